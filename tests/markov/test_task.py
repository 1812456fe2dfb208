import numpy as np
import pytest

from spo2lab import InputError, Recording, evaluate, forecast, markov

TASK = markov.ChangeTask()


def test_measures_worked_on_paper():
    flat = [Recording(np.full(600, level)) for level in (95, 96)]
    models = {"drop": TASK.models()["level_drop"], "short": lambda reference, test: test[1:]}
    table = evaluate.compare(TASK, {**models, "low": lambda reference, test: reference[0] - test}, flat).table
    assert table.loc["low", ["auroc", "lowered_auroc", "swing_auroc"]].tolist() == pytest.approx([2 / 3, 1, 1 / 2])
    assert table.at["drop", "answered"] == pytest.approx(281 / 300)
    assert "300 samples" in table.at["short", "note"]
    with pytest.raises(InputError, match="nothing to score"):
        evaluate.compare(TASK, models, [recording.between(0, 500) for recording in flat])


def test_the_index_is_scored_at_the_end_of_each_window_and_every_shipped_model_beats_a_guess():
    reference, test = markov.simulate_experiment("bag")
    score = TASK.models()["williams_index"].score(reference.spo2, test.spo2)
    np.testing.assert_array_equal(-score[19::5], markov.log_williams_index(reference, test))
    assert np.isnan(score[:19]).all()
    assert (evaluate.compare(TASK, TASK.models(), forecast.simulate_cohort(10, 900)[-2:]).table["auroc"] > 0.6).all()


def test_an_experiment_marks_its_impairments():
    reference, test = markov.simulate_experiment("bag")
    assert test.events[["start_s", "duration_s"]].to_numpy().tolist() == [[0, 120], [300, 300]]
    assert reference.events is None and markov.simulate_experiment("control")[1].events.empty
