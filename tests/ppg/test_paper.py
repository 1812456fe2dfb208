import numpy as np
import pandas as pd
import pytest
from scipy import signal
from statsmodels.tsa.stattools import acovf

from spo2lab import ppg
from spo2lab.core.errors import InputError
from spo2lab.ppg import filters
from spo2lab.ppg.calibration import beer_lambert
from spo2lab.ppg.correlation import Lagged, autocorrelation, cycle_amplitude
from spo2lab.ppg.light import Light
from spo2lab.ppg.scores import accuracy, add_noise, compare, hold_out, score
from spo2lab.ppg.simulate import beat, bursts, simulate
from tests.ppg.waves import light


def test_autocorrelations_match_statsmodels_and_the_definition():
    x = np.random.default_rng(0).normal(size=101)
    assert autocorrelation(x) == pytest.approx(acovf(x, demean=False, fft=False))
    assert autocorrelation(x, circular=True) == pytest.approx([x @ np.roll(x, lag) / 101 for lag in range(101)])


def test_lagged_sums_skip_missing_samples_as_statsmodels_does():
    rng = np.random.default_rng(0)
    ac, used = rng.normal(size=(2, 1, 300)), rng.random((1, 300)) > 0.3
    lagged = Lagged.of(ac, used)
    expected = acovf(np.where(used, ac[1], np.nan)[0], adjusted=True, demean=False, missing="conservative", nlag=99)
    assert (lagged.rms[1] ** 2 * lagged.own[1] / lagged.pairs)[0, :100] == pytest.approx(expected)


def test_a_sinusoid_has_the_amplitude_of_eq_5():
    wave = 3 * np.sin(2 * np.pi * np.arange(400) / 50 + 1)
    assert cycle_amplitude(autocorrelation(wave, circular=True), 50) == pytest.approx(4.5, rel=0.002)


@pytest.mark.parametrize(("ours", "design"), [("high_pass", (3, 0.5, "high")), ("low_pass", (4, 8, "low"))])
def test_the_filters_are_butterworths_away_from_the_ends(ours, design):
    fs = 50 if ours == "high_pass" else 1000
    wave = sum(np.sin(2 * np.pi * hz * np.arange(30 * fs) / fs) for hz in (0.3, 0.5, 2, 8, 12))
    expected = signal.sosfiltfilt(signal.butter(*design, fs=fs, output="sos"), wave)
    if ours == "high_pass":
        assert filters.high_pass(wave)[500:1000] == pytest.approx(expected[500:1000], abs=0.005)
    else:  # a new sample lies in the middle of the twenty that it replaces
        middle = (expected[9::20] + expected[10::20]) / 2
        assert filters.low_pass(wave, fs)[500:1000] == pytest.approx(middle[500:1000], abs=0.005)


@pytest.mark.parametrize("s", [0, 0.6, 1])
def test_eq_1_inverts_the_absorption_of_a_mixture(s):
    ratio = (319.6 * s + 3226.56 * (1 - s)) / (1214 * s + 693.44 * (1 - s))
    assert beer_lambert(ratio) == pytest.approx(100 * s, abs=1e-9)


def test_calibration_fits_no_more_than_the_reference_supports():
    truth, fit = ppg.Calibration(-8, -12, 106), ppg.Calibration.fit
    wide, middling, narrow = (np.linspace(0.5, top, 30) for top in (1.5, 0.9, 0.6))
    assert list(vars(fit([*wide, np.nan], [*truth(wide), 90])).values()) == pytest.approx([-8, -12, 106])
    assert (fit(middling, truth(middling)).a, fit(middling, truth(middling)).b) == pytest.approx((0, -23.2))
    assert vars(fit(narrow, 112 - 25 * narrow)) == pytest.approx({"a": 0, "b": -25, "c": 112})
    for ratio, spo2, words in (
        (wide[::-1], truth(wide), "swapped"),
        (wide[:4], truth(wide[:4]), "needs 5 windows"),
        (wide, truth(wide) / 100, "in percent"),
    ):
        with pytest.raises(InputError, match=words):
            fit(ratio, spo2)


@pytest.mark.parametrize("curve", [ppg.Calibration(-45, 30, 94), ppg.Calibration(10, -50, 120)])
def test_a_parabola_never_turns_back(curve):
    spo2 = curve(np.linspace(0.1, 6, 200))
    assert (np.diff(spo2) <= 0).all()
    assert 0 <= spo2.min() < spo2.max() <= 100


def test_accuracy_worked_on_paper():
    windows = pd.DataFrame({"spo2": [91, 97, np.nan], "reference_spo2": 90, "pulse_bpm": [61, 57, np.nan]})
    assert accuracy(windows.assign(reference_bpm=60)).tolist() == pytest.approx([2 / 3, 4, 18**0.5, 5, 2])


def test_the_held_out_half_does_not_reach_the_calibration():
    channels = np.hstack([light(ratio=ratio, seconds=30) for ratio in (0.5, 0.9, 1.4, 0.6, 0.8, 1.2)])
    reference = np.repeat([96.0, 88, 78, 94 - 5, 90 - 5, 82 - 5], 3000)  # 106 − 20 R, and then 5 points under it
    curves, later = hold_out(compare(Light(*channels, 100, reference)))
    assert curves["robust"](1.0) == pytest.approx(86, abs=0.2)
    assert later.time_s.min() == 93
    assert score(later).bias.tolist() == pytest.approx([5, 5, 5, 11 / 3], abs=0.2)


def test_a_late_reference_is_moved_back():
    recording = Light(*light(seconds=24), 100, np.repeat([90.0, 91, 92, 93], 600))
    assert recording.references(6, delay_s=6).reference_spo2.loc[0:].tolist() == [91, 92, 93]


def test_added_noise_has_the_stated_ratio_at_any_rate():
    for fs in (50, 400):
        ladder = score(add_noise(Light(*light(fs=fs, seconds=300, shape="sine", noise=0), fs), [10]), "snr_db")
        expected = 25 * np.sqrt(0.1 * (1 + 0.6**2) / (2 * 7.5 * 6))  # the best that 6 s of a known sinusoid allow
        assert expected < ladder.arms[10, "autocorrelation"] * 1.2 < 2 * expected


def test_the_simulator_delivers_what_is_asked():
    finger = simulate(60, spo2=85, perfusion_pct=1, pulse_bpm=90, noise_pct=0.001)
    result = ppg.estimate(finger.red, finger.ir, 100, "peak_valley").median(numeric_only=True)
    assert result[["spo2", "pulse_bpm", "perfusion_pct"]].tolist() == pytest.approx([85, 90, 1], rel=0.03)
    assert len(signal.find_peaks(beat(np.linspace(0, 0.999, 200)))[0]) == 2
    assert np.diff(bursts(6000)).sum() == pytest.approx(1200, abs=6)
    for perfusion_pct in (0, 0.1):  # the noise does not shrink with the pulse
        ir = simulate(60, perfusion_pct=perfusion_pct, noise_pct=0.2).ir
        assert 100 * np.diff(ir).std() / np.sqrt(2) / ir.mean() == pytest.approx(0.2, rel=0.05)
