import numpy as np
import pytest

from spo2lab import InputError, apnoea, read_oximetry
from tests.io import labs
from tests.io.labs import FLOW, SPO2

TIME = np.arange(len(FLOW)) / 10
STEADY = np.sin(TIME * np.pi / 2)
NOISE = np.random.default_rng(0).normal(size=len(FLOW))


@pytest.fixture
def study(tmp_path):
    def study(change=bytes, **flows):
        (tmp_path / "a.edf").write_bytes(change(labs.edf({"SpO2": (SPO2, 1)} | {n: (f, 10) for n, f in flows.items()})))
        return apnoea.read_studies(tmp_path)[0]

    return study


@pytest.mark.parametrize(("name", "values"), [("XFlow", STEADY), ("Thermistor", NOISE), ("Flow Smith", 0 * NOISE)])
def test_a_nasal_sensor_replaces_belts_and_dead_inputs(study, name, values):
    read = study(**{name: values, "Nasal": FLOW})
    assert np.flatnonzero(read.night().labels).tolist() == [3]
    assert read.notes[1].startswith("Passed over channel 2") and "Smith" not in read.notes[1]


def test_samples_beyond_the_digital_range_are_clipped_in_a_waveform(study):
    read = study(lambda edf: edf.replace(b"-32768  32767   32767   ", b"-16384  32767   16383   "), Flow=FLOW)
    assert np.isclose(np.abs(read.airflow.values), 1).mean() > 0.6
    assert np.flatnonzero(read.night().labels).tolist() == [3]


@pytest.mark.parametrize(
    "flow",
    [
        np.clip(10 * (FLOW + 0.05 * STEADY), -1, 1),
        np.clip(STEADY + 2.9 * np.sin(TIME / 16), -2, 2),
        np.where(TIME % 35 < 3, np.nan, FLOW),
    ],
    ids=["overdriven", "drifts into its limits", "gaps"],
)
def test_spoilt_airflow_is_not_called_healthy(flow):
    with pytest.raises(InputError, match="cannot be scored"):
        apnoea.score_airflow(flow, 10)


def test_minutes_at_a_limit_are_unknown(study):
    read = study(Flow=np.where((TIME > 430) & (TIME < 455), 1.5, FLOW))
    np.testing.assert_array_equal(read.night().labels[:8], [0, 0, 0, 1, 0, 0, 0, np.nan])
    assert "at a limit" in read.notes[0]


@pytest.mark.parametrize("fault", [0, np.nan, "noise"])
def test_dropouts_and_noise_give_no_false_beats_and_hide_no_others(fault):
    ecg, fs = apnoea.simulate_studies(1, 0.5, seed=3)[0].ecg
    ecg = ecg[: int(200 * fs)] + 3
    time, true = np.arange(len(ecg)) / fs, apnoea.find_beats(ecg, fs)
    lost = (time > 50) & (time < 150) if fault == "noise" else time % 2.5 < 0.3
    fill = np.random.default_rng(0).normal(3, 8, len(ecg)) if fault == "noise" else fault
    found = apnoea.find_beats(np.where(lost, fill, ecg), fs)
    assert (np.abs(found[:, None] - true).min(axis=1) > 0.1).sum() <= 1
    assert len(found) > 0.9 * (~lost[(true * fs).astype(int)]).sum()


def test_spo2_is_taken_from_the_channel_that_has_it(tmp_path):
    (tmp_path / "a.edf").write_bytes(labs.edf({"SpO2": (0 * SPO2, 1), "SpO2 B-B": (SPO2 - 1, 1), "SaO2": (SPO2, 1)}))
    recording = read_oximetry(tmp_path / "a.edf")
    np.testing.assert_array_equal(recording.spo2, SPO2)
    assert "channel 1 (SpO2), which holds no" in recording.notes[0] and "SpO2 B-B" in recording.notes[1]
