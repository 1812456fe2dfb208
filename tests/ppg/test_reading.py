import edfio
import numpy as np
import pandas as pd
import pytest
import wfdb

from spo2lab import ppg
from spo2lab.core.errors import InputError
from spo2lab.ppg.estimation import METHODS
from spo2lab.ppg.reading import Columns, read_light, read_lights
from spo2lab.ppg.scores import add_noise, compare, score
from tests.ppg.waves import light

RED, IR = np.rint(light(seconds=30))
TIME_S = np.arange(3000) / 100


def write(folder, columns, name="finger.csv", **options):
    pd.DataFrame(columns).to_csv(folder / name, index=False, **options)
    return folder / name


def assert_read(recording, windows=4):
    result = ppg.estimate(recording.red, recording.ir, recording.fs_hz).dropna()
    assert len(result) >= windows
    assert result.ratio.to_numpy() == pytest.approx(0.6, abs=0.01)
    assert result.pulse_bpm.to_numpy() == pytest.approx(72, abs=1)


@pytest.mark.parametrize(
    ("red", "ir"),
    [
        ("red", "infrared"),
        ("RED_ADC", "IR_ADC"),
        ("Red (a.u.)", "Infra-Red"),
        ("660nm", "940nm"),
        ("redLED", "irValue"),
    ],
)
def test_channels_are_found_by_name_and_not_by_place(tmp_path, red, ir):
    columns = {ir: IR, "ir_filtered": 0, "time_s": TIME_S, "desired": 1, red: RED, "red_ac": 0, "air": 2}
    recording = read_light(write(tmp_path, columns, sep=";", decimal=","))
    assert (recording.fs_hz, recording.spo2) == (100, None)
    np.testing.assert_array_equal([recording.red, recording.ir], [RED, IR])


@pytest.mark.parametrize(
    "stamps",
    [
        {"millis": 5000 + 1000 * TIME_S},
        {"timestamp": 1.7e9 + TIME_S},
        {"time": pd.Timestamp("2024-03-01 23:59:50") + pd.to_timedelta(TIME_S, "s")},
        {"time_s": TIME_S + np.random.default_rng(0).uniform(-0.004, 0.004, 3000)},
        {"time_s": np.floor(TIME_S)},
        {"time_s": np.arange(3000) // 20 * 0.2 + np.arange(3000) % 20 * 1e-4},
        {"time_s": np.floor(TIME_S * 64) / 64},
    ],
    ids=["uptime", "epoch", "dates", "jitter", "whole seconds", "packets", "coarse timer"],
)
def test_time_stamps_as_loggers_write_them(tmp_path, stamps):
    assert_read(read_light(write(tmp_path, {**stamps, "red": RED, "ir": IR})))


def test_uneven_samples_and_a_gap_keep_their_times(tmp_path):
    kept = (np.random.default_rng(0).random(3000) < 0.8) & ((TIME_S < 12) | (TIME_S >= 17))
    kept[[0, -1]] = True
    columns = {"t": TIME_S[kept], "red": RED[kept], "ir": IR[kept], "SpO2": np.where(TIME_S < 20, 97, 91)[kept]}
    recording = read_light(write(tmp_path, columns))
    assert_read(recording)
    assert recording.time_s[np.isnan(recording.ir)][[0, -1]] == pytest.approx([12, 17], abs=0.05)
    assert recording.time_s[recording.spo2 == 91][0] == pytest.approx(20, abs=0.05)
    assert "1 gap or pause" in " ".join(recording.notes)


def test_a_table_with_no_header_and_no_time(tmp_path):
    path = write(tmp_path, {"a": IR, "b": RED}, header=False)
    assert_read(read_light(path, Columns("column 2", "column 1"), fs_hz=100), 5)


def test_edf_with_a_slower_reference(tmp_path):
    signals = [edfio.EdfSignal(x, fs, label=name) for x, fs, name in ((RED, 100, "Pleth Red"), (IR, 100, "Pleth IR"))]
    edfio.Edf([*signals, edfio.EdfSignal(np.repeat([97.0, 92], 15), 1, label="SpO2")]).write(tmp_path / "a.edf")
    recording = read_light(tmp_path / "a.edf")
    assert_read(recording, 5)
    assert recording.spo2[1499:1501] == pytest.approx([97, 92])


def test_a_folder_with_a_wfdb_record_and_a_bad_file(tmp_path):
    wfdb.wrsamp("a", 100, ["nu"] * 2, ["IR", "RED"], np.c_[IR, RED], fmt=["16"] * 2, write_dir=str(tmp_path))
    write(tmp_path, {"time_s": TIME_S, "temperature": IR})
    (recording,), files, (skipped,) = read_lights(tmp_path)
    assert_read(recording, 5)
    assert [file.name for file in files] == ["a.hea", "a.dat"]
    assert skipped.startswith("finger.csv: there is no red channel")


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        ({}, {}, "no time column.*fs_hz"),
        ({"time_s": TIME_S}, {"fs_hz": 50}, "own rate is 100 Hz"),
        ({"time_s": TIME_S * 20}, {}, "at least 20 Hz"),
        ({"time_s": TIME_S % 20}, {}, "goes back by 19.99 s at line 2002"),
        ({"time_s": TIME_S, "red 2": RED}, {}, "several red channels"),
        ({"time_s": TIME_S}, {"columns": Columns(red="ir")}, "both red and infrared"),
        ({"time_s": TIME_S}, {"columns": Columns(reference="ir")}, "'ir' does not look like SpO2.*reference_column"),
        ({"time_s": TIME_S, "ir": np.nan}, {}, "no sample has both"),
    ],
)
def test_what_is_ambiguous_is_refused(tmp_path, columns, options, words):
    with pytest.raises(InputError, match=f"finger.csv: .*{words}"):
        read_light(write(tmp_path, {"red": RED, "ir": IR, **columns}), **options)


def test_a_real_finger(real_data):
    recording = read_light(real_data / "smartcare" / "ppg_smartcare.csv")
    assert (recording.fs_hz, np.isnan(recording.ir).sum()) == (100, 173)
    for window_s in (3, 6):
        windows = compare(recording, window_s=window_s)
        scores = score(windows)
        assert (scores.pulse_error_bpm <= 2).all()
        assert (windows.pulse_bpm / windows.reference_bpm).dropna().between(0.8, 1.25).all()
        assert 0.8 < scores.answered["autocorrelation"] < scores.answered["robust"]
        assert (scores.precision < 1.2).all()
    assert list(scores.index) == list(METHODS)
    bias = score(add_noise(recording, [5])).bias.abs()
    assert bias["autocorrelation"] < 1 < bias["peak_valley"]


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize(
    ("names", "unit"), [(["ax", "ay", "az"], 1), (["Acc X (g)", "Acc Y (g)", "Acc Z (g)"], 9.80665)]
)
def test_an_accelerometer_that_is_slower_than_the_light(tmp_path, names, unit, timed):
    truth = np.c_[np.sin(2 * np.pi * TIME_S), 0 * TIME_S + 1, 0 * TIME_S + 9.7]
    written = np.where(np.arange(3000)[:, None] % 10 == 0, truth / unit, np.nan)
    columns = {"red": RED, "ir": IR, **dict(zip(names, written.T, strict=True))}
    path = write(tmp_path, {"time_s": TIME_S, **columns} if timed else columns)
    assert read_light(path, fs_hz=100).acceleration[:2990] == pytest.approx(truth[:2990], abs=0.06)
    assert read_light(path, Columns(acceleration=[]), 100).acceleration is None


def test_of_two_accelerometers_one_must_be_named(tmp_path):
    noise = np.random.default_rng(0).normal(size=(2, 3, 3000)) + 5.6
    axes = {f"{place} acc {x}": noise[i, j] for i, place in enumerate(("wrist", "chest")) for j, x in enumerate("xyz")}
    path = write(tmp_path, {"time_s": TIME_S, "red": RED, "ir": IR, **axes})
    assert read_light(path).acceleration is None
    assert "acceleration_columns" in read_light(path).notes[-1]
    assert read_light(path, Columns(acceleration=list(axes)[3:])).acceleration == pytest.approx(noise[1].T)
    with pytest.raises(InputError, match="three different columns"):
        read_light(path, Columns(acceleration=["red", "ir"]))


def test_a_real_artefact_is_set_beside_its_calm_neighbours(real_data):
    found = ppg.find_artefacts(read_light(real_data / "smartcare" / "ppg_smartcare.csv"))
    assert {84, 228, 528} <= set(found.windows.start_s)
    scores = score(found.windows)
    assert scores.arms["robust"] < 1.5 < scores.arms["unguarded"]


@pytest.mark.parametrize("names", [["green"], ["PLETH"], ["IR"], ["PPG1", "PPG2"]])
def test_light_of_one_colour_has_a_pulse_and_no_saturation(tmp_path, names):
    wave = light(84, seconds=30)[1]
    write(tmp_path, {"time_s": np.arange(len(wave)) / 100, **dict.fromkeys(names, wave)})
    (recording,), _, _ = read_lights(tmp_path)
    assert recording.channels.shape == (len(wave), len(names))
    windows = ppg.compare(recording)
    assert windows.pulse_bpm.to_numpy() == pytest.approx(84, abs=1)
    assert set(windows.reason) == {"one colour"}
    assert windows[["spo2", "ratio"]].isna().all(axis=None)


def test_noise_of_one_colour_has_no_pulse():
    noise = 1e4 + np.random.default_rng(0).normal(size=7500).cumsum()
    assert ppg.estimate(noise, noise, 25).pulse_bpm.isna().all()
