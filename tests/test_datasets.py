import hashlib
import re
import shutil
import threading
from collections import Counter
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from spo2lab import InputError, read_oximetry
from spo2lab.commands import main
from spo2lab.core.files import data_home
from spo2lab.datasets import catalogue, download
from spo2lab.datasets.catalogue import DataSet, RemoteFile
from spo2lab.datasets.fetch import _in_order, count_usable, fetch
from spo2lab.runner.catalogue import open_notebook
from spo2lab.runner.job import Outcome

CONTENT = b"time_s,spo2\n" + b"".join(b"%d,96\n" % second for second in range(500))
REFUSALS = {  # of the first two requests
    "seconds": (429, {"Retry-After": "7"}),
    "forbidden": (403, {"Retry-After": "8"}),
    "date": (503, {"Date": "Sun, 06 Nov 1994 08:49:37 GMT", "Retry-After": "Sun, 06 Nov 1994 08:50:07 GMT"}),
    "garbled": (429, {"Retry-After": "soon"}),
    "hour": (429, {"Retry-After": "3600"}),
    "never": (429, {"Retry-After": "1"}),
}


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    monkeypatch.setattr(download, "time", SimpleNamespace(sleep=(waits := []).append))
    return waits


@pytest.fixture
def served(monkeypatch):
    """A data set on a loopback server, which treats each file as its name says."""
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    requests, released = Counter(), threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            name = self.path.strip("/").removesuffix(".csv")
            requests[name] += 1
            if name == "slow":
                released.wait()
                return
            refusal = REFUSALS.get(name) if requests[name] <= (99 if name == "never" else 2) else None
            self.send_response_only(refusal[0] if refusal else 404 if "absent" in name else 200)
            for header, value in refusal[1].items() if refusal else ():
                self.send_header(header, value)
            self.send_header("Content-Length", str(len(CONTENT)))
            self.end_headers()
            cut = name == "cut" or (name == "flaky" and requests[name] == 1)
            self.wfile.write(CONTENT[:100] if cut else CONTENT[::-1] if name == "wrong" else CONTENT)

        def log_message(self, *arguments):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()

    def data_set(*names):
        address, digest = f"http://127.0.0.1:{server.server_port}", hashlib.sha256(CONTENT).hexdigest()
        files = tuple(RemoteFile(f"{name}.csv", len(CONTENT), digest, f"{address}/{name}.csv") for name in names)
        return DataSet("smartcare", "content", "credit", "licence", files)

    yield data_set, requests
    released.set()
    server.shutdown()
    server.server_close()


def test_a_cut_connection_is_retried_and_nothing_is_fetched_twice(served):
    data_set, requests = served
    for _ in range(2):
        fetched = fetch(data_set("good", "flaky"))
    assert (fetched.present, fetched.problems, requests) == (2, [], {"good": 1, "flaky": 2})
    assert [len(recording) for recording in read_oximetry("smartcare")] == [500, 500]


@pytest.mark.parametrize(
    ("name", "cause"), [("cut", "Incomplete"), ("wrong", "checksum"), ("absent", "404"), ("slow", "Timeout")]
)
def test_a_failed_download_leaves_no_file(served, name, cause):
    assert fetch(served[0]("good")).present == 1  # apart, so that a busy machine cannot time it out
    fetched = fetch(served[0](name, "good"), timeout_s=0.3 if name == "slow" else 600, retries=0)
    assert len(fetched.problems) == 1
    assert cause in fetched.problems[0]
    left = {path.name for path in fetched.folder.parent.rglob("*") if path.is_file() and path.name[0] != "."}
    assert left == {"good.csv", "CREDIT.txt"}


@pytest.mark.parametrize(("name", "wait_s"), [("seconds", 7), ("forbidden", 8), ("date", 30), ("garbled", 60)])
def test_retry_after_is_honoured_and_costs_no_retry(served, waits, name, wait_s):
    fetched = fetch(served[0](name), retries=0)
    assert (fetched.usable, fetched.problems, waits) == (1, [], [wait_s, wait_s])


@pytest.mark.parametrize(("name", "asked"), [("hour", 1), ("never", 6)])
def test_a_host_that_wants_a_long_rest_gets_no_further_request(served, name, asked):
    data_set, requests = served
    fetched = fetch(data_set("good", name, "later"), resting=(resting := set()))
    assert fetched.usable == 1
    assert "Run the command again" in fetched.problems[0]
    assert fetch(data_set("other"), resting=resting).problems
    assert requests == {"good": 1, name: asked}


def test_recordings_arrive_whole_and_one_at_a_time(served):
    data_set, requests = served
    names = [f"{who}_{part}" for part in ("Signals", "Breaths") for who in ("a1", "a2", "b1")]
    wanted = data_set(*names, "metadata")
    broken = replace(wanted.files[4], url=wanted.files[4].url + "-absent")
    fetched = fetch(replace(wanted, files=(*wanted.files[:4], broken, *wanted.files[5:])), retries=0)
    assert [name[:2] for name in requests] == ["me", "a1", "a1", "b1", "b1", "a2", "a2"]
    assert (fetched.present, fetched.usable) == (6, 2)
    assert not list(fetched.folder.glob("a2*"))


def test_hugcdn_gives_a_night_of_each_group_in_nine_requests():
    order = [file.name for files in _in_order(catalogue.data_set("hugcdn")) for file in files]
    assert order[:9] == [f"{kind}/{night}.mat" for night in ("C1", "D1", "ND1") for kind in ("LABELS", "RR", "SAT")]


def test_reproduce_fetches_every_named_set_and_fails_if_a_download_does(served, here, monkeypatch, capsys):
    recorded = {"recorded": {"data": "smartcare"}, "more_recorded": {"other": {"label": "ucddb/g*"}}}
    tiny = open_notebook("tiny.ipynb")
    notebooks = [replace(tiny, name="a", settings={"cost": 1, **recorded}), replace(tiny, settings={"cost": 0})]
    sets = {"smartcare": served[0]("good", "absent"), "ucddb": replace(served[0]("good"), name="ucddb")}
    folders = []

    def run_all(jobs, *options):
        folders.append([job.folder.name for job in jobs])
        return [Outcome("done")] * len(jobs)

    monkeypatch.setattr(catalogue, "data_set", sets.get)
    monkeypatch.setattr("spo2lab.runner.catalogue.builtin_notebooks", lambda: notebooks)
    monkeypatch.setattr("spo2lab.runner.batch.run_all", run_all)
    assert main(["reproduce", "--real"]) == 1
    assert "1 of the 2 recordings of smartcare" in capsys.readouterr().err
    served[1].clear()
    shutil.rmtree(data_home() / "ucddb")
    assert main(["reproduce", "--real", "--offline"]) == 0
    assert folders == [["a-recorded", "a-recorded-other", "a", "tiny"], ["a-recorded", "a", "tiny"]]
    assert not served[1]


def test_from_a_folder_takes_what_is_right_and_downloads_nothing(served, tmp_path):
    data_set, requests = served
    (tmp_path / "good.csv").write_bytes(CONTENT[:-1])
    assert "checksum" in fetch(data_set("good"), tmp_path).problems[0]
    (tmp_path / "deep").mkdir()
    (tmp_path / "deep/renamed").write_bytes(CONTENT)
    assert fetch(data_set("good"), tmp_path).present == 1
    assert not requests


def test_mistakes(tmp_path, capsys):
    assert main(["data", "fetch", "hugcnd"]) == 2
    assert main(["data", "fetch", "hugcdn", "--from", str(tmp_path)]) == 2
    assert "Did you mean 'hugcdn'" in capsys.readouterr().err
    with pytest.raises(InputError, match="spo2lab data fetch hugcdn"):
        read_oximetry("hugcdn")


def test_hugcdn_originals_convert_to_the_known_nights(real_data, capsys):
    assert main(["data", "fetch", "hugcdn", "--from", str(real_data / "hugcdn/original")]) == 0
    assert "CC BY" in capsys.readouterr().out
    ours = read_oximetry("hugcdn")
    assert [recording.name for recording in ours] == ["D1", "ND2"]
    for recording in ours:
        known = read_oximetry(real_data / f"hugcdn/nights/{recording.name}.csv.gz")
        assert_array_equal(recording.spo2, known.spo2)
        assert pd.Series(recording.pulse - known.pulse).abs().mean() < 1


def test_every_set_knows_its_recordings_and_its_citation():
    sets = [catalogue.data_set(name) for name in catalogue.NAMES]
    assert [found.recordings for found in sets] == [83, 6, 1, 72, 3, 35, 6, 9, 23, 48]
    assert len({re.match(r"@\w+\{(\w+),", found.bibtex)[1] for found in sets}) == len(sets)


@pytest.mark.parametrize(
    ("name", "usable"), [("ucddb", 3), ("apnea-ecg", 25), ("mitdb", 6), ("bidmc", 9), ("spc2015", 13), ("bami", 25)]
)
def test_real_files_match_their_checksums(real_data, name, usable):
    wanted = catalogue.data_set(name)
    fetched = fetch(wanted, real_data / name)
    assert (fetched.problems, count_usable(wanted)) == ([], usable)
    (fetched.folder / wanted.files[0].name).unlink()
    assert count_usable(wanted) == usable - 1
