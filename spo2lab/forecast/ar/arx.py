"""ARX models (Eq. 4.10), and which of two signals drives the other (§4.4 and §4.5.3.3)."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from spo2lab.core.checks import whole
from spo2lab.core.errors import InputError, unknown
from spo2lab.core.recording import Recording
from spo2lab.forecast.ar import autoregression
from spo2lab.forecast.ar.autoregression import Forecaster
from spo2lab.forecast.ar.forecasts import Forecast
from spo2lab.forecast.protocols import SplitNight, training_series
from spo2lab.forecast.series import (
    ahead,
    complete,
    future_matrix,
    lag_matrix,
    least_squares,
    persistence,
    steps,
    usable,
)

LIVE_PULSES = ("forecast", "held")


class Arx(NamedTuple):
    """ŷ[t] = Σ output[i]·y[t − 1 − i] + Σ input[i]·u[t − i]. So `output` is the paper's −a, and `input` its b."""

    output: np.ndarray
    input: np.ndarray


def _design(y: np.ndarray, u: np.ndarray, n: int, m: int) -> np.ndarray:
    """Row t explains y[t + 1]: n outputs up to t, then u[t + 1], then m inputs up to t."""
    return np.column_stack([lag_matrix(y, n), ahead(u, 1), lag_matrix(u, m)])


def fit_arx(y: np.ndarray, u: np.ndarray, n: int = 10, m: int = 10) -> Arx:
    """ARX(n, m) by least squares."""
    coefficients = least_squares(_design(y, u, n, m), ahead(y, 1))
    return Arx(coefficients[:n], coefficients[n:])


def forecast_arx(y: np.ndarray, u: np.ndarray, model: Arx, future_u: np.ndarray) -> np.ndarray:
    """Recursive forecasts from every origin at once.

    Row t of `future_u` stands for u[t + 1], …, u[t + horizon]. Live, it must be a forecast itself, such as
    `persistence(u, horizon)` or `forecast_ar(u, …)`.
    """
    n, m, horizon = len(model.output), len(model.input) - 1, future_u.shape[1]
    outputs = np.vstack([lag_matrix(y, n).T[::-1], np.empty((horizon, len(y)))])  # oldest first
    inputs = np.vstack([lag_matrix(u, m).T[::-1], future_u.T])
    a, b = model.output[::-1].copy(), model.input[::-1].copy()
    for k in range(horizon):
        outputs[n + k] = a @ outputs[k : n + k] + b @ inputs[k : m + k + 1]
    return outputs[n:].T


def _nested_fits(design: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Column k is the least-squares fit on the first k + 1 columns. One factorisation serves, unless some repeat."""
    q, r = np.linalg.qr(design)
    if np.linalg.cond(r) < 1e12:
        return np.cumsum(np.linalg.inv(r) * (target @ q), axis=1)
    fits = np.zeros(r.shape)
    for k in range(len(r)):
        fits[: k + 1, k] = np.linalg.lstsq(design[:, : k + 1], target)[0]
    return fits


def search_orders(y: np.ndarray, u: np.ndarray, split: int, highest: int = 15) -> tuple[int, int]:
    """The (n, m), each from 1 to `highest`, fitted before `split` with the least one-step RMSE after it."""
    highest = whole(highest, "highest")
    design, target = _design(y, u, highest, highest), ahead(y, 1)
    # The triangle of a QR factorisation has the same residual norms as the thousands of rows that it stands for.
    train, validation = (
        np.asarray(np.linalg.qr(np.column_stack(usable(design[part], target[part])), mode="r"))
        for part in (slice(split - 1), slice(split, None))
    )

    errors = []
    for n in range(1, highest + 1):
        columns = [*range(n), *range(highest, 2 * highest + 1)]
        fits = _nested_fits(train[:, columns], train[:, -1])[:, n + 1 :]
        errors.append(np.linalg.norm(validation[:, columns] @ fits - validation[:, -1:], axis=0))
    row, column = divmod(int(np.argmin(errors)), highest)
    return row + 1, column + 1


class Granger(NamedTuple):
    """The share of y's one-step error variance that the past of u removes, and the F-test's p-value."""

    gain: float
    p_value: float


def granger(y: np.ndarray, u: np.ndarray, order: int = 10) -> Granger:
    """Does the past of u help to forecast y? Both regressions have an intercept, and neither spans a gap."""
    from scipy.stats import f

    design, target = usable(np.column_stack([np.ones(len(y)), lag_matrix(y, order), lag_matrix(u, order)]), ahead(y, 1))
    own, both = (np.sum((target - x @ np.linalg.lstsq(x, target)[0]) ** 2) for x in (design[:, : order + 1], design))
    if both <= 1e-24 * (target @ target):
        return Granger(np.nan, np.nan)
    freedom = len(target) - design.shape[1]
    return Granger(float(1 - both / own), float(f.sf((own - both) / order / (both / freedom), order, freedom)))


def influence(y: np.ndarray, u: np.ndarray, split: int, highest: int = 15) -> dict[str, float]:
    """How much u drives y: the best ARX model's orders and largest |b|, raw and standardised, and Granger's test."""
    both = complete(y, u)[:split]
    if not both.any() or np.ptp(y[:split][both]) < 1e-9 or np.ptp(u[:split][both]) < 1e-9:
        raise InputError("SpO₂ or pulse is constant or missing in training, so neither can drive the other.")
    n, m = search_orders(y, u, split, highest)
    y, u = y[:split], u[:split]
    standard = [(x - np.nanmean(x)) / np.nanstd(x) for x in (y, u)]
    return {
        "n": n,
        "m": m,
        "largest_b": np.abs(fit_arx(y, u, n, m).input).max(),
        "standardised_b": np.abs(fit_arx(standard[0], standard[1], n, m).input).max(),
        **granger(y, u)._asdict(),
    }


@dataclass(eq=False)
class ARX(Forecaster):
    """Forecast SpO₂ from its own past and from the pulse (Eq. 4.10), feeding each forecast back in.

    A forecast needs the future pulse, and the paper does not say where that came from. A night under the published
    protocol gives the true one. Where the pulse is missing, `forecast` gives NaN and `risk` falls back on AR.

    Parameters
    ----------
    order : int
        How many past SpO₂ samples it reads. They are 2 s apart.
    horizon_s : float
        How far ahead it forecasts, in seconds. A multiple of 2.
    critical : float
        The level in percent that defines an event.
    pulse_order : int, optional
        How many past pulse samples it reads. By default `order`.
    live_pulse : {"forecast", "held"}
        What stands for the future pulse live: an AR forecast of it, or its last value.

    Attributes
    ----------
    coefficients : tuple
        After `fit`: its `output` is the paper's `−a`, and its `input` the paper's `b`.

    Examples
    --------
    >>> from spo2lab.forecast import simulate_patient, split_night
    >>> night = split_night(simulate_patient(odi=30), "live")
    >>> ARX(horizon_s=60).fit(night).forecast(night)
    Forecast('S1 (simulated)', live: arx, 60 s ahead)
    """

    pulse_order: int | None = None
    live_pulse: str = "forecast"
    coefficients: Arx | None = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.pulse_order is not None:
            whole(self.pulse_order, "pulse_order")
        if self.live_pulse not in LIVE_PULSES:
            raise unknown("live_pulse", self.live_pulse, LIVE_PULSES)

    def fit(self, data: SplitNight | Recording | Iterable[SplitNight | Recording]) -> Self:
        """Fit by least squares.

        Parameters
        ----------
        data : SplitNight, Recording, or a list of either
            With a pulse. Of a night from `split_night`, only the training part is used.

        Returns
        -------
        ARX
            This model, fitted.
        """
        y, _, pulse, smoothed = training_series(data)
        if np.isnan(pulse).all():
            raise InputError("ARX needs a pulse channel, and the training data have none.")
        pulse_order = int(self.pulse_order or self.order)
        self.coefficients = fit_arx(y, pulse, self.order, pulse_order)
        self._pulse_model, self._alone = autoregression.fit_ar(pulse, pulse_order), autoregression.fit_ar(y, self.order)
        self._smoothed = smoothed
        return self

    def _paths(self, y: np.ndarray, pulse: np.ndarray, published: bool = False) -> np.ndarray:
        model, horizon = self._fitted(self.coefficients), steps(self.horizon_s)
        if published:
            future = future_matrix(pulse, horizon)
        elif self.live_pulse == "forecast":
            future = autoregression.forecast_ar(pulse, self._pulse_model, horizon)
        else:
            future = persistence(pulse, horizon)
        return forecast_arx(y, pulse, model, future)

    def forecast(self, data: SplitNight | Recording) -> Forecast:
        """Forecast from every sample of a night.

        Parameters
        ----------
        data : SplitNight or Recording
            With a pulse. A recording is read under the live protocol.

        Returns
        -------
        Forecast
            It scores the test part of a split night, and the whole of a recording.
        """
        night = self._night(data)
        if night.pulse is None:
            raise InputError(f"{night.name}: there is no pulse channel.")
        return Forecast(
            night, self._paths(night.inputs, night.pulse, night.protocol == "published"), "arx", self.critical
        )

    def _risk(self, spo2: np.ndarray, pulse: np.ndarray | None) -> np.ndarray:
        paths = self._paths(spo2, np.full(len(spo2), np.nan) if pulse is None else pulse)
        alone = autoregression.forecast_ar(spo2, self._alone, paths.shape[1])
        return self.critical - np.where(complete(paths)[:, None], paths, alone).min(axis=1)
