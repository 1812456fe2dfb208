import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.stats import ttest_rel

from spo2lab.core.errors import InputError
from spo2lab.forecast.events import Event, Grid, longest_horizons, regions
from spo2lab.forecast.report import printed
from spo2lab.forecast.scores import paired
from spo2lab.forecast.series import future_matrix, persistence
from spo2lab.forecast.svm.tuned import onset_lags

NAN = np.nan


def test_the_printed_counts_give_the_printed_rates_but_for_the_misprints():
    totals = {4.4: 7490, 4.5: 7470, 4.6: 7490, 4.7: 7470, 4.8: 7470, 5.2: 2341, 5.3: 2341}
    wrong = set()
    for patient, row in pd.concat([printed("grids"), printed("dynamic")]).iterrows():
        grid, key = Grid(*row[[*"abcd"]]), (float(row["table"]), int(patient.split()[1]))
        if sum(grid) != totals[row["table"]]:
            wrong.add((*key, "total"))
        for name in ["tpr", "tnr", "ppv"] * (key[0] > 4.5) + ["npv", "acc"] * (4.5 < key[0] < 5):
            if grid.measures()[name] != pytest.approx(row[name], abs=0.000501, nan_ok=True):
                wrong.add((*key, name))
    miscounted = {(*key, "total") for key in [(4.6, 80), (4.7, 18), (4.8, 12), (4.8, 18), (5.3, 10)]}
    assert wrong == miscounted | {(4.7, 89, "acc"), (4.8, 80, "acc"), (4.6, 18, "tnr"), (4.8, 12, "tnr")}


def test_tables_4_4_and_4_5_give_the_rates_of_patient_12():
    for grid, rates in ((4.4, 4.6), (4.5, 4.7)):
        ours = Grid(*printed("grids", table=grid).iloc[0][[*"abcd"]]).measures()
        row = printed("grids", table=rates).loc["Paper 12"]
        assert all(round(ours[name], 3) == pytest.approx(row[name]) for name in ("tpr", "tnr", "ppv", "npv", "acc"))


def test_an_empty_denominator_is_undefined():
    quiet = Grid(0, 0, 0, 5).measures()
    assert np.isnan([quiet[name] for name in ("tpr", "ppv", "bac", "f3")]).all()
    assert quiet["tnr"] == quiet["npv"] == quiet["acc"] == 1
    assert np.isnan(Grid(0, 0, 0, 0).measures()["acc"])
    assert Grid(1, 3, 1, 5).measures()["f3"] == pytest.approx(10 / 22)


def test_algorithm_1_by_hand():
    y = [89, 90, 88, 89, NAN, 85, 91, 92]
    assert_array_equal(Event(89).find(y), [[0, 1], [2, 4], [5, 6]])
    assert_array_equal(Event(89, 2).find(y), [[2, 4]])
    assert_array_equal(Event(90, 2, "high").find(y), [[6, 8]])
    with pytest.raises(InputError, match="side"):
        Event(side="lo")


@given(st.integers(0, 999), st.integers(1, 3), st.sampled_from(["low", "high"]))
def test_algorithms_2_and_3_match_the_papers_loops(seed, duration, side):
    rng, event = np.random.default_rng(seed), Event(89, duration, side)
    y, forecast = rng.integers(87, 92, 40).astype(float), rng.integers(87, 92, (40, 5)).astype(float)
    names = {(True, True): "A", (True, False): "B", (False, True): "C", (False, False): "D"}
    expected = [names[len(event.find(forecast[t])) > 0, len(event.find(y[t + 1 : t + 6])) > 0] for t in range(35)]
    assert list(regions(forecast, y, event)) == expected + [""] * 5

    def seen(start, k):
        return len(event.find([forecast[start + j - k, k - 1] for j in range(duration)]))

    longest = [next((k for k in range(5, 0, -1) if seen(start, k)), 0) for start, _ in event.find(y) if start >= 5]
    assert list(longest_horizons(forecast, y, event)) == longest


def test_algorithm_3_credits_persistence_for_the_event_before():
    y = np.array([95, 95, 95, 95, 85, 95, 95, 85, 95.0])
    assert list(longest_horizons(persistence(y, 4), y, Event())) == [0, 3]
    assert list(longest_horizons(persistence(y, 4), y, Event(), fresh=True)) == [0, 0]
    assert list(longest_horizons(future_matrix(y, 4), y, Event(), fresh=True)) == [4, 2]


def test_onset_lag_by_hand():
    y = np.array([95, 95, 85, 85, 85, 85, 95, 95, 95, 85, 95.0])
    assert_array_equal(onset_lags((y <= 89) * 1.0, y, Event(), 2), [2, NAN])


def test_the_paired_test_matches_scipy():
    first, second = pd.Series([3, 5, 4, 8, NAN]), pd.Series([2, 5, 1, 6, 1])
    assert paired(first, second).p_value == pytest.approx(
        ttest_rel(first[:4], second[:4], alternative="greater").pvalue
    )
    assert paired(first, first).p_value == 1
    assert np.isnan(paired(first[:1], second[:1]).p_value)
