import edfio
import numpy as np
import pandas as pd
import pytest
import wfdb

from spo2lab import InputError, apnoea
from tests.support import run_quickly, verdicts


@pytest.fixture(scope="module")
def study():
    return apnoea.simulate_studies(1, 0.5, seed=3)[0]


def write_edf(path, study, names, annotations=None):
    made = {
        "EKG Smith": study.ecg,
        "ECG off": (np.random.default_rng(0).normal(size=128 * 1800), 128),
        "Thermistor": study.airflow,
        "Flow unplugged": (np.zeros(32 * 1800), 32),
        "Nasal flow": study.airflow,
        "FlowLim": (np.arange(1800.0), 1),
        "SaO2": (study.spo2.repeat(4), 4),
        "EEG C3": (np.sin(np.arange(128 * 1800.0)), 128),
    }
    edfio.Edf([edfio.EdfSignal(*made[name], label=name) for name in names], annotations=annotations).write(path)
    return path


def test_an_edf_study_gives_its_night_with_labels_from_the_airflow(tmp_path, study):
    path = write_edf(
        tmp_path / "a.edf", study, ["EEG C3", "FlowLim", "Flow unplugged", "Nasal flow", "EKG Smith", "SaO2"]
    )
    (read,) = apnoea.read_studies(path)
    night = read.night()
    assert read.notes[0] == "The airflow is from channel 4 (Nasal flow)."
    assert read.notes[1].startswith("Passed over channel 3. The airflow is flat")
    np.testing.assert_allclose(night.spo2, study.spo2, atol=0.01)
    np.testing.assert_allclose(night.heart_rate, study.night().heart_rate, rtol=0.03)
    assert night.labels.sum() > 3
    assert (night.labels != apnoea.label_minutes(study.true_apnoeas, 30)).sum() <= 1


def test_scored_events_are_the_labels_and_a_dead_lead_is_noted(tmp_path, study):
    events = [(10, None, "Lights off"), (110, 20, "Obstructive Apnea"), (300, 60, "Hypopnea"), (600, 30, "Stage N2")]
    path = write_edf(tmp_path / "a.edf", study, ["ECG off", "SaO2"], [edfio.EdfAnnotation(*event) for event in events])
    (read,) = apnoea.read_studies(path)
    assert read.contents == ["SpO₂", "labels"] and "no heartbeat" in read.notes[0]
    assert np.flatnonzero(read.labels).tolist() == [1, 2, 5]


def test_a_wfdb_record_with_annotations_and_a_bad_neighbour(tmp_path, study):
    wfdb.wrsamp("a01", 128, ["mV"], ["MLII"], study.ecg.values[:, None], fmt=["16"], write_dir=tmp_path)
    wfdb.wrann("a01", "apn", 7680 * np.arange(28), ["A", "N"] * 14, write_dir=tmp_path)
    write_edf(tmp_path / "brain.edf", study, ["EEG C3"])
    studies = apnoea.read_studies(tmp_path)
    np.testing.assert_array_equal(studies[0].night().labels, [1, 0] * 14 + [np.nan] * 2)
    assert {file.name for file in studies.files} == {"a01.hea", "a01.dat", "a01.apn"}
    assert studies.skipped[0].startswith("brain.edf: there is no ECG, airflow or SpO2")
    with pytest.raises(InputError, match="Unknown channel"):
        apnoea.read_studies(tmp_path / "a01.hea", ecg_channel="V5")


def test_a_table_without_one_apnoea_is_a_control_among_labelled_ones(tmp_path, study):
    for name, labels in (("control", 0), ("patient", study.labels.repeat(60))):
        table = pd.DataFrame({"time_s": range(1800), "spo2": study.spo2, "apnea": labels})
        table[::2].astype(int).to_csv(tmp_path / f"{name}.csv", index=False)
    control, patient = (read.night() for read in apnoea.read_studies(tmp_path))
    assert control.labels.tolist() == [0] * 30
    np.testing.assert_array_equal(patient.labels, study.labels)


def test_the_steps_recover_what_the_simulator_put_in(study):
    checks = apnoea.check_signals([study])
    assert min(checks["beat_f1"].estimate, checks["apnoea_f1"].estimate) > 0.99


def test_the_notebook_on_simulated_studies(tmp_path):
    results = run_quickly("sleep_apnoea", tmp_path)
    assert "simulated" in results["findings"][0]
    assert len(verdicts(results, "naive rival")) == 3
    assert results["metrics"]["channels.airflow.detect.auroc"] > results["metrics"]["detect.spo2.auroc"]
    assert results["metrics"]["detect.both.auroc"] == results["metrics"]["channels.both.detect.auroc"] > 0.8
    assert "simulated" in next(finding for finding in results["findings"] if "EDR" in finding)


def test_the_notebook_shows_what_a_lone_airflow_allows(tmp_path, study):
    path = write_edf(tmp_path / "flow.edf", study, ["Thermistor"])
    results = run_quickly("sleep_apnoea", tmp_path / "run", data=str(path))
    assert results["metrics"]["airflow.apnoeas"] == len(study.true_apnoeas) > 0
    assert not [name for name in results["metrics"] if name.startswith(("detect", "ecg"))]


@pytest.mark.full_run
def test_the_notebook_takes_scoring_files_and_bears_a_signal_that_one_night_alone_has(tmp_path):
    for folder in ("nights", "scored"):
        (tmp_path / folder).mkdir()
    for number, one in enumerate(apnoea.simulate_studies(5, 0.5, seed=4)):
        names = ["SaO2"] if number else ["SaO2", "EKG Smith", "Thermistor"]
        write_edf(tmp_path / f"nights/p{number}.edf", one, names)
        one.true_apnoeas.assign(label="Ev 7").to_csv(tmp_path / f"scored/p{number}_events.csv", index=False)
    where = {"data": str(tmp_path / "nights"), "scoring": str(tmp_path / "scored"), "labels": {"Ev 7": "apnoea"}}
    metrics = run_quickly("sleep_apnoea", tmp_path / "run", **where)["metrics"]
    assert metrics["detect.spo2.auroc"] > 0.6
    assert not [name for name in metrics if name.startswith(("detect.both", "heart.", "channels."))]
