"""Autoregressive forecasts (§4.5.1.1, §4.5.2.1 and §5.3.7). As in the paper, no model has an intercept.

A forecast is a matrix: row t holds ŷ[t + 1], …, ŷ[t + horizon], made from the samples up to t.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from spo2lab.core.checks import finite, whole
from spo2lab.core.errors import InputError, unknown
from spo2lab.core.recording import Recording
from spo2lab.forecast.ar.forecasts import Forecast
from spo2lab.forecast.protocols import Data, SplitNight, as_night, training_series
from spo2lab.forecast.series import ahead, clean, future_matrix, lag_matrix, least_squares, steps, usable
from spo2lab.forecast.smoothing import causal_lags

STRATEGIES = ("recursive", "direct")
RIDGES = (np.exp(-1), 1.0, np.exp(1))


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


@dataclass(eq=False)
class Forecaster:
    """What the models share."""

    order: int = 10
    horizon_s: float = 20
    critical: float = 89
    _smoothed = False  # whether it was fitted on smoothed nights

    def __post_init__(self) -> None:
        self.order = whole(self.order, "order")
        steps(self.horizon_s)
        if not 0 < finite(self.critical, "critical") <= 100:
            raise InputError(f"critical must be a saturation in percent, such as 89, not {self.critical:g}.")

    def _fitted(self, part: Any) -> Any:
        if part is None:
            raise InputError(f"This {type(self).__name__} has not been fitted. Call .fit first.")
        return part

    def _check_inputs(self, data: Data) -> None:
        if self._smoothed and isinstance(data, Recording):
            raise InputError(
                f"This {type(self).__name__} was fitted on smoothed samples, and a recording's are raw. "
                "Forecast a night from split_night with the same smoother, or fit on raw recordings."
            )

    def _night(self, data: Data) -> SplitNight:
        self._check_inputs(data)
        return as_night(data)

    def _risk(self, spo2: np.ndarray, pulse: np.ndarray | None) -> np.ndarray:
        raise NotImplementedError

    def risk(self, recording: Recording) -> np.ndarray:
        """Score the danger at each sample from the samples up to it, as `compare` needs.

        Parameters
        ----------
        recording : Recording
            A model that was fitted on smoothed nights refuses it, because its samples are raw.

        Returns
        -------
        ndarray
            One score per sample: higher for more danger, and NaN where a recent sample is missing. For AR and ARX it
            is how many points the lowest forecast lies under `critical`. For `ProbabilisticAR` it is the probability.
        """
        if not isinstance(recording, Recording):
            raise InputError(f"risk needs a Recording, not {type(recording).__name__}.")
        self._check_inputs(recording)
        if not len(recording):
            return np.empty(0)
        live, second = clean(recording, live=True, interval_s=1), np.floor(recording.time_s + 1e-9).astype(int)
        risks = np.full(len(live), np.nan)
        for phase in np.unique(second % 2):  # lags are 2 s apart, so odd seconds make a series of their own
            risks[phase::2] = self._risk(live.spo2[phase::2], None if live.pulse is None else live.pulse[phase::2])
        return risks[second]


@dataclass(eq=False)
class AR(Forecaster):
    """Forecast SpO₂ as a weighted sum of its latest samples (Eq. 4.8). As in the paper, there is no intercept.

    Parameters
    ----------
    order : int
        How many past samples it reads. They are 2 s apart.
    horizon_s : float
        How far ahead it forecasts, in seconds. A multiple of 2.
    critical : float
        The level in percent that defines an event.
    strategy : {"recursive", "direct"}
        "recursive" feeds one-step forecasts back in (Eq. 4.11). "direct" fits each step ahead on its own (Eq. 5.1).
    model_weight : float
        `λ_m` of Eq. 4.9, a penalty on the coefficients' second differences. 0 gives plain least squares.

    Attributes
    ----------
    coefficients : ndarray
        After `fit`: a row per past sample, newest first, and a column per step ahead.

    Examples
    --------
    >>> from spo2lab.forecast import simulate_patient, split_night
    >>> night = split_night(simulate_patient(odi=30), "live")
    >>> made = AR(order=10, horizon_s=20).fit(night).forecast(night)
    >>> made.rmse() < made.persistence().rmse()
    True
    """

    strategy: str = "recursive"
    model_weight: float = 0
    coefficients: np.ndarray | None = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        finite(self.model_weight, "model_weight", 0)
        if self.strategy not in STRATEGIES:
            raise unknown("strategy", self.strategy, STRATEGIES)

    def fit(self, data: Data | Iterable[SplitNight | Recording]) -> Self:
        """Fit by least squares.

        Parameters
        ----------
        data : SplitNight, Recording, a list of either, or array_like
            Of a night from `split_night`, only the training part is used. An array is taken as sampled every 2 s.

        Returns
        -------
        AR
            This model, fitted.
        """
        y, truth, _, smoothed = training_series(data)
        self._fit(y, truth)
        self._smoothed = smoothed
        return self

    def _fit(self, y: np.ndarray, truth: np.ndarray) -> None:
        horizon = steps(self.horizon_s)
        if self.strategy == "direct":
            self.coefficients = fit_direct(y, self.order, horizon, self.model_weight, truth)
        else:
            self.coefficients = recursive_weights(fit_ar(y, self.order, self.model_weight), horizon)

    def _paths(self, y: np.ndarray) -> np.ndarray:
        return forecast_direct(y, self._fitted(self.coefficients))

    def forecast(self, data: Data) -> Forecast:
        """Forecast from every sample of a night.

        Parameters
        ----------
        data : SplitNight, Recording or array_like
            A recording is read under the live protocol. An array is taken as sampled every 2 s.

        Returns
        -------
        Forecast
            It scores the test part of a split night, and the whole of anything else.
        """
        night = self._night(data)
        return Forecast(night, self._paths(night.inputs), "ar", self.critical)

    def deploy(self, data: Data, weight: float = 20, penalty_order: int = 3) -> Forecast:
        """Use a published model at the bedside. Its smoother (Eq. 3.4) then sees only the samples so far.

        Parameters
        ----------
        data : SplitNight or Recording
            A night under the live protocol, or a recording.
        weight : float
            The smoother's strength, as in training.
        penalty_order : int
            The order of the smoother's differences, as in training.

        Returns
        -------
        Forecast
            It is judged against the recorded series.
        """
        night = as_night(data)
        if night.protocol != "live":
            raise InputError("deploy needs a recording or a live night.")
        lags = causal_lags(night.unsmoothed, self.order, weight, penalty_order)
        return Forecast(night, lags @ self._fitted(self.coefficients), "deployed", self.critical)

    def _risk(self, spo2: np.ndarray, pulse: np.ndarray | None) -> np.ndarray:
        return self.critical - self._paths(spo2).min(axis=1)
