import numpy as np
import pandas as pd
import pytest
from sklearn.dummy import DummyClassifier
from sklearn.feature_selection import SelectKBest
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from spo2lab.core.errors import InputError
from spo2lab.core.intervals import Interval
from spo2lab.walk import power, validation, voting
from spo2lab.walk.categories import make_up
from spo2lab.walk.cohort import read_walk_cohort
from spo2lab.walk.simulate import simulate_cohort

NAMES = [f"P{number}" for number in range(12)]
TRUTH = pd.Series(make_up(12), NAMES)


def windows_with(effect):
    """Ten windows for each subject, close around a point of their own."""
    rng = np.random.default_rng(0)
    centres = rng.normal(size=(12, 13)) + effect * pd.factorize(TRUTH)[0][:, None]
    values = np.repeat(centres, 10, axis=0) + rng.normal(0, 0.2, (120, 13))
    return pd.DataFrame(values, columns=voting.INPUTS["both"]).assign(subject=np.repeat(NAMES, 10))


def test_the_majority_wins_and_a_tie_goes_to_the_larger_sum():
    decisions = np.array([[1, 0.9, 0], [1, 0.9, 0], [0, 9, 0], [1, 0, 0.9], [0, 2, 1.9]])
    counts, winners = voting.vote(decisions, np.array([0, 0, 0, 1, 1]))
    assert counts.tolist() == [[2, 1, 0], [1, 1, 0]]
    assert winners.tolist() == [0, 1]


def test_accuracies_worked_on_paper():
    truth = pd.Series(["GOLD 1", "GOLD 1", "GOLD 2"])
    counts = pd.DataFrame({"GOLD 1": [9, 4, 2], "GOLD 2": [1, 6, 18]})
    votes = voting.Votes(counts, truth, counts.idxmax(axis="columns"))
    assert votes.confusion(voted=False).to_numpy().tolist() == [[13, 7], [2, 18]]
    assert list(votes.summary().values()) == pytest.approx([31 / 40, 2 / 3, 3 / 4])


@pytest.mark.parametrize("truth", [TRUTH, TRUTH.replace("Transition", "GOLD 2")])
def test_leaving_a_subject_out_agrees_with_scikit_learn(truth):
    windows = windows_with(0.5)
    reference = make_pipeline(StandardScaler(), SelectKBest(k=4), SVC(kernel="linear", break_ties=True))
    inputs, labels = windows[voting.INPUTS["both"]].to_numpy(), truth[windows.subject].to_numpy(str)
    predicted = cross_val_predict(reference, inputs, labels, groups=windows.subject, cv=LeaveOneGroupOut())
    counts = validation.cross_validate(windows, truth, "subject_folds", keep=4).counts
    np.testing.assert_array_equal(counts, pd.crosstab(windows.subject, predicted).loc[NAMES])


def test_only_folds_over_windows_reward_meaningless_categories():
    means = validation.shuffled_control(windows_with(0), TRUTH, 3).groupby("scheme").vote_accuracy.mean()
    assert means["window_folds"] > 0.9
    assert means["subject_folds"] < 0.55


def test_the_permutation_test_tells_an_effect_from_none():
    assert validation.permutation_test(windows_with(4), TRUTH, 19).p == 1 / 20
    assert validation.permutation_test(windows_with(0), TRUTH, 19).p > 0.05
    assert validation.p_value(0.5, np.array([0.2, 0.5, 0.7])) == 3 / 4


def test_a_category_of_one_is_refused_by_name():
    with pytest.raises(InputError, match="Subject P11 is the only one in the category GOLD 2"):
        validation.cross_validate(
            windows_with(0), TRUTH.mask(TRUTH.index.isin(["P9", "P10"]), "GOLD 1"), "window_folds"
        )


def test_thinning_keeps_every_subject_and_repeats_no_window():
    windows = windows_with(0).iloc[8:]
    assert voting.thin(windows, 4).subject.value_counts()[["P0", "P1"]].tolist() == [2, 4]


def test_the_gait_effect_sets_the_gap_in_cadence():
    def cadences(effect):
        windows = voting.window_table(simulate_cohort(8, effect, duration_s=60)).query("cadence_spm > 0")
        return windows.groupby("subject").cadence_spm.median()

    np.testing.assert_allclose(cadences(2) - cadences(0), [16] * 4 + [0] * 2 + [-16] * 2, atol=3)


def test_power_is_low_without_an_effect_and_high_with_a_large_one():
    none, large = power.power_table([0, 4], [20], 8).itertuples()
    assert none.power.estimate <= 0.25
    assert large.power.estimate == 1


def test_a_lucky_small_size_is_not_called_enough():
    rates = [Interval(rate, 0, 1) for rate in (0.85, 0.7, 0.9, 0.1, 0.2, 0.3)]
    table = pd.DataFrame({"gait_effect": [1] * 3 + [0] * 3, "subjects": [10, 20, 40] * 2, "power": rates})
    np.testing.assert_array_equal(power.subjects_needed(table), [np.nan, 40])


def test_the_papers_scheme_rewards_meaningless_categories_on_motionsense(real_data):
    cohort = read_walk_cohort(real_data / "motionsense")
    first = cohort.subjects[0]
    assert (len(cohort.subjects), len(cohort.files), cohort.simulated) == (24, 73, False)
    assert (first.age, first.female, first.height_cm, first.weight_kg, first.oximetry) == (46, False, 188, 102, None)
    windows = voting.thin(voting.window_table(cohort.subjects), 15)
    runs = validation.shuffled_control(windows, pd.Series(make_up(24), windows.subject.unique()), 3)
    means = runs.groupby("scheme").vote_accuracy.mean()
    assert means["window_folds"] > 0.65
    assert means["subject_folds"] < 0.5


def test_a_users_own_column_is_used_or_named():
    windows = windows_with(0).assign(mine=np.repeat(pd.factorize(TRUTH)[0], 10))
    with pytest.warns(UserWarning, match="leaves out the columns .'mine'."):
        assert validation.cross_validate(windows, TRUTH, "subject_folds").summary()["vote_accuracy"] < 0.8
    assert validation.cross_validate(windows, TRUTH, "subject_folds", ["mine"]).summary()["vote_accuracy"] == 1
    assert validation.permutation_test(windows, TRUTH, 1, inputs=["mine"]).observed == 1
    with pytest.raises(InputError, match="mien"):
        validation.cross_validate(windows, TRUTH, "subject_folds", ["mien"])


def test_a_copied_subject_is_left_out_with_the_original():
    windows = windows_with(0)
    doubled = pd.concat([windows, windows.assign(subject=windows.subject + " copy")])
    votes = validation.cross_validate(doubled, pd.concat([TRUTH, TRUTH.add_suffix(" copy")]), "subject_folds")
    assert votes.summary()["vote_accuracy"] < 0.6


@pytest.mark.parametrize("inputs", ["both", "demographics"])
def test_the_papers_pipeline_given_as_a_model_votes_as_the_default_does(inputs):
    windows = windows_with(0.5).assign(female=1.0)
    model = make_pipeline(StandardScaler(), SelectKBest(k=10), SVC(kernel="linear"))
    given = validation.cross_validate(windows, TRUTH, "subject_folds", inputs, model=model)
    pd.testing.assert_frame_equal(
        given.counts, validation.cross_validate(windows, TRUTH, "subject_folds", inputs).counts
    )


@pytest.mark.parametrize("model", [KNeighborsClassifier(1), SVC(decision_function_shape="ovo")])
def test_another_classifier_votes_as_scikit_learn_predicts(model):
    windows = windows_with(0.5)
    rows, truth = windows[voting.INPUTS["both"]], TRUTH[windows.subject].to_numpy()
    expected = cross_val_predict(model, rows, truth, groups=windows.subject, cv=LeaveOneGroupOut())
    votes = validation.cross_validate(windows, TRUTH, "subject_folds", model=model)
    assert votes.counts.to_numpy().tolist() == pd.crosstab(windows.subject, expected).loc[NAMES].to_numpy().tolist()


def test_the_control_and_the_permutation_test_use_the_given_model():
    windows, guess = windows_with(3), DummyClassifier()
    assert set(validation.shuffled_control(windows, TRUTH, 1, model=guess).vote_accuracy) == {0.5}
    assert validation.permutation_test(windows, TRUTH, 3, model=guess).observed == pytest.approx(1 / 3)
    with pytest.raises(InputError, match="scikit-learn classifier"):
        validation.cross_validate(windows, TRUTH, "subject_folds", model="svm")


def test_categories_may_have_any_names():
    own = TRUTH.map({"GOLD 1": "fit", "Transition": "tired", "GOLD 2": "frail"})
    assert validation.cross_validate(windows_with(5), own, "subject_folds").summary()["vote_accuracy"] == 1
