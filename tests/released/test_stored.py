import json
import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from spo2lab import read_oximetry
from spo2lab.commands import main
from spo2lab.forecast import EarlyWarning
from spo2lab.workbench import load_sweep
from spo2lab.workbench.results import read_results
from tests.released import FIRST, LATEST, RELEASES

NIGHT = FIRST / "stored/simulated-night.csv"
SPO2 = pd.read_csv(NIGHT)["spo2"].to_numpy()


@pytest.fixture(params=RELEASES, ids=lambda release: release.name)
def held(request):
    """What a user of one release has stored."""
    return request.param / "stored"


def share_under(level):
    return np.mean(SPO2[~np.isnan(SPO2)] < level)


def holds_all_of(opened, stored):
    """A migration may add to what was stored, but not change or drop any of it."""
    if isinstance(stored, dict):
        return all(key in opened and holds_all_of(opened[key], value) for key, value in stored.items())
    if isinstance(stored, list):
        return len(opened) == len(stored) and all(map(holds_all_of, opened, stored))
    return opened == stored


def test_a_run_opens_whole(held):
    stored = json.loads((held / "run/results.json").read_bytes())
    assert stored.pop("format") == 1
    opened = read_results(held / "run")
    assert holds_all_of(opened, stored)
    assert opened["metrics"] == {"share": pytest.approx(share_under(92)), "undefined": None}


def test_a_sweep_opens_whole(held):
    runs = load_sweep(held / "sweep")
    assert list(runs) == list(pd.read_csv(held / "sweep/summary.csv"))
    assert runs["level"].tolist() == [80, 92]
    assert runs["share"].tolist() == pytest.approx([share_under(80), share_under(92)])


def test_a_run_and_a_sweep_can_be_published(held, tmp_path, monkeypatch):
    shutil.copytree(held / "run", tmp_path / "reports/mine")
    shutil.copytree(held / "sweep", tmp_path / "papermill_runs/levels")
    monkeypatch.chdir(tmp_path)
    assert main(["publish"]) == 0
    page = (tmp_path / "reports/index.html").read_text(encoding="utf-8")
    assert all(link in page for link in ("mine/report.html", "mine/shares.csv", "sweeps/levels/index.html"))
    assert len(list(tmp_path.glob("reports/sweeps/levels/*/report.html"))) == 2


@pytest.mark.parametrize("interval_s", [1, 2, 4])
def test_a_saved_model_gives_the_same_risks_also_when_saved_again(held, tmp_path, interval_s):
    expected = np.array(json.loads((held / "risks.json").read_bytes())[str(interval_s)], dtype=float)
    assert len(np.unique(expected)) > 50
    night = read_oximetry(NIGHT).resample(interval_s)
    EarlyWarning.load(held / "model.json").save(tmp_path / "again.json")
    for path in (held / "model.json", tmp_path / "again.json"):
        assert_allclose(EarlyWarning.load(path).risk(night), expected, atol=1e-9)


def test_a_fetched_data_set_is_read_and_can_be_added_to(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("SPO2LAB_DATA", str(shutil.copytree(FIRST / "stored/downloads", tmp_path / "downloads")))
    (tmp_path / "empty").mkdir()
    assert main(["data", "fetch", "uw-hypoxemia", "--from", str(tmp_path / "empty")]) == 2
    assert "None of the files" in capsys.readouterr().err  # and not a complaint about the format
    (night,) = read_oximetry("uw-hypoxemia")
    assert_array_equal(night.spo2, SPO2)


def test_a_run_is_repeated_with_its_own_module(tmp_path, monkeypatch, capsys):
    shutil.copytree(LATEST / "stored/run", tmp_path / "old")
    shutil.copy(LATEST / "stored/Lindqvist-03.csv", tmp_path)
    monkeypatch.chdir(tmp_path)
    assert main(["rerun", "old", "--out", "new"]) == 0, capsys.readouterr()
    (old,), (new,) = (read_results(tmp_path / run)["provenance"]["modules"] for run in ("old", "new"))
    assert (new["name"], new["sha256"]) == ("my_levels.py", old["sha256"])


def test_a_key_keeps_its_codes(tmp_path, monkeypatch):
    shutil.copytree(LATEST / "stored/run", tmp_path / "reports/mine")
    key = shutil.copy(LATEST / "stored/key.csv", tmp_path / "key.csv")
    codes = pd.read_csv(key, index_col="name")["format_1_code"].to_dict()
    monkeypatch.chdir(tmp_path)
    assert main(["publish", "--codes", "key.csv"]) == 0
    page = next(tmp_path.glob("site/**/report.html")).read_text("utf-8")
    assert codes["Lindqvist-03"] in page
    assert "Lindqvist" not in page
    assert codes.items() <= pd.read_csv(key, index_col="name")["format_1_code"].to_dict().items()
