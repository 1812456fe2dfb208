import numpy as np
import pandas as pd

from spo2lab.forecast.simulate import simulate_patient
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


def test_ar_arx(tmp_path):
    results = run_quickly("ar_arx", tmp_path)
    metrics = results["metrics"]
    assert metrics["published.tpr_20s"] > metrics["live.tpr_20s"] + 0.2
    assert metrics["published.ppv_20s"] > 0.7
    assert metrics["persistence.tpr_20s"] > metrics["persistence.onset_tpr_20s"] == 0
    assert metrics["published.pulse_tpr_gain_60s"] is not None
    assert set(verdicts(results, "")) == {"not testable"}  # two patients are no cohort
    assert "simulated" in results["findings"][0]


def test_ar_arx_without_details_on_high_levels(tmp_path):
    metrics = run_quickly("ar_arx", tmp_path, details=False, side="high", critical=95, horizon_s=10)["metrics"]
    assert metrics["published.tpr"] == metrics["published.tpr_10s"] > 0.9
    assert "live.deployed_rmse" not in metrics


def test_ar_arx_on_awkward_recordings(tmp_path):
    results = run_quickly("ar_arx", tmp_path / "run", data=awkward_folder(tmp_path / "data"))
    assert verdicts(results, "pulse") == ["not testable"] * 4
    assert "Left out: short: too short" in report(tmp_path / "run")
    assert "have no TPR: flat" in report(tmp_path / "run")


def test_mip_baseline(tmp_path):
    results = run_quickly("mip_baseline", tmp_path / "run", data=awkward_folder(tmp_path / "data"))
    metrics = results["metrics"]
    assert metrics["published.budget.train_tpr"] > metrics["published.shifted_least_squares.train_tpr"]
    assert verdicts(results, "rules out") == ["fails"]
    assert {claim["scope"] for claim in results["claims"] if "budget model" in claim["statement"]} == {"ours"}
    assert "Left out: flat: The training data have no abnormal sample" in report(tmp_path / "run")


def test_svm_critical(tmp_path):
    metrics = run_quickly("svm_critical", tmp_path / "run", data=awkward_folder(tmp_path / "data"))["metrics"]
    assert max(metrics["solver.largest_gap"], metrics["solver.excess_over_clarabel"]) < 1e-6
    assert metrics["published.tpr.test_tpr"] > metrics["published.persistence.test_tpr"]
    assert "Left out: flat: The training data have no critical sample" in report(tmp_path / "run")
