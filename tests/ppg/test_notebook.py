import numpy as np
import pandas as pd
import pytest

from tests.ppg.waves import light
from tests.support import run_quickly, verdicts


def test_the_experiments_and_a_users_table(tmp_path):
    ratios = [0.5, 0.9, 1.4, 0.6, 0.8, 1.2]
    red, ir = np.rint(np.hstack([light(ratio=ratio, fs=50, seconds=30) for ratio in ratios]))
    columns = {"b": ir, "a": red, "SpO2": np.repeat(104 - 18 * np.array(ratios), 1500), "HR": 72}
    pd.DataFrame(columns).to_csv(tmp_path / "simulated.csv", index=False)
    options = {"data": str(tmp_path / "simulated.csv"), "red_column": "a", "ir_column": "b", "fs_hz": 50}
    results = run_quickly("autocorrelation", tmp_path / "run", **options)
    metrics = results["metrics"]

    assert metrics["data.held_out.autocorrelation.arms"] < 0.3 < 1.5 < metrics["data.autocorrelation.arms"]
    assert verdicts(results, "gives the pulse rate") == ["holds"]
    assert {claim["data_kind"] for claim in results["claims"]} == {"simulated"}
    assert metrics["stability.spo2.mean"] == pytest.approx(94, abs=0.4)
    assert metrics["stability.pulse_bpm.mean"] == pytest.approx(70, abs=0.1)
    assert metrics["motion.robust.arms"] < 2 < metrics["motion.unguarded.arms"]
    assert verdicts(results, "robust method") == ["holds", "holds"]
    assert metrics["exercise.with_accelerometer.robust.wrong"] < 0.03
    assert metrics["exercise.with_accelerometer.robust.right"] > metrics["exercise.without_accelerometer.robust.right"]
    assert all(claim["interval"] for claim in results["claims"] if claim["ours"] is not None)
    assert pd.read_csv(tmp_path / "run" / "table_1.csv").Cell.value_counts().to_dict() == {"predicted": 10, "fitted": 1}


def test_a_clip_that_only_the_robust_method_answers(tmp_path):
    jolt = np.where(np.arange(450) < 75, 8 * np.random.default_rng(0).normal(size=450), 0)
    red, ir = light(fs=50, seconds=9, extra=(jolt, jolt))
    pd.DataFrame({"red": red, "ir": ir}).to_csv(tmp_path / "clip.csv", index=False)
    options = {"data": str(tmp_path / "clip.csv"), "fs_hz": 50, "experiments": False, "noise_pct": 0.03}
    metrics = run_quickly("autocorrelation", tmp_path / "run", **options, all_figures=False)["metrics"]
    assert (metrics["data.peak_valley.answered"], metrics["data.robust.answered"]) == (0, 1)
    assert not pd.read_csv(tmp_path / "run" / "windows.csv").calibrated.any()


def test_the_leaderboard_in_exercise(tmp_path):
    results = run_quickly("pulse_tracking", tmp_path)
    metrics = results["metrics"]
    assert metrics["tracker.mae_bpm"] < 2 < metrics["constant.mae_bpm"]
    assert metrics["tracker_fitted_likelihood.mae_bpm"] < metrics["constant.mae_bpm"]
    assert pd.read_csv(tmp_path / "leaderboard.csv").Rank.notna().all()  # none failed or looked ahead
    assert {claim["data_kind"] for claim in results["claims"]} == {"simulated"}
    assert f"errs by {metrics['tracker.mae_bpm']:.2f} bpm" in results["findings"][1]
