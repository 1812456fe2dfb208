import numpy as np
import pytest

from spo2lab import InputError
from spo2lab.forecast import baseline_task, fit_mip, search_svm, simulate_patient, split_night, tune_svm

NIGHT = split_night(simulate_patient(46, 2500), "published", train_s=3000, test_s=2000)


@pytest.fixture(scope="module")
def tuned():
    return tune_svm(NIGHT, highest_order=2)


def test_a_chosen_grid_repeats_the_papers_rows(tuned):
    best = tuned.search.loc[tuned.search.bac.idxmax()]
    again = search_svm(NIGHT.inputs[: NIGHT.split], orders=[1, 2], alphas=[best.alpha], etas=[best.eta, 2])
    assert len(again) == 4 and again.set_index(["eta", "order"]).bac[best.eta, best.order] == pytest.approx(best.bac)
    with pytest.raises(InputError, match="etas must be"):
        search_svm(NIGHT.inputs, etas=[0])


def test_a_wider_grid_is_chosen_only_for_a_better_bac_in_the_folds(tuned):
    narrow, higher = tuned.svm("bac"), tuned.wider("order")
    assert higher["order"] in (3, 4) and higher["train"] > narrow["train"]
    for axis in ("eta", "alpha"):
        wider = tuned.wider(axis)
        assert wider["train"] > narrow["train"] or wider == narrow | {"model": f"wider_{axis}"}


def test_trivial_models_have_no_lag_or_no_skill(tuned):
    svm, always, chance = tuned.svm("bac"), tuned.always(), tuned.chance()
    assert (always["lag_s"], always["on_time"], always["tnr"]) == (0, 1, 0)
    assert chance["a"] + chance["b"] == svm["a"] + svm["b"] and chance["bac"] < svm["bac"] - 0.15


def test_the_baseline_task_counts_seconds_and_offers_the_printed_program():
    task = baseline_task(NIGHT, order=3, horizon_s=8)
    np.testing.assert_array_equal(task.test.future, NIGHT.truth[task.test.t + 4])
    assert fit_mip(task.train, "printed").errors == 0 and task.zero_is_optimal()
    with pytest.raises(InputError, match="rows of a task"):
        fit_mip(task)
