import numpy as np
import pytest

from spo2lab import Recording, read_oximetry
from spo2lab.markov import evaluation
from spo2lab.markov.simulate import saturation, simulate_experiment
from tests.support import run_quickly, verdicts


def test_the_dissociation_curve_passes_its_textbook_points():
    assert saturation(np.array([26.8, 60, 100])) == pytest.approx([50, 90.6, 97.7], abs=0.2)


@pytest.mark.parametrize("seed", range(3))
def test_a_breath_hold_shows_only_after_the_circulation_delay(seed):
    reference, test = simulate_experiment("breath_holding", seed)
    assert (len(reference), len(test), test.simulated) == (300, 210, True)
    assert (test.spo2 == np.round(test.spo2)).all()
    assert test.spo2[:15].min() >= reference.spo2.min() - 1
    assert test.spo2.min() <= np.median(reference.spo2) - 3


def test_the_automatic_reference_ends_before_a_fall():
    recording = Recording(np.r_[[np.nan] * 10, [98] * 100, [93] * 400])
    reference, test, start_s = evaluation.split_recording(recording)
    assert (len(reference), len(test), start_s) == (100, 400, 110)


def test_calibrated_detector_on_the_control_nights(real_data):
    nights = read_oximetry(real_data / "hugcdn/nights/C*")
    rates = evaluation.challenge(night.between(0, 3600) for night in nights).groupby(["detector", "condition"])["rate"]
    assert rates.mean()["calibrated", "unaltered"] <= 0.08
    assert rates.mean()["calibrated", "lowered"] >= 0.85


def test_notebook_on_simulated_data(tmp_path):
    results = run_quickly("markov_williams", tmp_path)
    assert {claim["data_kind"] for claim in results["claims"]} == {"simulated"}
    assert 0 <= results["metrics"]["simulated.paper.false_alarm_rate"] <= 1


def test_notebook_on_an_induced_hypoxaemia(tmp_path, real_data):
    results = run_quickly("markov_williams", tmp_path, data=real_data / "uw-hypoxemia/100004.csv", column="SpO2 5")
    assert verdicts(results, "when saturation falls") == ["holds"]
    assert str(real_data) not in "".join(path.read_text("utf-8") for path in tmp_path.glob("*.[hji]*"))
