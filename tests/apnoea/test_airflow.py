import numpy as np
import pandas as pd
import pytest

from spo2lab import InputError, apnoea

STARTS = 150 + 140.7 * np.arange(4)


def breathing(fs=25, bpm=15, seconds=20, left=0.0, ripple=0.0, drift=0.0, noise=0.01):
    time = np.arange(900 * fs) / fs
    paused = ((time[:, None] >= STARTS) & (time[:, None] < STARTS + seconds)).any(axis=1)
    flow = np.where(paused, left, 1) * np.sin(2 * np.pi * bpm / 60 * time + np.sin(time / 13))
    flow += ripple * np.sin(2 * np.pi * time) + drift * np.sin(time / 40)
    return flow + np.random.default_rng(0).normal(5, noise, len(time)), fs


@pytest.mark.parametrize(
    "options",
    [
        *({"fs": fs} for fs in (1, 4, 10, 512)),
        *({"bpm": bpm} for bpm in (8, 40)),
        *({"seconds": seconds} for seconds in (11, 90)),
        {"left": 0.07},
        {"ripple": 0.2},
        {"drift": 3},
        {"noise": 0},
        {"noise": 0.1},
    ],
    ids=str,
)
def test_apnoeas_are_found_and_timed(options):
    found = apnoea.score_airflow(*breathing(**options))
    assert found.start_s.to_numpy() == pytest.approx(STARTS, abs=1.5)
    assert found.duration_s.to_numpy() == pytest.approx([options.get("seconds", 20)] * 4, abs=2.5)


@pytest.mark.parametrize("options", [{"seconds": 8}, {"left": 0.14}, {"left": 0.5}, {"left": 1, "bpm": 6}], ids=str)
def test_short_pauses_hypopnoeas_and_slow_breaths_are_not_apnoeas(options):
    found = apnoea.score_airflow(*breathing(**options))
    assert found.empty and list(found) == ["start_s", "duration_s"]


@pytest.mark.parametrize("gain", [-1, 1e-7, -4000])
def test_unit_and_polarity_do_not_matter(gain):
    flow, fs = breathing()
    np.testing.assert_allclose(apnoea.score_airflow(gain * flow, fs), apnoea.score_airflow(flow, fs), atol=0.11)


@pytest.mark.parametrize("fault", ["gap", "flat", "hiss", "weak", "jolt", "off to the end", "off into a gap"])
def test_a_sensors_fault_is_not_an_apnoea(fault):
    flow, fs = breathing(left=1)
    hiss = np.random.default_rng(1).normal(5, 0.02, len(flow))
    time = np.arange(len(flow)) / fs
    lost = (time > 300) & (time < 600)
    faulty = {
        "gap": np.where(lost, np.nan, flow),
        "flat": np.where(lost, 0, flow),
        "hiss": np.where(lost & (time < 450), hiss, flow),
        "weak": np.where(time > 300, 5 + 0.06 * (flow - 5), flow),
        "jolt": flow + 60 * (np.abs(time - 300) < 6) * np.sin(2 * time),
        "off to the end": np.where(time > 860, hiss, flow),
        "off into a gap": np.where(lost, np.where(time < 330, hiss, np.nan), flow),
    }
    assert apnoea.score_airflow(faulty[fault], fs).empty


def test_the_baseline_is_the_mean_breath_or_the_three_largest():
    time = np.arange(2400) / 10
    wave = np.sin(np.pi * time / 2)
    uneven = np.where(time // 20 % 2, 2, 0.6) * wave
    assert apnoea.measure_airflow(wave, 10).baseline[2000] == pytest.approx(2, rel=0.03)
    assert apnoea.measure_airflow(uneven, 10).baseline[2000] == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize(
    ("flow", "word"),
    [(np.zeros(9000), "flat"), (np.random.default_rng(0).normal(size=9000), "noise"), (np.ones(50), "too short")],
)
def test_no_breathing_is_refused_and_not_called_healthy(flow, word):
    with pytest.raises(InputError, match=word):
        apnoea.score_airflow(flow, 10)


def test_real_breathing_with_pauses_put_in(real_data):
    files = sorted((real_data / "bidmc").glob("*Signals.csv"))
    assert files
    for file in files:
        flow = pd.read_csv(file, skipinitialspace=True, usecols=["RESP"]).RESP.to_numpy(copy=True)
        level = flow.mean()
        for start, stop in ((140, 155), (250, 275), (380, 420)):
            flow[125 * start : 125 * stop] = level + 0.03 * (flow[125 * start : 125 * stop] - level)
        found = apnoea.score_airflow(flow, 125)
        assert (found.start_s + found.duration_s / 2).to_numpy() == pytest.approx([147.5, 262.5, 400], abs=5)
