import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.weightstats import CompareMeans

from spo2lab import walk
from spo2lab.walk.voting import Votes


@pytest.mark.parametrize("years", [1, 30])
def test_the_proven_gap_is_the_near_end_of_students_interval(years):
    first, second = np.array([50.0, 55, 60, 65]), np.array([52.0, 57, 62]) + years
    people = pd.DataFrame({"age": [*first, *second], "stage": ["GOLD 1"] * 4 + ["GOLD 2"] * 3})
    low, _ = CompareMeans.from_data(second, first).tconfint_diff()
    found = walk.proven_gap(people.assign(female=0, height_cm=170, weight_kg=70))
    assert found == pytest.approx(max(0, low) / np.sqrt((125 + 50) / 5))
    assert (found > 0) == (years == 30)


def test_the_interval_of_window_accuracy_is_over_subjects():
    truth = pd.Series(["GOLD 1", "GOLD 2"], ["a", "b"])
    counts = pd.DataFrame({"GOLD 1": [900, 80], "GOLD 2": [0, 20]}, truth.index)
    validation = walk.Validation({"both": {"window_folds": Votes(counts, truth, counts.idxmax(axis="columns"))}})
    assert validation.intervals()["both.window_folds.window_accuracy"] == pytest.approx((0.92, 0.2, 1))
    assert validation.metrics()["both.window_folds.vote_accuracy"] == 0.5
    assert [ax.get_xlabel() for ax in validation.plot(confusions=True).axes] == ["Predicted"] * 2
