from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import signal
from scipy.io import loadmat, savemat

from spo2lab import InputError, evaluate, ppg
from tests.ppg.waves import SHAPES, light

pytestmark = pytest.mark.filterwarnings("error")
FS = 25


def run(seconds=120, fs=FS, pulse=1.0, seed=0):
    """A pulse that rises from 80 to 170 bpm, through steps five times as strong. Also each 8 s window's mean rate."""
    t = np.arange(round(seconds * fs)) / fs
    phase, steps = 2 * np.pi * (80 * t + 45 * t**2 / seconds) / 60, 2 * np.pi * 2.3 * t
    noise = np.random.default_rng(seed).normal(size=(4, len(t)))
    wave = pulse * (np.sin(phase) + 0.4 * np.sin(2 * phase)) + 5 * np.sin(steps) + 3 * np.cos(steps / 2)
    acceleration = np.c_[4 * np.cos(steps), 9.81 + 3 * np.sin(steps / 2 + 1), 0 * t] + 0.05 * noise[1:].T
    return wave + 0.1 * noise[0], acceleration, 80 + 90 * np.arange(4, seconds - 3.9, 2) / seconds


@pytest.mark.parametrize("fs", [10, 25, 62.7, 500])
def test_it_follows_a_pulse_across_the_cadence(fs):
    wave, acceleration, truth = run(fs=fs)
    found = ppg.track_pulse(wave, fs, acceleration)
    assert found.time_s.tolist() == list(range(4, 117, 2))
    assert (found.pulse_bpm - truth).abs().mean() < 1.5
    assert found.confidence.median() > 0.9


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("bpm", [50, 72, 140, 215])
def test_a_still_pulse_is_neither_halved_nor_doubled(shape, bpm):
    found = ppg.track_pulse(np.c_[light(bpm, fs=FS, seconds=30, shape=shape, variation=0.01)], FS)
    assert found.pulse_bpm[2:].to_numpy() == pytest.approx(bpm, abs=2)


def test_units_levels_polarity_and_useless_channels_change_nothing():
    wave, acceleration, _ = run()
    other = np.c_[1e4 + 30 * wave, 5 - 1e-3 * wave, 0 * wave + 7, np.nan * wave]
    expected = ppg.track_pulse(wave, FS, acceleration)
    pd.testing.assert_frame_equal(ppg.track_pulse(other, FS, acceleration * 417), expected)
    alone = ppg.track_pulse(wave, FS)
    for stuck in (np.nan, 0, 9.81):
        pd.testing.assert_frame_equal(ppg.track_pulse(wave, FS, np.full_like(acceleration, stuck)), alone)


@pytest.mark.parametrize(("window_s", "step_s"), [(8, 2), (5, 0.7), (6, 9)])
def test_no_row_reads_a_later_sample(window_s, step_s):
    wave, acceleration, _ = run(60)
    wave[700:760] = np.nan
    whole = ppg.track_pulse(wave, FS, acceleration, window_s, step_s)
    for row in (0, 3, len(whole) // 2):
        n = int(np.ceil((row * step_s + window_s) * FS))
        part = ppg.track_pulse(wave[:n], FS, acceleration[:n], window_s, step_s)
        pd.testing.assert_frame_equal(part, whole[: row + 1])


def test_a_gap_has_no_pulse_and_the_tracker_recovers():
    wave, acceleration, truth = run()
    wave[20 * FS : 40 * FS], wave[100] = np.nan, np.inf
    found = ppg.track_pulse(wave, FS, acceleration)
    assert found.index[found.pulse_bpm.isna()].tolist() == list(range(8, 19))
    assert not found.confidence[8:19].any()
    assert (found.pulse_bpm - truth)[22:].abs().max() < 5


def test_confidence_is_low_without_a_pulse():
    noise = np.random.default_rng(0).normal(size=300 * FS)
    band = signal.sosfilt(signal.butter(2, (0.7, 3), "band", fs=FS, output="sos"), noise)
    for wave in (noise, noise.cumsum(), band):
        assert ppg.track_pulse(wave, FS).confidence.mean() < 0.1
    wave, acceleration, _ = run(pulse=0)
    assert ppg.track_pulse(wave, FS, acceleration).confidence[10:].max() < 0.2
    wave, acceleration, _ = run(pulse=np.arange(120 * FS) < 40 * FS)
    assert ppg.track_pulse(wave, FS, acceleration).confidence[-10:].max() < 0.2


def test_a_likelihood_of_ones_own_is_followed():
    spectra = ppg.pulse_spectra(run(30)[0], FS)
    own = np.exp(-np.abs(spectra.rates_bpm - 61)) * np.ones((len(spectra.time_s), 1))
    assert spectra.follow(own).pulse_bpm.to_numpy() == pytest.approx(61, abs=0.01)
    with pytest.raises(InputError, match="positive numbers"):
        spectra.follow(-own)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.ones((2, 900)), FS), "a row per sample"),
        ((np.ones(100), FS), "less than window_s"),
        ((np.ones(900), 5), "fs_hz"),
        ((np.ones(900), FS, np.ones((3, 900))), "acceleration must"),
        ((np.ones(900), FS, None, 8, 0), "step_s"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        ppg.track_pulse(*arguments)


def lights():
    return [
        ppg.Light(wave, wave, FS, None, np.full(len(wave), 100.0), f"run {seconds}", acceleration=acceleration)
        for seconds in (26, 66)
        for wave, acceleration, _ in [run(seconds)]
    ]


def count(light):
    return int((light.duration_s - 8) / 2) + 1


def test_the_error_is_averaged_over_recordings_and_declined_windows_are_counted():
    models = {
        "by name": lambda light: np.full(count(light), 102 if light.name == "run 26" else 108),
        "shy": lambda light: np.where(np.arange(count(light)) < 5, 101, np.nan),
    }
    table = evaluate.compare(ppg.PulseTask(), models, lights()).table
    assert table.loc["by name", ["mae_bpm", "within_5_bpm", "answered"]].tolist() == [5, 0.5, 1]  # pooled, 6.5
    assert table.loc["shy", ["mae_bpm", "answered"]].tolist() == [1, 0.25]


def test_a_model_sees_no_reference_and_no_later_light():
    task, rng = ppg.PulseTask(), np.random.default_rng(0)

    def later(signal, samples):
        return lambda light: 100 + signal(light).take(200 + 50 * np.arange(count(light)) + samples - 1, mode="clip")

    models = {
        "reference": lambda light: light.pulse_bpm[100:-99:50],
        "last sample": later(lambda light: light.ir, 0),
        "next sample": later(lambda light: light.ir, 1),
        "next step": later(lambda light: light.acceleration[:, 0], 10),
        "smoothed": lambda light: pd.Series(task.models()["tracker"](light)).rolling(3, 1, center=True).mean(),
        "random": lambda light: rng.normal(100, 1, count(light)),
        "random, next sample": lambda light: rng.normal(0, 1, count(light)) + later(lambda x: x.ir, 1)(light),
    }
    table = evaluate.compare(task, models | task.models(), lights()).table
    assert set(table.index[table.looks_ahead]) == {"next sample", "next step", "smoothed", "random, next sample"}
    assert table.index[table["rank"].isna() & ~table.looks_ahead].tolist() == ["reference"]


def test_the_simple_methods_are_right_at_rest():
    task, still = ppg.PulseTask(), ppg.Light(*light(83, seconds=20, shape="sawtooth"), 100)
    for name in ("autocorrelation", "peak_valley", "highest_peak"):
        assert task.ask(task.models()[name], still) == pytest.approx(83, abs=2)


def test_a_recording_without_a_reference_is_refused():
    first, second = lights()
    with pytest.raises(InputError, match=r"run 66 has no whole window .* with a reference"):
        evaluate.compare(ppg.PulseTask(), {"mine": count}, [first, replace(second, pulse_bpm=None)])


def test_compare_refuses_an_unknown_method():
    with pytest.raises(InputError, match="robust"):
        ppg.compare(lights()[0], {"robsut": ppg.GENERIC})


def test_matlab_files_give_light_of_one_colour_with_the_published_windows(tmp_path):
    wave, acceleration, truth = run(30, 125)
    truth[3] += 9
    for name in ("S02_T01", "S02_T02"):
        savemat(tmp_path / f"TEST_{name}.mat", {"sig": np.c_[wave, 2 * wave, acceleration / 9.80665].T})
        savemat(tmp_path / f"True_{name}.mat", {"BPM0": truth[:, None]})
    savemat(tmp_path / "other.mat", {"x": wave})
    (tmp_path / "broken.mat").write_bytes(b"MATLAB 5.0")
    (first, second), files, skipped = ppg.read_lights(tmp_path)
    assert (first.subject, second.subject, len(files), len(skipped)) == ("S02", "S02", 4, 2)
    assert first.channels == pytest.approx(np.c_[wave, 2 * wave])
    assert first.acceleration == pytest.approx(acceleration)
    assert ppg.PulseTask().questions(first).truth.to_numpy() == pytest.approx(truth)


@pytest.mark.parametrize(("name", "recordings", "limit"), [("spc2015", 13, 1.5), ("bami", 25, 4)])
def test_real_exercise(real_data, name, recordings, limit):
    task = ppg.PulseTask()
    found = evaluate.compare(task, {"tracker": task.models()["tracker"]}, real_data / name)
    assert len(found.cases) == recordings
    assert found.table.mae_bpm["tracker"] < limit
    assert found.table.loc["tracker", ["rank", "answered"]].tolist() == [1, 1]
    file, variable = ("DATA_01_TYPE01_BPMtrace", "BPM0") if name == "spc2015" else ("BAMI1_1", "bpm_ecg")
    published = loadmat(real_data / name / f"{file}.mat")[variable].ravel()
    assert task.questions(found.cases[0]).truth.to_numpy() == pytest.approx(published)
