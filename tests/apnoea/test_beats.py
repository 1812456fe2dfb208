import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spo2lab import InputError, apnoea


def ecg_of(beat_s, fs, seconds, heights=None):
    time = np.arange(int(seconds * fs)) / fs
    ecg = np.random.default_rng(0).normal(0, 0.01, len(time))
    for at, height in zip(beat_s, np.ones(len(beat_s)) if heights is None else heights, strict=True):
        near = slice(*np.searchsorted(time, [at - 0.2, at + 0.5]))
        lag = time[near] - at
        ecg[near] += height * np.exp(-0.5 * (lag / 0.012) ** 2) + 0.25 * np.exp(-0.5 * ((lag - 0.22) / 0.04) ** 2)
    return ecg


BEATS = np.cumsum(np.random.default_rng(1).uniform(0.75, 0.95, 130))


@pytest.mark.parametrize(("fs", "gain"), [(50, 1), (100, -1), (128, 1e-6), (256, -3000), (1000, 1)])
def test_beats_at_any_rate_unit_and_polarity(fs, gain):
    found = apnoea.find_beats(gain * (ecg_of(BEATS, fs, 115) + 7), fs)
    assert found == pytest.approx(BEATS, abs=0.012)


@pytest.mark.parametrize("bpm", [35, 180])
def test_slow_and_fast_hearts_across_the_seam_of_two_pieces(bpm):
    beat_s = np.arange(1, 619, 60 / bpm)
    assert apnoea.find_beats(ecg_of(beat_s, 128, 620), 128) == pytest.approx(beat_s, abs=0.012)


@pytest.mark.parametrize("seconds", [4, 30])
@pytest.mark.parametrize("fault", ["gap", "flat", "rail", "hiss", "hum"])
def test_a_dead_stretch_has_no_beats_and_costs_no_others(fault, seconds):
    ecg, count = ecg_of(BEATS, 200, 115), 200 * seconds
    hiss, hum = np.random.default_rng(2).normal(0, 0.02, count), 0.3 * np.sin(np.arange(count) * np.pi / 2 + 0.3)
    ecg[8000 : 8000 + count] = {"gap": np.nan, "flat": 0, "rail": 5, "hiss": hiss, "hum": hum}[fault]
    found = apnoea.find_beats(ecg, 200)
    assert found == pytest.approx(BEATS[(BEATS < 40) | (40 + seconds < BEATS)], abs=0.012)


def test_noise_hum_and_a_flickering_bit_are_not_a_heart():
    noise = np.random.default_rng(3).normal(size=256 * 60)
    for signal in (noise, noise.cumsum(), np.rint(0.2 * noise), np.sin(np.arange(len(noise)) * 2 * np.pi * 50 / 256)):
        assert len(apnoea.find_beats(signal, 256)) == 0


@pytest.mark.parametrize(
    ("ecg", "fs", "word"),
    [
        (np.zeros(9000), 100, "flat"),
        (np.full(9000, np.nan), 100, "missing"),
        (np.arange(100.0), 100, "too short"),
        (np.arange(9000.0), 20, "50 Hz"),
        (np.ones((9000, 2)), 100, "one series"),
    ],
)
def test_an_unusable_ecg_is_refused(ecg, fs, word):
    with pytest.raises(InputError, match=word):
        apnoea.find_beats(ecg, fs)


@given(st.integers(0, 30), st.integers(1, 4), st.integers(38, 58), st.floats(0.05, 0.95))
def test_removed_beats_come_back_and_an_added_one_goes(first, count, split, share):
    true = 0.9 * np.arange(60)
    damaged = np.sort([*np.delete(true, range(first + 1, first + 1 + count)), true[split] + 0.9 * share])
    assert apnoea.correct_beats(damaged) == pytest.approx(true)


def test_the_correction_divides_from_1_8_and_leaves_lost_signal_empty():
    def count(interval):
        return len(apnoea.correct_beats(np.cumsum([1] * 6 + [interval] + [1] * 6))) - 13

    assert [count(interval) for interval in (1.79, 1.8, 2.35, 2.45, 30)] == [0, 1, 1, 2, 0]  # 2.45 / 3 is nearer 1
    assert apnoea.correct_beats(BEATS) == pytest.approx(BEATS)
    assert len(apnoea.correct_beats([])) == 0


def test_heart_rate_is_the_last_finished_interval():
    rate = apnoea.heart_rate([0.5, 1.5, 2, 2.75, 9.5, 10.5], duration_s=12)
    np.testing.assert_array_equal(rate, [np.nan, np.nan, 120, 80, 80, 80, *[np.nan] * 5, 60])


@pytest.mark.parametrize("beat_s", [[3, 2, 1], [1, 1, 2], [1, np.nan], 360 * BEATS])
def test_beats_out_of_order_or_in_samples_are_refused(beat_s):
    with pytest.raises(InputError, match="seconds"):
        apnoea.heart_rate(beat_s)


@pytest.mark.parametrize("gain", [1, -1])
def test_area_and_amplitude_of_a_triangle(gain):
    ecg = np.full(3000, 4.0)
    ecg[980:1021] += 2 * (1 - np.abs(np.arange(-20, 21)) / 20)  # 40 ms wide and 2 high
    table = apnoea.derive_respiration(gain * ecg, 1000, [0.05, 1, 2])
    np.testing.assert_allclose(table, [[0.05, np.nan, np.nan], [1, 0.04, 2], [2, np.nan, np.nan]])


def test_the_breathing_rate_is_that_of_the_modulation():
    ecg = ecg_of(BEATS, 250, 115, 1 + 0.1 * np.sin(2 * np.pi * BEATS * 13 / 60))
    rates = apnoea.breathing_rate(BEATS, apnoea.derive_respiration(ecg, 250, BEATS).edr)
    assert rates == pytest.approx([13, 13], abs=0.3)


def test_on_annotated_records(real_data):
    checks = apnoea.check_signals(apnoea.read_studies(real_data / "mitdb") + apnoea.read_studies(real_data / "bidmc"))
    assert checks["beat_f1"].estimate >= 0.985
    assert checks["breathing"].estimate >= 0.7
    steady = checks.by_record().loc["100"]  # the correction presumes a regular rhythm
    assert min(steady["Removed beats put back"], steady["Added beats taken out"]) >= 0.8
