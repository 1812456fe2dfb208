import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.weightstats import ttest_ind

from spo2lab.core.recording import Recording
from spo2lab.walk import categories
from spo2lab.walk.simulate import simulate_cohort
from spo2lab.walk.subject import Subject, subject_table


def subject(name, spo2, interval_s=1):
    return Subject(name, 60, True, 170, 70, np.nan, (), Recording(spo2, interval_s))


def test_the_rule_at_its_edges_and_with_other_thresholds():
    mean, sd = [93, 92.99, 97, 90], [1.5, 1.5, 1.51, 2]
    assert list(categories.categorise(mean, sd)) == ["GOLD 1", "GOLD 2", "Transition", "Transition"]
    assert list(categories.categorise(mean, sd, 95, 2)) == ["GOLD 2", "GOLD 2", "GOLD 1", "GOLD 2"]


def test_gold_stages():
    stages = categories.gold_stage([80, 79.9, 50, 49, 30, 29, np.nan])
    assert list(stages) == ["GOLD 1", "GOLD 2", "GOLD 2", "GOLD 3", "GOLD 3", "GOLD 4", ""]


def test_windows_and_summaries_keep_to_the_six_minutes_and_to_valid_samples():
    ramp = 80 + np.arange(400) / 20
    gappy = np.r_[np.full(10, np.nan), np.full(20, 96.0), np.full(20, 94.0)]
    cohort = [subject("ramp", ramp), subject("gappy", gappy, 2)]
    windows = categories.saturation_windows(cohort)
    np.testing.assert_allclose(windows.ramp, 80 + (5 * np.arange(71) + 4.5) / 20)
    np.testing.assert_array_equal(windows.gappy[[10, 15, 55, 90, 95]], [np.nan, 96, 94.8, 94, np.nan])
    summary = categories.saturation_summary(cohort)
    np.testing.assert_allclose(summary["mean"], [80 + 179.5 / 20, 95])
    assert summary.sd["gappy"] == pytest.approx((40 / 39) ** 0.5)


@pytest.fixture(scope="module")
def simulated():
    cohort = simulate_cohort(fs_hz=10)
    people = subject_table(cohort).join(categories.saturation_summary(cohort))
    stage, category = categories.gold_stage(people.fev1_pct), categories.categorise(people["mean"], people.sd)
    return cohort, people.assign(stage=stage, category=category)


def test_the_simulated_cohort_has_the_papers_make_up(simulated):
    _, people = simulated
    assert people.category.value_counts().to_dict() == {"GOLD 1": 10, "Transition": 5, "GOLD 2": 5}
    assert people.groupby("stage").female.agg(["size", "sum"]).to_numpy().tolist() == [[14, 8], [6, 3]]


def test_t_tests_agree_with_statsmodels(simulated):
    cohort, people = simulated
    ages = [people.age[people.stage == stage] for stage in ("GOLD 1", "GOLD 2")]
    assert categories.demographic_table(people).p["Age (years)"] == pytest.approx(ttest_ind(*ages)[1])
    windows = categories.saturation_windows(cohort)
    first, second = (people[people.category == category] for category in ("GOLD 1", "Transition"))
    expected = [
        ttest_ind(windows[first.index].mean(axis=1), windows[second.index].mean(axis=1))[1],
        ttest_ind(first["mean"], second["mean"])[1],
    ]
    np.testing.assert_allclose(categories.saturation_tests(windows, people).iloc[0], expected)


def test_clustering_can_disagree_with_the_rule():
    points = np.random.default_rng(0).normal(np.repeat([[93, 0.5], [97, 2.5]], 10, axis=0), [0.2, 0.05])
    people = pd.DataFrame(points, columns=["mean", "sd"]).assign(category=categories.categorise(*points.T))
    scores = categories.cluster(people)
    assert people.category.nunique() == 3
    assert scores["k-means silhouette"].idxmax() == scores["Mixture silhouette"].idxmax() == 2
    assert scores.loc[2, "k-means agreement"] < 0.8


def test_identical_subjects_have_no_clusters():
    people = pd.DataFrame({"mean": [96.0] * 4, "sd": 0.0, "category": "GOLD 1"})
    assert categories.cluster(people).isna().all(axis=None)
