import json

import numpy as np
import pandas as pd
import pytest

from tests.support import run_quickly


def test_overview_on_a_simulated_night(tmp_path):
    results = run_quickly("overview", tmp_path)
    assert results["metrics"]["odi4"] == pytest.approx(20, abs=4)
    assert results["metrics"]["removed"] > 0
    assert results["metrics"]["min_spo2"] > 70
    assert "simulated" in results["findings"][0]


def test_overview_of_a_folder_with_a_window_and_a_second_oximeter(tmp_path):
    (folder := tmp_path / "nights").mkdir()
    course = np.tile([96] * 40 + [90] * 20 + [96] * 40, 6)
    for name, start in (("a", "23:55"), ("b", "23:56"), ("noon", "12:00")):
        times = pd.date_range(f"2031-02-17 {start}", periods=600, freq="s")
        ear = np.where(np.arange(600) == 200, 4, np.roll(course, 5) - 1)
        pd.DataFrame({"Time": times, "SpO2 ear": ear, "SpO2 toe": course}).to_csv(folder / f"{name}.csv", index=False)
    given = {"column": "SpO2 ear", "reference_column": "SpO2 toe", "start": "23:58", "stop": "00:03", "raw": True}
    metrics = run_quickly("overview", tmp_path / "run", data=folder, **given)["metrics"]
    assert [metrics[name] for name in ("recordings", "samples", "min_spo2", "removed")] == [2, 300, 4, 0]
    assert pd.read_csv(tmp_path / "run/all_events.csv")["recording"].value_counts().to_dict() == {"a": 3, "b": 3}
    assert pd.read_csv(tmp_path / "run/agreement.csv")["delay_s"][:2].tolist() == [5, 5]
    report = (tmp_path / "run/report.html").read_text("utf-8")
    assert report.index("The main figures across") < report.index("The usual figures")
    assert "Left out: noon" in report
    assert "2031-02" not in report + json.dumps(metrics)


def test_overview_follows_the_apnoea_labels(tmp_path, real_data):
    results = run_quickly("overview", tmp_path, data=real_data / "hugcdn/nights/*1.csv.gz")
    assert results["metrics"]["labels.odi3_spearman"] > 0.8


def test_overview_lists_the_deepest_falls_and_says_what_does_not_apply(tmp_path):
    spo2 = [96] * 120 + [92] * 20 + [96] * 161 + [86] * 20 + [96] * 120
    pd.DataFrame({"time_s": range(len(spo2)), "spo2": spo2}).to_csv(tmp_path / "night.csv", index=False)
    run_quickly("overview", tmp_path / "run", data=tmp_path / "night.csv", drop=5)
    listed = pd.read_csv(tmp_path / "run/deepest_events.csv")
    assert listed[["Start (min)", "Depth (points)", "Length (s)"]].to_numpy().tolist() == [[5, 10, 21]]
    report = (tmp_path / "run/report.html").read_text("utf-8")
    assert "has 1 fall of at least 5 points" in report
    assert "If the files have one, name it in the parameter reference_column.</p>" in report
