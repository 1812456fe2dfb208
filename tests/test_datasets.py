import hashlib
import re
import threading
from collections import Counter
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from spo2lab import InputError, read_oximetry
from spo2lab.cli import main
from spo2lab.datasets import catalogue
from spo2lab.datasets.catalogue import DataSet, RemoteFile
from spo2lab.datasets.fetch import count_usable, fetch

CONTENT = b"time_s,spo2\n" + b"".join(b"%d,96\n" % second for second in range(500))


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
            self.send_response(404 if name == "absent" else 200)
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
    assert [found.recordings for found in sets] == [83, 6, 1, 72, 3, 35, 6, 9]
    assert len({re.match(r"@\w+\{(\w+),", found.bibtex)[1] for found in sets}) == len(sets)


@pytest.mark.parametrize(("name", "usable"), [("ucddb", 3), ("apnea-ecg", 25), ("mitdb", 6), ("bidmc", 9)])
def test_real_files_match_their_checksums(real_data, name, usable):
    wanted = catalogue.data_set(name)
    fetched = fetch(wanted, real_data / name)
    assert (fetched.problems, count_usable(wanted)) == ([], usable)
    (fetched.folder / wanted.files[0].name).unlink()
    assert count_usable(wanted) == usable - 1
