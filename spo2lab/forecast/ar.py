"""Autoregressive forecasts (§4.5.1.1, §4.5.2.1 and §5.3.7). As in the paper, no model has an intercept.

A forecast is a matrix: row t holds ŷ[t + 1], …, ŷ[t + horizon], made from the samples up to t.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from spo2lab.errors import InputError
from spo2lab.forecast.checks import finite, whole
from spo2lab.forecast.lags import ahead, complete, future_matrix, lag_matrix

STRATEGIES = ("recursive", "direct")
RIDGES = (np.exp(-1), 1.0, np.exp(1))


def usable(design: np.ndarray, target: np.ndarray, least: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """The complete rows of a regression. There must be two per coefficient, and at least `least`."""
    rows, least = complete(design, target), max(least, 2 * design.shape[1])
    if rows.sum() < least:
        raise InputError(f"Too short or too broken by gaps: {rows.sum()} rows to train on, and {least} are needed.")
    return design[rows], target[rows]


def least_squares(design: np.ndarray, target: np.ndarray, penalty: np.ndarray | None = None) -> np.ndarray:
    """Minimise |target − design·θ|² + |penalty·θ|² over the complete rows. A tie goes to the shortest θ."""
    design, target = usable(design, target)
    if penalty is not None:
        design = np.vstack([design, penalty])
        target = np.concatenate([target, np.zeros((len(penalty), *target.shape[1:]))])
    return np.linalg.lstsq(design, target)[0]


def _roughness(order: int, weight: float) -> np.ndarray:
    """λ_m·L_m of Eq. 4.9. The paper does not give L_m: we take second differences of the coefficients."""
    return finite(weight, "model_weight", 0) * np.diff(np.eye(order), 2, axis=0)


def fit_ar(y: ArrayLike, order: int = 10, model_weight: float = 0) -> np.ndarray:
    """θ of Eq. 4.8, newest lag first. A positive `model_weight` is λ_m of Eq. 4.9."""
    lags = lag_matrix(y, order)
    return least_squares(lags, ahead(y, 1), _roughness(lags.shape[1], model_weight))


def recursive_weights(theta: np.ndarray, horizon: int) -> np.ndarray:
    """Eq. 4.11 applied to its own output: column k − 1 turns the lags at t into ŷ[t + k]."""
    state, columns = np.eye(len(theta)), []
    for _ in range(whole(horizon, "horizon")):
        columns.append(theta @ state)
        state = np.vstack([columns[-1], state[:-1]])
    return np.column_stack(columns)


def forecast_ar(y: ArrayLike, theta: np.ndarray, horizon: int) -> np.ndarray:
    """Recursive forecasts from every origin at once."""
    return lag_matrix(y, len(theta)) @ recursive_weights(theta, horizon)


def fit_direct(
    y: ArrayLike, order: int = 10, horizon: int = 10, model_weight: float = 0, truth: ArrayLike | None = None
) -> np.ndarray:
    """The direct strategy: a column of coefficients for each step ahead, fitted to `truth` (by default y)."""
    lags = lag_matrix(y, order)
    future = future_matrix(y if truth is None else truth, horizon)
    return least_squares(lags, future, _roughness(lags.shape[1], model_weight))


def forecast_direct(y: ArrayLike, coefficients: np.ndarray) -> np.ndarray:
    """Eq. 5.1 at every origin, for one vector of coefficients or a column per step."""
    return lag_matrix(y, len(coefficients)) @ coefficients


def persistence(y: np.ndarray, horizon: int) -> np.ndarray:
    """The last value, held."""
    return np.repeat(y[:, None], horizon, axis=1)


class Ridge(NamedTuple):
    """The standard model of §5.3.7, with the λ and the mean validation RMSE that chose it."""

    coefficients: np.ndarray
    ridge: float
    rmse: float


def fit_ridge(
    y: ArrayLike,
    horizon: int = 10,
    orders: Iterable[int] = range(1, 11),
    folds: int = 10,
    truth: ArrayLike | None = None,
) -> Ridge:
    """Eq. 5.28 with the penalty λ|φ|². The order and λ are those with the least RMSE over contiguous folds."""
    orders = list(orders)
    lags, target = usable(lag_matrix(y, max(orders)), ahead(y if truth is None else truth, horizon), 2 * folds)
    blocks = np.array_split(np.arange(len(target)), folds)

    def fit(rows: np.ndarray, ridge: float) -> np.ndarray:
        x = rows[:, :-1]
        return np.linalg.solve(x.T @ x + ridge * np.eye(x.shape[1]), x.T @ rows[:, -1])

    models = []
    for order in orders:
        rows = np.column_stack([lags[:, :order], target])
        for ridge in RIDGES:
            errors = [rows[block] @ np.append(fit(np.delete(rows, block, axis=0), ridge), -1) for block in blocks]
            rmse = np.mean([np.sqrt(np.mean(error**2)) for error in errors])
            models.append(Ridge(fit(rows, ridge), float(ridge), float(rmse)))
    return min(models, key=lambda model: model.rmse)
