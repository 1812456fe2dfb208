import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, KFold
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.ardl import ARDL
from statsmodels.tsa.stattools import grangercausalitytests

from spo2lab.core.errors import InputError
from spo2lab.forecast import smooth_tikhonov
from spo2lab.forecast.ar import arx, autoregression
from spo2lab.forecast.series import ahead, future_matrix, lag_matrix

NAN = np.nan
RNG = np.random.default_rng(1)
U = lfilter([1], [1, -0.7], RNG.normal(size=1200))
Y = lfilter([1], [1, -1.2, 0.4], 0.5 * np.roll(U, 2) + RNG.normal(size=1200))


def test_lags_and_targets_stop_at_a_gap():
    y = [1, 2, 3, NAN, 5, 6]
    assert_array_equal(lag_matrix(y, 2), [[NAN, NAN], [2, 1], [3, 2], [NAN, NAN], [NAN, NAN], [6, 5]])
    assert_array_equal(ahead(y, 2), [3, NAN, NAN, NAN, NAN, NAN])
    assert lag_matrix([], 3).shape == future_matrix([], 3).shape == (0, 3)


@pytest.mark.parametrize("y", [Y, smooth_tikhonov(95 + Y)], ids=["raw", "smoothed"])
def test_ar_matches_statsmodels(y):
    reference = AutoReg(y, 10, trend="n").fit()
    theta = autoregression.fit_ar(y, 10)
    assert_allclose(theta, reference.params, atol=1e-6)
    for t in (20, 700):
        assert_allclose(
            autoregression.forecast_ar(y, theta, 30)[t], reference.predict(t + 1, t + 30, dynamic=True), atol=1e-4
        )


def test_regularised_ar_solves_its_normal_equations():
    lags, rough = lag_matrix(Y, 6)[5:-1], np.diff(np.eye(6), 2, axis=0)
    expected = np.linalg.solve(lags.T @ lags + 30**2 * rough.T @ rough, lags.T @ Y[6:])
    assert_allclose(autoregression.fit_ar(Y, 6, model_weight=30), expected)


def test_both_strategies_continue_a_sine():
    y = np.sin(0.3 * np.arange(200))
    expected = future_matrix(y, 8)[5:150]
    assert_allclose(autoregression.forecast_ar(y, autoregression.fit_ar(y, 2), 8)[5:150], expected, atol=1e-9)
    assert_allclose(autoregression.forecast_direct(y, autoregression.fit_direct(y, 2, 8))[5:150], expected, atol=1e-9)


def test_a_constant_is_forecast_and_a_scrap_is_refused():
    y = np.full(100, 96.0)
    assert_allclose(autoregression.forecast_ar(y, autoregression.fit_ar(y), 30)[-1], 96)
    with pytest.raises(InputError, match="Too short"):
        autoregression.fit_ar(y[:25])


def test_ridge_matches_a_scikit_learn_search():
    lags, target = lag_matrix(Y, 4)[3:-2], Y[5:]
    search = GridSearchCV(
        Ridge(fit_intercept=False), {"alpha": autoregression.RIDGES}, scoring="neg_root_mean_squared_error"
    )
    search.set_params(cv=KFold(10))
    score, phi = max((search.fit(lags[:, :n], target).best_score_, search.best_estimator_.coef_) for n in range(1, 5))
    ours = autoregression.fit_ridge(Y, 2, range(1, 5))
    assert ours.rmse == pytest.approx(-score)
    assert_allclose(ours.coefficients, phi)


def test_arx_matches_statsmodels():
    reference = ARDL(Y, 3, U[:, None], 2, trend="n").fit()
    model = arx.fit_arx(Y, U, 3, 2)
    assert_allclose(np.concatenate(model), reference.params)
    forecast = arx.forecast_arx(Y, U, model, future_matrix(U, 12))
    assert_allclose(forecast[500], reference.predict(501, 512, dynamic=True))


def test_the_order_search_matches_fitting_every_pair():
    def error(orders):
        model = arx.fit_arx(Y[4 - max(orders) : 600], U[4 - max(orders) : 600], *orders)
        return np.sum((arx.forecast_arx(Y, U, model, future_matrix(U, 1))[600:-1, 0] - Y[601:]) ** 2)

    assert arx.search_orders(Y, U, 600, 4) == min(itertools.product(range(1, 5), repeat=2), key=error)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_granger_matches_statsmodels_and_finds_the_direction():
    expected = grangercausalitytests(np.column_stack([U, Y]), [4])[4][0]["ssr_ftest"][1]
    assert arx.granger(U, Y, 4).p_value == pytest.approx(expected)
    assert arx.granger(Y, U, 4).p_value < 1e-20 < 0.01 < expected


def test_standardised_influence_ignores_units():
    plain, scaled = arx.influence(Y, U, 600, 4), arx.influence(Y, 100 * U, 600, 4)
    assert scaled["largest_b"] == pytest.approx(plain["largest_b"] / 100)
    assert scaled["standardised_b"] == pytest.approx(plain["standardised_b"])
