"""Simulated files, each of a kind that is easily misread."""

import json
from pathlib import Path

import numpy as np
import pytest

from spo2lab import ppg
from tests.ppg.waves import light

INPUTS = Path(__file__).parent / "inputs"
EXPECTED = json.loads((INPUTS / "expected.json").read_bytes())


def windows_of(name):
    case = EXPECTED[name]
    columns = ppg.Columns(case.get("red_column"), case.get("ir_column"))
    (recording,), _, _ = ppg.read_lights(INPUTS / name, columns, case.get("fs_hz"))
    return ppg.compare(recording)


@pytest.mark.parametrize("name", EXPECTED)
def test_every_value_is_right_or_missing_for_a_reason(name):
    case, windows = EXPECTED[name], windows_of(name)
    given = windows[["spo2", "pulse_bpm"]].notna()
    assert (given.all(axis=1) | (windows.reason != "")).all()
    if case["spo2"] is None:
        assert not given.any(axis=None)
        return
    truth = windows.reference_bpm if case["pulse_bpm"] == "column" else case["pulse_bpm"]
    assert (windows.pulse_bpm - truth).abs().max() < 10
    assert (windows.spo2 - case["spo2"]).abs().max() < 4
    assert (windows.reason == "").groupby(windows.method).mean().min() >= (1 if case.get("must_answer") else 0.5)


def test_rest_is_answered_and_a_carried_answer_says_so():
    windows = windows_of("exercise-after-rest.csv")
    moving = windows.time_s.between(*EXPECTED["exercise-after-rest.csv"]["motion_s"])
    assert set(windows.reason[~moving]) == {""}
    assert set(windows.reason[moving & (windows.method != "robust")]) == {"motion"}
    robust = windows[moving & (windows.method == "robust")]
    assert robust.reason.tolist()[:2] == ["carried over"] * 2
    assert robust.pulse_bpm.notna().tolist()[:2] == [True, False]
    assert (robust.reason == "").sum() >= 7


@pytest.mark.parametrize("method", ["autocorrelation", "peak_valley", "robust"])
@pytest.mark.parametrize("fs", [25, 64, 400])
def test_a_sensor_that_settles_or_drops_a_sample(method, fs):
    time_s = np.arange(9 * fs) / fs
    settling, dropped = 1 - 0.6 * np.exp(-time_s / 0.05), np.where(np.arange(9 * fs) == 3 * fs, 0, 1)
    for fault in (settling, dropped, np.where(time_s < 0.3, 0, 1), np.where(time_s < 2 / fs, 8, 1)):
        result = ppg.estimate(*(x * fault for x in light(fs=fs, seconds=9, perfusion=0.5)), fs, method)
        assert result.reason.tolist() == [""]
        assert result[["spo2", "pulse_bpm"]].iloc[0].tolist() == pytest.approx([95, 72], abs=1.2)
