import json
import shutil
from pathlib import Path

import nbformat
import pytest

from spo2lab import InputError
from spo2lab.commands import main
from spo2lab.workbench import results
from spo2lab.workbench.showing import RESULTS_TYPE
from spo2lab.workbench.study import Study


def run(*settings, out="out", extra=()):
    pairs = [word for name, value in settings for word in ("-p", name, value)]
    return main(["run", "tiny.ipynb", *pairs, "--out", out, *extra])


def test_a_run_stores_its_results_and_hides_the_users_folders(here, monkeypatch):
    spec = here / "jupyter/kernels/python3"
    spec.mkdir(parents=True)
    (spec / "kernel.json").write_text(json.dumps({"argv": ["false"], "language": "python", "display_name": "Wrong"}))
    monkeypatch.setenv("JUPYTER_PATH", str(here / "jupyter"))
    (here / "Ward 7/Secret Name").mkdir(parents=True)
    (here / "Ward 7/Secret Name/night.csv").write_text("1")
    label = '<script>alert("{x}")</script> \\ $a$'
    assert run(("x", "-1e-3"), ("label", label), ("data", "Ward 7/Secret Name/night.csv"), out="o{u}t") == 0

    stored = results.read_results(here / "o{u}t")
    assert (stored["format"], stored["metrics"]["double"], stored["metrics"]["undefined"]) == (1, -0.002, None)
    assert (stored["parameters"]["label"], stored["parameters"]["data"]) == (label, "night.csv")
    assert [(claim["verdict"], claim["data_kind"]) for claim in stored["claims"]] == [("fails", "recorded")]
    assert stored["provenance"]["inputs"][0]["sha256"].startswith("6b86b273")
    for name in ("results.json", "report.html", "notebook.ipynb"):
        text = (here / "o{u}t" / name).read_text("utf-8")
        assert str(here) not in text
        assert "Secret" not in text
    assert "<script" not in (here / "o{u}t/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("action", "extra", "status", "message"),
    [
        ("1 / 0", [], 1, "cell 4 (exec(action)): ZeroDivisionError"),
        ("os._exit(3)", [], 1, "cell 4 (exec(action)): the kernel died"),
        ("time.sleep(3600)", ["--timeout", "1"], 1, "timed out after 1 s"),
        ("sys.exit(0)", [], 1, "exited early"),
        ("study.finish = print", [], 1, "without results"),
        ("study.read_oximetry('tiny.ipynb')", [], 2, "spo2lab: tiny.ipynb: "),
    ],
)
def test_a_failed_run_keeps_the_earlier_results(here, capsys, action, extra, status, message):
    with results.locked(here / "out"):
        results.store(here / "out", {"format": 1, "notebook": "earlier"}, {"report.html": "earlier"})
    assert run(("action", action), extra=extra) == status
    error = capsys.readouterr().err
    assert message in error
    assert "Traceback" not in error
    assert results.read_results(here / "out")["notebook"] == (here / "out/report.html").read_text("utf-8") == "earlier"
    assert len(nbformat.read(here / "out/failed.ipynb", 4).cells) == 6


def test_mistakes_are_refused_before_a_kernel_starts(here, capsys):
    assert run(("cuont", "3")) == run(("count", "many")) == main(["run", "markov_wiliams"]) == 2
    assert main(["run", "overview", "-p", "data", "absent.csv"]) == main(["run", "overview", "-p", "seed", "-1"]) == 2
    error = capsys.readouterr().err
    assert all(words in error for words in ("'count'?", "takes int", "'markov_williams'?", "absent.csv"))
    assert [path.name for path in here.iterdir()] == ["tiny.ipynb"]


def test_a_store_that_was_killed_is_completed_or_discarded(tmp_path, monkeypatch):
    with results.locked(tmp_path):
        results.store(tmp_path, {"format": 1, "notebook": "old"}, {"old.csv": ""})
        with monkeypatch.context() as patch:
            patch.setattr(results, "_promote", lambda folder: None)
            results.store(tmp_path, {"format": 1, "notebook": "new"}, {"new.csv": ""})
    shutil.copytree(tmp_path, incomplete := tmp_path.parent / f"{tmp_path.name}-copy")
    (incomplete / ".staging/results.json").unlink()
    for folder, name in ((tmp_path, "new"), (incomplete, "old")):
        with results.locked(folder):
            assert results.read_results(folder)["notebook"] == name
            assert [path.name for path in folder.glob("*.csv")] == [f"{name}.csv"]


def test_results_of_a_later_format_are_not_misread(tmp_path):
    (tmp_path / "results.json").write_text('{"format": 2, "notebook": "x"}')
    with pytest.raises(InputError, match="format 2"):
        results.read_results(tmp_path)


def test_copied_notebooks_run_under_plain_papermill_with_the_same_metrics(here, start, monkeypatch):
    monkeypatch.setenv("JUPYTER_PREFER_ENV_PATH", "1")
    assert main(["init", "mine"]) == 0
    Path("mine/notebooks/ar_arx.ipynb").write_text("edited")
    assert main(["init", "mine"]) == 0
    assert Path("mine/notebooks/ar_arx.ipynb").read_text("utf-8") == "edited"
    plain = start("mine/notebooks/overview.ipynb", "plain.ipynb", "-p", "seed", "3", module="papermill")
    assert main(["run", "overview", "-p", "seed", "3", "--out", "out"]) == 0
    output = plain.communicate(timeout=900)[0]
    assert plain.returncode == 0, output
    found = nbformat.read("plain.ipynb", 4).cells[-1].outputs[-1].data[RESULTS_TYPE]
    assert found["metrics"] == results.read_results(here / "out")["metrics"]


def test_a_report_names_a_bad_file_without_quoting_it(here, capsys):
    Path("nights").mkdir()
    Path("nights/good.csv").write_text("Patient: Secret\ntime,spo2\n0,96\n1,95\n2,95\n")
    Path("nights/bad.csv").write_text("time,Secret\n0,96\n1,95\n2,95\n")
    Path("nights/worse.csv").write_text("time,spo2\n0,96\n1,Secret 1\n2,Secret 2\n3,95\n4,95\n")
    Study().read_oximetry("nights")
    shown = capsys.readouterr().out
    assert "bad.csv: there is no SpO2 column" in shown
    assert "worse.csv" in shown
    assert "Secret" not in shown
