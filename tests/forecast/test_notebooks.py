import re

import numpy as np
import pandas as pd
import pytest

from spo2lab.forecast.simulate import simulate_patient
from spo2lab.runner.sweep import open_sweep
from tests.live import open_live
from tests.support import run_quickly, verdicts


def awkward_folder(folder):
    """A patient without pulse, a constant signal and a record of one minute."""
    folder.mkdir()
    series = {"simulated": simulate_patient(46, 2500).spo2, "flat": np.full(2500, 97), "short": np.full(30, 95)}
    for name, spo2 in series.items():
        pd.DataFrame({"time_s": 2 * np.arange(len(spo2)), "spo2": spo2}).to_csv(folder / f"{name}.csv", index=False)
    return str(folder)


def report(folder):
    return (folder / "report.html").read_text(encoding="utf-8")


def numbers_not_in_a_table(results, folder, settings):
    """The findings' numbers that no shown table has, apart from the `settings` that they name."""
    number = r"(?<![\w.])\d+(?:\.\d+)?%?"
    tables = " ".join(path.read_text("utf-8") for path in (folder / "tables").glob("*.tex")).replace("\\%", "%")
    return set(re.findall(number, " ".join(results["findings"]))) - set(re.findall(number, tables)) - settings


def test_ar_arx(tmp_path):
    results = run_quickly("ar_arx", tmp_path)
    metrics = results["metrics"]
    assert metrics["published.tpr_20s"] > metrics["live.tpr_20s"] + 0.2
    assert metrics["published.ppv_20s"] > 0.7
    assert metrics["persistence.tpr_20s"] > metrics["persistence.onset_tpr_20s"] == 0
    assert metrics["published.pulse_tpr_gain_60s"] is not None
    assert set(verdicts(results, "")) == {"not testable"}  # two patients are no cohort
    assert "simulated" in results["findings"][0]
    assert numbers_not_in_a_table(results, tmp_path, {"10", "20", "89%"}) == set()


def test_ar_arx_without_details_on_high_levels(tmp_path):
    results = run_quickly("ar_arx", tmp_path, details=False, side="high", critical=95, horizon_s=10)
    metrics = results["metrics"]
    assert "reaches 95%" in results["findings"][0]
    assert "reads later samples" in results["findings"][0]
    assert len(re.findall(r">This experiment is left out[^<]*</p>", report(tmp_path))) == 5
    assert metrics["published.tpr"] == metrics["published.tpr_10s"] > 0.9
    assert "live.deployed_rmse" not in metrics


def test_ar_arx_on_awkward_recordings(tmp_path):
    results = run_quickly("ar_arx", tmp_path / "run", data=awkward_folder(tmp_path / "data"), order=2, smoothing="sma")
    assert "one-sided smoother" in results["findings"][0]
    statements = " ".join([*results["findings"], *(claim["statement"] for claim in results["claims"])])
    assert set(re.findall(r"AR-\d+", statements)) == {"AR-2", "AR-6"}
    assert verdicts(results, "pulse") == ["not testable"] * 4
    assert "Left out: short: too short" in report(tmp_path / "run")
    assert "have no TPR: flat" in report(tmp_path / "run")


def test_mip_baseline(tmp_path):
    results = run_quickly("mip_baseline", tmp_path / "run", data=awkward_folder(tmp_path / "data"))
    metrics = results["metrics"]
    assert metrics["published.budget.train_tpr"] > metrics["published.shifted_least_squares.train_tpr"]
    assert verdicts(results, "rules out") == ["fails"]
    assert numbers_not_in_a_table(results, tmp_path / "run", {"5%"}) == set()
    assert {claim["scope"] for claim in results["claims"] if "budget model" in claim["statement"]} == {"ours"}
    assert "Left out: flat: The training data have no abnormal sample" in report(tmp_path / "run")


def test_svm_critical(tmp_path):
    results = run_quickly("svm_critical", tmp_path / "run", data=awkward_folder(tmp_path / "data"))
    metrics = results["metrics"]
    assert numbers_not_in_a_table(results, tmp_path / "run", {"20", "89%"}) == set()
    assert set(open_sweep("svm_critical_levels", tmp_path / "sweep").plot) <= metrics.keys()
    assert metrics["patients_with_events"] == 1
    assert max(metrics["solver.largest_gap"], metrics["solver.excess_over_clarabel"]) < 1e-6
    assert metrics["published.tpr.test_tpr"] > metrics["published.persistence.test_tpr"]
    assert "Left out: flat: The training data have no critical sample" in report(tmp_path / "run")


@pytest.mark.full_run
@pytest.mark.parametrize("name", ["ar_arx", "mip_baseline", "svm_critical"])
def test_findings_when_no_event_follows_the_training(name, tmp_path):
    spo2 = np.random.default_rng(0).integers(96, 98, 2500)
    spo2[200:220] = 85
    pd.DataFrame({"time_s": 2 * np.arange(2500), "spo2": spo2}).to_csv(tmp_path / "calm.csv", index=False)
    findings = " ".join(run_quickly(name, tmp_path / "run", data=str(tmp_path / "calm.csv"))["findings"])
    assert "no TPR can be given" in findings
    assert "nan" not in findings


@pytest.mark.full_run
@pytest.mark.parametrize(
    ("name", "moves"),
    [
        ("ar_arx", {"weight": 19, "order": 9, "horizon_s": 22}),
        ("mip_baseline", {"protocol": "live", "budget_pct": 10}),
        ("svm_critical", {"protocol": "live", "log_alpha": -4, "eta": 0.4, "order": 1}),
    ],
)
def test_each_slider_changes_the_picture(name, moves):
    with open_live(name) as book:
        book.run_all()
        book.add("from spo2lab.core.rendering import png\nfirst = png(draw())\nassert png(draw()) == first")
        for control, value in moves.items():
            book.add(f"assert png(draw({control}={value!r})) != first")


@pytest.mark.full_run
def test_ar_arx_follows_a_change_in_a_live_kernel():
    with open_live("ar_arx") as book:
        book.run_all()
        book.set(critical=92, details=False)
        book.run("study.findings(", -1)
        assert "out of date" in book.text(-1)
        book.run_all(but="Study()")
        assert "reaches 92%" in book.results["findings"][0]
        assert verdicts(book.results, "pulse") == []
