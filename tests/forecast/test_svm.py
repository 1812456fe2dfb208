import itertools

import numba
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn import metrics

from spo2lab import read_oximetry
from spo2lab._compat.forecast import solve_svm_cvxpy, svm_objective
from spo2lab.core.errors import InputError
from spo2lab.forecast import search_svm, smooth_tikhonov, solve_svm
from spo2lab.forecast.series import clean
from spo2lab.forecast.simulate import simulate_patient
from spo2lab.forecast.svm import solver
from spo2lab.forecast.svm.machine import class_costs, class_ratio, labelled_lags
from spo2lab.forecast.svm.search import ALPHAS, auc, eta_grid, select

RAW = simulate_patient(46, 2000).spo2
SMOOTH = smooth_tikhonov(RAW)


def assert_as_good_as_clarabel(phi, lags, labels, cost):
    ours, reference = (svm_objective(x, lags, labels, cost) for x in (phi, solve_svm_cvxpy(lags, labels, cost)))
    assert ours <= reference * (1 + 1e-6)


@pytest.mark.parametrize(
    ("lags", "labels", "cost", "expected"),
    [
        ([[2], [-2]], [1, -1], 10, [0.5]),  # separable: the margin decides
        ([[2], [-2]], [1, -1], 0.1, [0.4]),  # both inside the margin: φ = Σ cost·label·lags
        ([[1, 0], [0, 1]], [1, -1], [0.3, 5], [0.3, -1]),
        ([[95, 95]] * 4, [1, 1, -1, -1], 1, [0, 0]),
        ([[0, 0]], [1], 1, [0, 0]),
        ([[3, 4]], [1], 0, [0, 0]),
        (np.empty((0, 3)), [], 1, [0, 0, 0]),
    ],
)
def test_cases_worked_on_paper(lags, labels, cost, expected):
    assert_allclose(solve_svm(lags, labels, cost), expected, atol=1e-10)


@given(
    st.sampled_from(["one class", "separable", "constant", "repeated", "collinear", "integers"]),
    st.sampled_from([1, 3, 40, 300]),
    st.integers(1, 10),
    st.sampled_from([1e-4, 1, 1e3]),
    st.integers(0, 999),
)
def test_degenerate_problems_match_clarabel(kind, count, width, scale, seed):
    rng = np.random.default_rng(seed)
    lags, labels = rng.integers(87, 93, (count, width)), rng.choice([-1, 1], count)
    if kind == "one class":
        labels[:] = labels[0]
    elif kind == "separable":
        lags = rng.normal(size=lags.shape)
        labels = np.where(lags[:, 0] > 0, 1, -1)
    elif kind == "constant":
        lags[:] = 95
    elif kind == "repeated":
        lags = lags[np.arange(count) % 3]
    elif kind == "collinear":
        lags = lags[:, :1] + 1e-7 * rng.normal(size=lags.shape)
    cost = scale * rng.uniform(0.1, 1, count) if seed % 2 else scale
    assert_as_good_as_clarabel(solve_svm(lags, labels, cost), lags, labels, cost)


@pytest.mark.parametrize(
    ("lags", "labels", "cost", "words"),
    [
        ([1, 2], [1, -1], 1, "matrix"),
        ([[1], [np.nan]], [1, -1], 1, "Row 1"),
        ([[1], [2]], [1, 0], 1, "Labels must be"),
        ([[1], [2]], [1], 1, "a label for each"),
        ([[1], [2]], [1, -1], [1, 2, 3], "cost must be"),
        ([[1], [2]], [1, -1], -1, "negative"),
    ],
)
def test_bad_problems_are_named(lags, labels, cost, words):
    with pytest.raises(InputError, match=words):
        solve_svm(lags, labels, cost)


def test_a_fit_that_is_not_proved_optimal_is_refused(monkeypatch):
    monkeypatch.setattr(solver, "margins", lambda count, jitter=0: np.full(count, 2.0))
    with pytest.raises(InputError, match="duality gap"):
        solve_svm([[2], [-1]], [1, -1], 10)
    with pytest.raises(InputError, match="duality gap"):
        search_svm(RAW, orders=[1])


def assert_corners_match(y, orders):
    """Both the warm-started grid and a cold start."""
    for order in orders:
        lags, labels = labelled_lags(y, order)
        ratio = class_ratio(labels, 89)
        etas, costs = eta_grid(ratio), np.array([labels < 0, labels > 0], dtype=float)
        z = np.ascontiguousarray(lags.T * labels)
        phis, gaps = solver.minimise_grid(z, solver.margins(len(labels)), costs, ALPHAS, etas / ratio)
        assert gaps.max() < 1e-6
        for a, e in itertools.product([0, -1], repeat=2):
            problem = lags, labels, class_costs(labels, ALPHAS[a], etas[e])
            reference = svm_objective(solve_svm_cvxpy(*problem), *problem)
            for phi in (phis[a, e], solve_svm(*problem)):
                assert svm_objective(phi, *problem) == pytest.approx(reference, rel=1e-6)


@pytest.mark.parametrize("y", [RAW, SMOOTH], ids=["raw", "smoothed"])
def test_every_corner_of_the_grid_matches_clarabel(y):
    assert_corners_match(y, [1, 10])


@pytest.mark.parametrize("weight", [0, 20])
def test_they_match_on_a_real_night(real_data, weight):
    night = clean(read_oximetry(real_data / "hugcdn" / "nights" / "D1.csv.gz")).spo2[:13_000]
    assert_corners_match(smooth_tikhonov(night, weight), [10])


def test_a_row_of_the_search_matches_clarabel_and_scikit_learn():
    y = np.concatenate([SMOOTH[:1200], np.full(300, 96.0)])  # the last folds have no critical sample
    search = search_svm(y, orders=[4])
    row = search[search.alpha == ALPHAS[-1]].iloc[-2]
    lags, labels = labelled_lags(y, 4)
    cost, folds = class_costs(labels, row.alpha, row.eta), []
    for block in np.array_split(np.arange(len(labels)), 10):
        score = lags[block] @ solve_svm_cvxpy(*(np.delete(x, block, axis=0) for x in (lags, labels, cost)))
        actual, alarm = labels[block] > 0, score > 0
        fold = {"ppv": metrics.precision_score(actual, alarm, zero_division=np.nan)}
        if actual.any():
            fold["tpr"], fold["bac"] = (
                metrics.recall_score(actual, alarm),
                metrics.balanced_accuracy_score(actual, alarm),
            )
            fold["f3"], fold["auc"] = metrics.fbeta_score(actual, alarm, beta=3), metrics.roc_auc_score(actual, score)
        folds.append(fold)
    expected = pd.DataFrame(folds)
    assert expected.tpr.isna().any()
    assert_allclose(row[expected.columns], expected.mean(), atol=1e-3)


def test_the_search_covers_the_papers_grid_whatever_the_threads(monkeypatch):
    searches = []
    for threads in (1, 3):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        searches.append(search_svm(list(SMOOTH[:1000])))
    pd.testing.assert_frame_equal(*searches, check_exact=True)
    search, labels = searches[0], labelled_lags(SMOOTH[:1000], 10)[1]
    etas = np.arange((labels > 0).sum() / (labels < 0).sum(), 1, 0.05)
    assert_allclose(
        search[["alpha", "eta", "order"]], list(itertools.product(np.exp(range(-9, 2)), etas, range(1, 11)))
    )


@pytest.mark.parametrize(
    ("y", "options", "words"),
    [
        ([96] * 100, {}, "no critical sample"),
        ([80] * 100, {}, "no normal sample"),
        ([96, 80] * 10, {}, "Too short"),
        ([], {}, "Too short"),
        ([np.nan] * 100, {}, "Too short"),
        (RAW, {"horizon": 0}, "horizon"),
        (RAW, {"orders": []}, "orders"),
        (RAW, {"orders": [1.5]}, "order"),
        (RAW, {"critical": np.nan}, "critical"),
    ],
)
def test_hopeless_searches_are_named(y, options, words):
    with pytest.raises(InputError, match=words):
        search_svm(y, **options)


def test_one_critical_sample_or_a_majority_can_be_searched():
    lone = search_svm(np.where(np.arange(200) == 120, 85, 96), orders=[2])
    assert lone.tpr.eq(0).all()  # the only fold that can score it never trained on one
    assert search_svm([80, 80, 96] * 50, orders=2).eta.nunique() == 1


def test_auc_counts_a_tie_as_half():
    assert auc(np.array([1, 2]), np.array([0, 1])) == 0.875


def test_selection_breaks_ties_by_bac_then_simplicity():
    search = pd.DataFrame({"alpha": 1, "eta": 1, "order": [1, 3, 2], "tpr": 1, "bac": [0.5, 0.9, 0.9], "ppv": np.nan})
    assert select(search, "tpr")["order"] == 2
    assert select(search, "ppv") is None
