import pickle

import numpy as np
import pytest
from scipy import stats

from spo2lab import Interval, bootstrap
from spo2lab.core.intervals import over_patients, pooled_share
from spo2lab.workbench.tables import cell_text


@pytest.mark.parametrize("patients", [5, 8])
def test_intervals_cover_the_truth_about_95_times_in_100(patients):
    rng, hits = np.random.default_rng(patients), []
    for _ in range(400):
        values, events = rng.normal(size=patients), rng.integers(20, 200, patients)
        share = pooled_share(rng.binomial(events, rng.beta(5, 5, patients)), events)
        found = (bootstrap(values, resamples=400), 0), (bootstrap(values, np.median, resamples=400), 0), (share, 0.5)
        hits.append([low <= truth <= high for (_, low, high), truth in found])
    assert np.mean(hits, axis=0) == pytest.approx([0.95] * 3, abs=0.04)


def test_a_mean_has_about_students_interval():
    values = np.array([-2.0, -1.1, -0.2, 0.3, 0.9, 2.1])
    assert bootstrap(values)[1:] == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval(), abs=0.12)


def test_under_five_values_give_their_range_and_say_so():
    found = bootstrap([1, 2, np.nan, 6])
    assert found == (3, 1, 6) and isinstance(found, Interval)
    for shown in (found, pickle.loads(pickle.dumps(found)), over_patients(found, 3).interval):
        assert cell_text(shown, ".0f") == "3 (range 1 to 6)"
    assert f"{pooled_share([1, 9, 0], [10, 30, 0]):.0%}" == "25% (range 10% to 30%)"
    assert f"{bootstrap([3]):.0f}" == "3" and f"{bootstrap([1, 3], np.std):.0f}" == "1"
    assert "range" not in f"{bootstrap(range(5)):.0f}"


def test_a_share_stays_a_share_and_a_difference_may_cross_zero():
    assert bootstrap([0, 0, 0, 0.1, 0.9]).low == 0
    assert pooled_share([10, 10, 10, 10, 2], [10] * 5).high == 1
    assert bootstrap([-0.01, 0, 0, 0.1, 0.9]).low < -0.01
