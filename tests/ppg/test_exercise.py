from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import signal

from spo2lab import ppg
from spo2lab.core.errors import InputError
from spo2lab.ppg.simulate import beat
from tests.ppg.waves import light

pytestmark = pytest.mark.filterwarnings("error")
FS = 25
both_methods = pytest.mark.parametrize("method", ["autocorrelation", "robust"])


def workout(cadence, size=5, own_ratio=1.2, start_s=48, stop_s=348, onset_s=0.1, top_bpm=128):
    """A pulse of 97% that rises from 65 bpm, under a sawtooth. Returns light, acceleration, pulse and the movement."""
    t = np.arange((stop_s + 48) * FS) / FS
    bpm = np.interp(t, [start_s, start_s + 60], [65, top_bpm])
    phase, noise = 2 * np.pi * np.cumsum(bpm) / 60 / FS, np.random.default_rng(0).normal(size=(5, len(t)))
    pulse, on = 0.45 * np.sin(phase) + 0.18 * np.sin(2 * phase), np.clip((t - start_s) / onset_s, 0, 1) * (t < stop_s)
    steps = 2 * np.pi * cadence / 60 * t
    shake = size / 2 * on * (np.sin(steps) + 0.4 * np.cos(2 * steps))
    red, ir = 5e4 + 100 * (np.stack([0.52 * pulse + own_ratio * shake, pulse + shake]) + 0.02 * noise[:2])
    acceleration = np.c_[on * np.cos(steps), 0 * t, 2 * on * np.sin(steps + 1)] + 0.01 * noise[2:].T
    return red, ir, acceleration, bpm[3 * FS :: 6 * FS], on.reshape(-1, 6 * FS).any(axis=1)


def wrong(result, bpm):
    return ((result.pulse_bpm - bpm).abs() > 10) | ((result.spo2 - 97).abs() > 4)


@both_methods
@pytest.mark.parametrize(
    "movement",
    [
        {"cadence": 160},
        {"cadence": 100, "own_ratio": 0.52},
        {"cadence": 65},
        {"cadence": 126, "own_ratio": 1},
        {"cadence": 85, "size": 2, "own_ratio": -1},
        {"cadence": 170, "onset_s": 90},
        {"cadence": 64, "size": 0.8, "own_ratio": 1},
    ],
    ids=["running", "the pulse's ratio", "the resting rate", "in step", "opposed", "gradual", "half the pulse"],
)
def test_a_rhythm_is_never_the_pulse_however_long_it_lasts(method, movement):
    red, ir, _, bpm, moving = workout(**movement)
    result = ppg.estimate(red, ir, FS, method)
    assert wrong(result, bpm).sum() <= 2
    assert set(result.reason[~moving]) == {""}


@both_methods
@pytest.mark.parametrize("start_s", [48, -30])
@pytest.mark.parametrize(("gravity", "unit"), [(9.81, 1), (9.81, 9.81), (9.81, 1 / 400), (0, 1), (0, 9.81)])
def test_an_accelerometer_wins_the_answers_back(method, start_s, gravity, unit):
    red, ir, acceleration, bpm, moving = workout(165, own_ratio=0.6, start_s=start_s, stop_s=180)
    result = ppg.estimate(red, ir, FS, method, acceleration=(acceleration + np.array([0, gravity, 0])) / unit)
    assert not wrong(result, bpm).any()
    assert (result.reason[moving] == "").mean() > 0.8
    assert (result.reason[~moving] == "").mean() > 0.85


@pytest.mark.parametrize("window_s", [3, 12])
def test_other_windows(window_s):
    red, ir, acceleration, bpm, _ = workout(165, stop_s=180)
    for method, given in (("robust", None), ("autocorrelation", acceleration)):
        result = ppg.estimate(red, ir, FS, method, window_s, acceleration=given)
        assert not wrong(result, np.interp(result.time_s, np.arange(len(bpm)) * 6 + 3, bpm)).any()
        assert (result.reason == "").mean() > 0.7


def test_a_pulse_under_the_cadence_gets_no_answer():
    red, ir, acceleration, _, _ = workout(128, start_s=-60, stop_s=120)
    assert set(ppg.estimate(red, ir, FS, acceleration=acceleration).reason[:20]) == {"motion"}


@both_methods
def test_a_start_in_movement_is_seen_by_the_weaker_lower_ratio(method):
    red, ir, _, bpm, moving = workout(165, start_s=-60, stop_s=180)
    result = ppg.estimate(red, ir, FS, method)
    assert not wrong(result, bpm).any()
    assert result.pulse_bpm[~moving].notna().all()
    assert result.pulse_bpm[moving].notna().mean() > 0.8 or method == "autocorrelation"


def test_no_answer_depends_on_later_movement():
    red, ir, acceleration, _, _ = workout(165, stop_s=180)
    whole, part = (ppg.estimate(red[:n], ir[:n], FS, acceleration=acceleration[:n]) for n in (None, 90 * FS))
    pd.testing.assert_frame_equal(whole[:15], part)


@both_methods
@pytest.mark.parametrize("dead", [np.nan, 0, 9.81])
def test_a_missing_or_stuck_accelerometer_changes_nothing(method, dead):
    red, ir, acceleration, _, _ = workout(165, stop_s=96)
    with_it = ppg.estimate(red, ir, FS, method, acceleration=np.full_like(acceleration, dead))
    pd.testing.assert_frame_equal(with_it, ppg.estimate(red, ir, FS, method))


@both_methods
@pytest.mark.parametrize(
    ("gain", "bpm", "ratio"), [(4, 70, 0.5), (2.5, 84, 0.5), (3, 70, 0.7), (1, 95, 1.2), (0.3, 110, 0.8)]
)
def test_a_pulse_that_really_changes_is_not_locked_out(method, gain, bpm, ratio):
    later = np.arange(120 * FS) >= 60 * FS
    pulse = beat(np.cumsum(np.where(later, bpm, 70)) / 60 / FS) * np.where(later, gain, 1)
    noise = np.random.default_rng(0).normal(size=(2, len(pulse)))
    red, ir = 5e4 - 200 * np.stack([np.where(later, ratio, 0.5) * pulse, pulse]) + 2 * noise
    result = ppg.estimate(red, ir, FS, method)[12:]
    assert result.pulse_bpm.to_numpy() == pytest.approx(bpm, abs=2)
    assert result.ratio.to_numpy() == pytest.approx(ratio, abs=0.05)


@both_methods
@pytest.mark.parametrize("smooth", [False, True])
def test_drift_that_both_channels_share_is_no_pulse(method, smooth):
    noise = np.random.default_rng(1).normal(size=(3, 900 * FS))
    drift = 10 * np.cumsum(signal.lfilter([0.1], [1, -0.9], noise[0]) if smooth else noise[0])
    assert ppg.estimate(6e5 + drift + noise[1], 4e5 + drift + noise[2], FS, method).spo2.count() <= smooth


@pytest.mark.parametrize("bad", [np.zeros((3, 6000)), np.zeros((5999, 3)), np.zeros(6000), [["a"] * 3] * 6000])
def test_acceleration_of_another_shape_is_refused(bad):
    with pytest.raises(InputError, match="acceleration must"):
        ppg.estimate(*light(), 100, acceleration=bad)


def test_an_uncalibrated_table_says_so_when_shown():
    generic, fitted = (ppg.estimate(*light(), 100, calibration=c) for c in (None, ppg.Calibration(0, -20, 106)))
    assert "uncalibrated" in repr(generic.head()) and "uncalibrated" in generic.to_html()
    assert "uncalibrated" not in repr(fitted)
    recording = ppg.Light(*light(), 100)
    assert "uncalibrated" in ppg.plot_timeline(recording, ppg.compare(recording)).axes[1].get_ylabel()


def test_outcomes_worked_on_paper():
    nan = np.nan
    rows = [(96, 70, ""), (96, 81, ""), (91, nan, "carried over"), (95, nan, "carried over"), (nan, nan, "motion")]
    windows = pd.DataFrame(rows, columns=["spo2", "pulse_bpm", "reason"])
    windows = windows.assign(method="robust", reference_spo2=96, reference_bpm=70, calibrated=True)
    assert ppg.outcomes(windows).loc["robust"].tolist() == [0.2, 0.2, 0.4, 0.2]
    assert ppg.outcomes(windows.assign(calibrated=False)).wrong["robust"] == 0.2


def test_the_simulated_exercise_is_what_is_asked():
    run = ppg.simulate_exercise("running", rest_s=30, moving_s=120, recovery_s=30, size=6, seed=3)
    assert run.time_s[run.moving][[0, -1]] == pytest.approx([30, 150], abs=0.1)
    assert run.pulse_bpm[140 * FS] > run.pulse_bpm[: 30 * FS].mean() + 45
    frequency_hz, power = signal.periodogram(run.between(40, 140).acceleration, FS, axis=0)
    assert np.isclose(60 * frequency_hz[power.sum(axis=1).argmax()], [81, 162], rtol=0.12).any()
    rest = ppg.score(ppg.compare(replace(run.between(0, 30), acceleration=None)))
    assert rest.arms["autocorrelation"] < 1.5 and rest.pulse_error_bpm["autocorrelation"] < 2


@both_methods
@pytest.mark.parametrize("beats", [2, 3])
def test_a_wobble_from_the_start_does_not_divide_the_rate(method, beats):
    wobble = 0.3 * np.sin(2 * np.pi * 2 / beats * np.arange(6000) / 100)
    wobble[4200:] = 0
    result = ppg.estimate(*light(120, 0.52, extra=(wobble, wobble)), 100, method)
    assert not wrong(result, 120).any()
    assert result.pulse_bpm[8:].to_numpy() == pytest.approx(120, abs=2)  # once the wobble has stopped
