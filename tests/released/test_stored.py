import json
import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from spo2lab import read_oximetry
from spo2lab.cli import main
from spo2lab.forecast import EarlyWarning
from spo2lab.workbench import load_sweep
from spo2lab.workbench.results import read_results
from tests.released import RELEASED

STORED = RELEASED / "stored"
SPO2 = pd.read_csv(STORED / "simulated-night.csv")["spo2"].to_numpy()


def share_under(level):
    return np.mean(SPO2[~np.isnan(SPO2)] < level)


def holds_all_of(opened, stored):
    """A migration may add to what was stored, but not change or drop any of it."""
    if isinstance(stored, dict):
        return all(key in opened and holds_all_of(opened[key], value) for key, value in stored.items())
    if isinstance(stored, list):
        return len(opened) == len(stored) and all(map(holds_all_of, opened, stored))
    return opened == stored


def test_a_run_opens_whole():
    stored = json.loads((STORED / "run/results.json").read_bytes())
    assert stored.pop("format") == 1
    opened = read_results(STORED / "run")
    assert holds_all_of(opened, stored)
    assert opened["metrics"] == {"share": pytest.approx(share_under(92)), "undefined": None}


def test_a_sweep_opens_whole():
    runs = load_sweep(STORED / "sweep")
    assert list(runs) == list(pd.read_csv(STORED / "sweep/summary.csv"))
    assert runs["level"].tolist() == [80, 92]
    assert runs["share"].tolist() == pytest.approx([share_under(80), share_under(92)])


def test_a_run_and_a_sweep_can_be_published(tmp_path, monkeypatch):
    shutil.copytree(STORED / "run", tmp_path / "reports/mine")
    shutil.copytree(STORED / "sweep", tmp_path / "papermill_runs/levels")
    monkeypatch.chdir(tmp_path)
    assert main(["publish"]) == 0
    page = (tmp_path / "reports/index.html").read_text(encoding="utf-8")
    assert all(link in page for link in ("mine/report.html", "mine/shares.csv", "sweeps/levels/index.html"))
    assert len(list(tmp_path.glob("reports/sweeps/levels/*/report.html"))) == 2


@pytest.mark.parametrize("interval_s", [1, 2, 4])
def test_a_saved_model_gives_the_same_risks_also_when_saved_again(tmp_path, interval_s):
    expected = np.array(json.loads((STORED / "risks.json").read_bytes())[str(interval_s)], dtype=float)
    assert len(np.unique(expected)) > 50
    night = read_oximetry(STORED / "simulated-night.csv").resample(interval_s)
    EarlyWarning.load(STORED / "model.json").save(tmp_path / "again.json")
    for path in (STORED / "model.json", tmp_path / "again.json"):
        assert_allclose(EarlyWarning.load(path).risk(night), expected, atol=1e-9)


def test_a_fetched_data_set_is_read_and_can_be_added_to(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("SPO2LAB_DATA", str(shutil.copytree(STORED / "downloads", tmp_path / "downloads")))
    (tmp_path / "empty").mkdir()
    assert main(["data", "fetch", "uw-hypoxemia", "--from", str(tmp_path / "empty")]) == 2
    assert "None of the files" in capsys.readouterr().err  # and not a complaint about the format
    (night,) = read_oximetry("uw-hypoxemia")
    assert_array_equal(night.spo2, SPO2)
