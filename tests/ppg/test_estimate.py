import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from spo2lab import ppg
from spo2lab.core.errors import InputError
from tests.ppg.waves import SHAPES, light

pytestmark = pytest.mark.filterwarnings("error")
every_method = pytest.mark.parametrize("method", ["autocorrelation", "peak_valley", "robust"])
ANSWERS = ["ratio", "spo2", "pulse_bpm", "perfusion_pct"]


@every_method
def test_a_sinusoid_worked_on_paper(method):
    wave = np.sin(2 * np.pi * 1.5 * np.arange(2000) / 100)
    result = ppg.estimate(1000 + 5 * wave, 4000 + 40 * wave, 100, method)
    assert list(result.columns) == ["time_s", *ANSWERS, "reason"]
    assert result.time_s.tolist() == [3, 9, 15]
    assert result.ratio.to_numpy() == pytest.approx(0.5, abs=1e-3)
    assert result.spo2.to_numpy() == pytest.approx(97.5, abs=0.03)
    assert result.pulse_bpm.to_numpy() == pytest.approx(90, abs=0.3)
    assert result.perfusion_pct.to_numpy() == pytest.approx(2, rel=0.05 if method == "peak_valley" else 0.18)
    assert result.attrs == {"calibrated": False}


@pytest.mark.parametrize(("method", "window_s"), [("autocorrelation", 6), ("peak_valley", 3), ("robust", 3)])
@pytest.mark.parametrize("shape", SHAPES)
def test_every_pulse_rate_at_every_sampling_rate(method, shape, window_s):
    for bpm, fs in [(35, 25), (35, 1000), (48, 62.5), (70, 30), (110, 128), (160, 250), (220, 25), (220, 500)]:
        result = ppg.estimate(*light(bpm, 0.7, fs, 24, shape, seed=bpm), fs, method, window_s)
        assert len(result) == 24 // window_s
        assert result.pulse_bpm.to_numpy() == pytest.approx(bpm, abs=2)
        assert result.ratio.to_numpy() == pytest.approx(0.7, abs=0.05)


@given(st.floats(35, 220), st.floats(25, 300), st.floats(0.4, 1.1), st.sampled_from(list(SHAPES)), st.integers(-12, 12))
def test_any_rate_ratio_polarity_and_scale(bpm, fs, ratio, shape, exponent):
    red, ir = light(bpm, ratio, fs, 18, shape, polarity=1 if exponent % 2 else -1)
    result = ppg.estimate(red * 10.0**exponent, ir * -3, fs)
    assert result.pulse_bpm.to_numpy() == pytest.approx(bpm, abs=2)
    assert result.ratio.to_numpy() == pytest.approx(ratio, abs=0.02)
    assert result.perfusion_pct.to_numpy() == pytest.approx(2, rel=0.35)


@pytest.mark.parametrize("bpm", [40, 75, 140, 220])
@pytest.mark.parametrize("trouble", [{"noise": 0.4}, {"variation": 0.04}, {"wander": 2}])
def test_never_halved_or_doubled(bpm, trouble):
    for shape in SHAPES:
        pulse = ppg.estimate(*light(bpm, shape=shape, seconds=90, **trouble), 100).pulse_bpm.dropna()
        assert len(pulse) >= 11
        assert pulse.to_numpy() == pytest.approx(bpm, rel=0.1)


def test_a_pulse_that_really_doubles_is_followed():
    red, ir = np.hstack([light(60), light(120), light(60)])
    assert ppg.estimate(red, ir, 100).pulse_bpm.round().tolist() == [60] * 10 + [120] * 10 + [60] * 10


def test_an_uneven_rhythm_of_narrow_beats_is_still_a_pulse():
    result = ppg.estimate(*light(65, shape="narrow", variation=0.08, seconds=240), 100)
    assert result.spo2.notna().mean() > 0.9
    assert result.pulse_bpm.median() == pytest.approx(65, abs=2)


def test_noise_biases_peak_to_valley_but_not_autocorrelation():
    red, ir = light(ratio=0.5, perfusion=0.1, noise=0.25, seconds=600)
    assert ppg.estimate(red, ir, 100).ratio.mean() == pytest.approx(0.5, abs=0.015)
    assert ppg.estimate(red, ir, 100, "peak_valley").ratio.mean() > 0.57


@pytest.mark.parametrize("fs", [25, 100, 128, 1000])
@pytest.mark.parametrize("mains_hz", [50.03, 59.95])
def test_hum_far_larger_than_the_pulse(fs, mains_hz):
    hum = 10 * np.sin(2 * np.pi * mains_hz * np.arange(30 * fs) / fs + 1)
    result = ppg.estimate(*light(fs=fs, seconds=30, perfusion=0.2, extra=(hum, hum)), fs, "peak_valley")
    assert result.ratio.to_numpy() == pytest.approx(0.6, abs=0.04)


def test_fast_deep_breathing_does_not_bury_the_pulse():
    breath = np.sin(2 * np.pi * 0.4 * np.arange(6000) / 100)
    result = ppg.estimate(*light(80, extra=(breath, breath)), 100)
    assert result.pulse_bpm.to_numpy() == pytest.approx(80, abs=2)
    assert result.ratio.to_numpy() == pytest.approx(0.6, abs=0.03)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("perfusion", "noise", "fs"), [(0.3, 0, 25), (0.3, 0.003, 25), (0.3, 0, 100), (0.3, 0, 1000), (0.02, 0.05, 100)]
)
def test_plateaus_of_whole_counts_are_not_clipping(shape, perfusion, noise, fs):
    red, ir = np.rint(light(50, 0.6, fs, 18, shape, perfusion, noise, wander=0)).astype(np.uint16)
    assert ppg.estimate(red, ir, fs).ratio.to_numpy() == pytest.approx(0.6, abs=0.05)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("fs", [25, 500])
def test_both_channels_clipped_alike(shape, fs):
    channels = light(fs=fs, seconds=18, shape=shape, wander=0)
    result = ppg.estimate(*(np.maximum(x, np.percentile(x, 35)) for x in channels), fs)
    assert result.reason.str.endswith("is clipped").all()


def _spoilt(channel, fault):
    rng = np.random.default_rng(5)
    return {
        "zero": 0 * channel,
        "flat": np.full_like(channel, channel.mean()),
        "top": np.minimum(channel, np.percentile(channel, 65)),
        "bottom": np.maximum(channel, np.percentile(channel, 30)),
        "white": channel.mean() + 200 * rng.normal(size=len(channel)),
        "brown": channel.mean() + 10 * np.cumsum(rng.normal(size=len(channel))),
        "dark": np.rint(2 + rng.normal(size=len(channel))),
    }[fault]


@every_method
@pytest.mark.parametrize("which", [0, 1])
@pytest.mark.parametrize(
    ("fault", "reason"),
    [("zero", "dead"), ("flat", "dead"), ("top", "clipped"), ("bottom", "clipped")]
    + [(noise, "no pulse") for noise in ("white", "brown", "dark")],
)
def test_a_faulty_channel_gives_a_reason_and_spoils_no_other_window(method, which, fault, reason):
    channels = np.array(light(seconds=90, wander=0))
    channels[which, 3000:6000] = _spoilt(channels[which, 3000:6000], fault)
    result = ppg.estimate(*channels, 100, method)
    assert result[ANSWERS][5:10].isna().all(axis=None)
    assert set(result.reason[5:10]) == {reason if reason == "no pulse" else f"{('red', 'infrared')[which]} is {reason}"}
    assert result.ratio.drop(range(5, 10)).to_numpy() == pytest.approx(0.6, abs=0.01)


@every_method
@pytest.mark.parametrize("window_s", [3, 6])
def test_no_finger_gives_no_saturation(method, window_s):
    noise = np.random.default_rng(0).normal(size=(2, 30_000))
    breath = 30 * np.sin(2 * np.pi * 0.25 * np.arange(30_000) / 100)
    for red, ir in (noise, noise[[0, 0]], noise + breath, 0 * noise + breath):
        result = ppg.estimate(2e4 + red, 3e4 + ir, 100, method, window_s)
        assert result[ANSWERS].isna().all(axis=None)
        assert (result.reason != "").all()


@every_method
def test_a_pulse_that_stops_in_mid_window_is_no_change_of_saturation(method):
    red, ir = light(seconds=18, wander=0)
    red[900:] = red[900] + np.random.default_rng(0).normal(size=900)
    assert ppg.estimate(red, ir, 100, method).spo2.notna().tolist() == [True, False, False]


@every_method
def test_gaps(method):
    red, ir = light()
    red[np.random.default_rng(0).random(6000) < 0.1] = np.nan
    ir[800:880], red[1900:3600] = np.inf, np.nan
    before = red.copy()
    result = ppg.estimate(red, pd.Series(ir), 100, method)
    assert result.reason.tolist() == [""] * 3 + ["gap"] * 3 + [""] * 4
    assert result.ratio.dropna().to_numpy() == pytest.approx(0.6, abs=0.02)
    assert result.pulse_bpm.dropna().to_numpy() == pytest.approx(72, abs=2)
    np.testing.assert_array_equal(red, before)
    assert set(ppg.estimate(red * np.nan, ir, 100, method).reason) == {"gap"}


@every_method
def test_swapped_channels_are_named_but_a_desaturation_is_not(method):
    red, ir = light()
    with pytest.warns(UserWarning, match="look swapped"):
        ppg.estimate(ir, red, 100, method)
    result = ppg.estimate(*np.hstack([light(), light(ratio=1.6)]), 100, method)
    assert result.spo2[9:11].tolist() == pytest.approx([95, 70], abs=0.3)


@every_method
@pytest.mark.parametrize("strip", [signal.detrend, lambda x: (x - x.min()) / np.ptp(x), lambda x: x - np.median(x)])
def test_a_lost_dc_level_leaves_only_the_pulse_rate(method, strip):
    red, ir = light()
    with pytest.warns(UserWarning, match="DC level seems to have been removed from infrared,"):
        result = ppg.estimate(red, strip(ir), 100, method)
    assert result[["ratio", "spo2", "perfusion_pct"]].isna().all(axis=None)
    assert set(result.reason) == {"no DC level"}
    assert result.pulse_bpm.to_numpy() == pytest.approx(72, abs=1)


@every_method
def test_later_samples_change_no_result(method):
    red, ir = light(seconds=300, noise=0.2, variation=0.03)
    whole, part = ppg.estimate(red, ir, 100, method, 3), ppg.estimate(red[:15_000], ir[:15_000], 100, method, 3)
    pd.testing.assert_frame_equal(whole[:50], part)


def test_a_calibration_is_applied_and_flagged():
    result = ppg.estimate(*light(), 100, calibration=ppg.Calibration(-10, -10, 100))
    assert result.spo2.to_numpy() == pytest.approx(90.4, abs=0.2)
    assert result.attrs["calibrated"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"method": "robst"}, "Did you mean 'robust'"),
        ({"window_s": 2}, "window_s must be a number, at least 3"),
        ({"window_s": 61}, "lasts 60 s"),
        ({"fs_hz": 0.01}, "fs_hz must be"),
        ({"fs_hz": np.nan}, "fs_hz must be"),
        ({"red": np.ones(5)}, "same length"),
        ({"red": np.ones((2, 3000))}, "one series"),
        ({"ir": ["a"]}, "must be numbers"),
        ({"calibration": (0, -25, 110)}, "ppg.Calibration"),
    ],
)
def test_mistakes_are_named(change, words):
    red, ir = light()
    with pytest.raises(InputError, match=words):
        ppg.estimate(**{"red": red, "ir": ir, "fs_hz": 100, **change})
