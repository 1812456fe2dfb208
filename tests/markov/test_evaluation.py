from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from spo2lab import InputError, Recording, markov, read_oximetry
from spo2lab.markov import experiments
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


def test_strength_and_recovery_change_only_what_they_name():
    slow, quick, idle = (
        simulate_experiment("bag", 1, **settings)[1].spo2 for settings in ({}, {"recovery_s": 5}, {"strength": 0})
    )
    assert (quick[:121] == slow[:121]).all()
    assert (quick[125:300] == idle[125:300]).all()
    assert slow[125:180].mean() < idle[125:180].mean() - 1
    with pytest.raises(InputError, match="strength"):
        simulate_experiment("bag", strength=3)


def test_the_public_steps_give_the_index():
    reference, test = simulate_experiment("breath_holding")
    quiet, window = markov.cut_windows(reference.between(0, 60)), markov.cut_windows(test)[20]
    with_window = [np.exp(markov.log_agreement(window, other)) for other in quiet]
    among = [np.exp(markov.log_agreement(*pair)) for pair in combinations(quiet, 2)]
    expected = markov.log_williams_index(reference.between(0, 60), window)
    assert np.log(np.mean(with_window) / np.mean(among)) == pytest.approx(expected[0])
    assert markov.transition_model([97, 97, 97, 96]).loc[97].tolist() == pytest.approx([1 / 4, 2 / 4, 1 / 4])
    with pytest.raises(InputError, match="missing"):
        markov.transition_model([97, np.nan, 97])


def test_each_recording_counts_once_however_long():
    reference = Recording(np.full(100, 97.0))
    tests = [Recording(np.full(900, 92.0), name="a"), Recording(np.r_[[97.0] * 20, np.nan, [92] * 40], name="b")]
    windows = pd.concat(markov.score_recording(reference, test) for test in tests)
    rates = markov.AlarmRates.by_level(windows.assign(paper=windows.recording == "a"))
    assert (rates["fallen", "paper"].estimate, rates["fallen", "drop"].estimate) == (0.5, 1)
    assert rates.table()["People"].tolist() == [2, 1]


def test_the_median_wait_covers_volunteers_who_never_alarm():
    waits = markov.AlarmRates(markov.run_experiments(["hyperventilation"], range(3)), "experiment", "wait_s")
    assert waits.values("hyperventilation", "drop").tolist() == [300] * 3


def test_the_automatic_reference_ends_before_a_fall():
    recording = Recording(np.r_[[np.nan] * 10, [98] * 100, [93] * 400])
    reference, test, start_s = experiments.split_recording(recording)
    assert (len(reference), len(test), start_s) == (100, 400, 110)


def test_calibrated_detector_on_the_control_nights(real_data):
    nights = read_oximetry(real_data / "hugcdn/nights/C*")
    rates = experiments.challenge(night.between(0, 3600) for night in nights).groupby(["detector", "condition"])["rate"]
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


def test_settings_may_come_from_generators():
    table = markov.map_settings(iter([10, 20]), iter([5]), iter([0]))
    assert table.equals(markov.map_settings([10, 20], [5], range(1)))
    assert set(table["window"]) == {10, 20}
