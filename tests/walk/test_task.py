import numpy as np
import pytest
from scipy.stats import binomtest
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import GridSearchCV, GroupKFold

from spo2lab import InputError, evaluate, walk

COHORT = walk.simulate_cohort(8, 3, duration_s=90)
TRUTH = walk.made_up_categories([subject.name for subject in COHORT])


def test_votes_worked_on_paper():
    models = {
        "majority": lambda windows: np.where(np.arange(len(windows)) % 3, "GOLD 1", "GOLD 2"),
        "tie": lambda windows: ["GOLD 1", "GOLD 2"] * 8 + ["Transition"],
        "typo": lambda windows: ["Gold 1"] * len(windows),
    }
    result = evaluate.compare(walk.CategoryTask(categories=TRUTH), models, COHORT)
    measured = result.table.loc["majority", ["accuracy", "balanced_accuracy", "window_accuracy"]]
    assert measured.tolist() == pytest.approx([1 / 2, 1 / 3, (4 * 11 + 2 * 6) / (8 * 17)])
    assert result.interval("tie") == pytest.approx((0, *binomtest(0, 8).proportion_ci(method="wilson")))
    assert "Unknown category" in result.table.at["typo", "note"]


def test_the_papers_model_votes_as_in_cross_validate_and_a_search_gets_its_groups():
    task = walk.CategoryTask(categories=TRUTH)
    search = GridSearchCV(RidgeClassifier(), {"alpha": [1, 10]}, cv=GroupKFold(3))
    result = evaluate.compare(task, {**task.models(), "search": search}, COHORT, folds=8)
    votes = walk.cross_validate(walk.window_table(COHORT), TRUTH, "subject_folds").summary()
    assert result.table["rank"].notna().all() and "8 simulated patients" in result.describe()
    assert result.table.at["svm", "window_accuracy"] == pytest.approx(votes["window_accuracy"])


def test_every_subject_needs_a_category():
    with pytest.raises(InputError, match="not in categories"):
        evaluate.compare(walk.CategoryTask(categories=TRUTH[1:]), {"ridge": RidgeClassifier()}, COHORT)
