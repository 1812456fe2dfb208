"""AR and ARX as objects: fit on nights, forecast a night, or give a risk for `compare`."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from spo2lab.errors import InputError, unknown
from spo2lab.forecast import ar, arx
from spo2lab.forecast.checks import finite, whole
from spo2lab.forecast.cleaning import clean, steps
from spo2lab.forecast.forecasts import Forecast
from spo2lab.forecast.lags import complete, future_matrix
from spo2lab.forecast.nights import Data, as_night, training_series
from spo2lab.forecast.protocols import Case
from spo2lab.forecast.smoothing import causal_lags
from spo2lab.recording import Recording

LIVE_PULSES = ("forecast", "held")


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

    def _night(self, data: Data) -> Case:
        self._check_inputs(data)
        return as_night(data)

    def _risk(self, spo2: np.ndarray, pulse: np.ndarray | None) -> np.ndarray:
        raise NotImplementedError

    def risk(self, recording: Recording) -> np.ndarray:
        """A score for each sample, from the samples up to it: higher for more danger, NaN where a lag is missing.

        For AR and ARX it is how many points the lowest forecast within `horizon_s` lies under `critical`.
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
    """The autoregressive model of Eq. 4.8, on `order` samples 2 s apart. As in the paper, it has no intercept.

    The "recursive" `strategy` feeds one-step forecasts back in (Eq. 4.11), and "direct" fits each step to the truth
    (Eq. 5.1). `model_weight` is λ_m of Eq. 4.9. The paper does not give L_m: we take second differences.
    After `fit`, `coefficients` has a row per lag, newest first, and a column per step up to `horizon_s`.
    """

    strategy: str = "recursive"
    model_weight: float = 0
    coefficients: np.ndarray | None = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        finite(self.model_weight, "model_weight", 0)
        if self.strategy not in ar.STRATEGIES:
            raise unknown("strategy", self.strategy, ar.STRATEGIES)

    def fit(self, data: Data | Iterable[Case | Recording]) -> Self:
        """Least squares on a split night's training part, a whole recording, several of either, or a series at 2 s."""
        y, truth, _, smoothed = training_series(data)
        self._fit(y, truth)
        self._smoothed = smoothed
        return self

    def _fit(self, y: np.ndarray, truth: np.ndarray) -> None:
        horizon = steps(self.horizon_s)
        if self.strategy == "direct":
            self.coefficients = ar.fit_direct(y, self.order, horizon, self.model_weight, truth)
        else:
            self.coefficients = ar.recursive_weights(ar.fit_ar(y, self.order, self.model_weight), horizon)

    def _paths(self, y: np.ndarray) -> np.ndarray:
        return ar.forecast_direct(y, self._fitted(self.coefficients))

    def forecast(self, data: Data) -> Forecast:
        """Forecasts from every origin of a split night, a recording (taken live) or a series at 2 s."""
        night = self._night(data)
        return Forecast(night, self._paths(night.inputs), "ar", self.critical)

    def deploy(self, data: Data, weight: float = 20, penalty_order: int = 3) -> Forecast:
        """A published model at the bedside: on a live night, its lags come from Eq. 3.4 solved anew at each origin."""
        night = as_night(data)
        if night.protocol != "live":
            raise InputError("deploy needs a recording or a live night.")
        lags = causal_lags(night.unsmoothed, self.order, weight, penalty_order)
        return Forecast(night, lags @ self._fitted(self.coefficients), "deployed", self.critical)

    def _risk(self, spo2: np.ndarray, pulse: np.ndarray | None) -> np.ndarray:
        return self.critical - self._paths(spo2).min(axis=1)


@dataclass(eq=False)
class ARX(Forecaster):
    """Eq. 4.10, recursively: SpO₂ from `order` of its own lags and `pulse_order` (by default as many) of the pulse.

    A forecast needs the future pulse, and the paper does not say where that came from. A published night gives the
    true one. Otherwise `live_pulse` is "forecast", by an AR model of the pulse, or "held".
    After `fit`, `coefficients.output` is the paper's −a and `coefficients.input` its b.
    Where the pulse is missing, `forecast` gives NaN and `risk` falls back on AR.
    """

    pulse_order: int | None = None
    live_pulse: str = "forecast"
    coefficients: arx.Arx | None = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.pulse_order is not None:
            whole(self.pulse_order, "pulse_order")
        if self.live_pulse not in LIVE_PULSES:
            raise unknown("live_pulse", self.live_pulse, LIVE_PULSES)

    def fit(self, data: Case | Recording | Iterable[Case | Recording]) -> Self:
        """Least squares on a split night's training part, a whole recording, or several of either."""
        y, _, pulse, smoothed = training_series(data)
        if np.isnan(pulse).all():
            raise InputError("ARX needs a pulse channel, and the training data have none.")
        pulse_order = int(self.pulse_order or self.order)
        self.coefficients = arx.fit_arx(y, pulse, self.order, pulse_order)
        self._pulse_model, self._alone = ar.fit_ar(pulse, pulse_order), ar.fit_ar(y, self.order)
        self._smoothed = smoothed
        return self

    def _paths(self, y: np.ndarray, pulse: np.ndarray, published: bool = False) -> np.ndarray:
        model, horizon = self._fitted(self.coefficients), steps(self.horizon_s)
        if published:
            future = future_matrix(pulse, horizon)
        elif self.live_pulse == "forecast":
            future = ar.forecast_ar(pulse, self._pulse_model, horizon)
        else:
            future = ar.persistence(pulse, horizon)
        return arx.forecast_arx(y, pulse, model, future)

    def forecast(self, data: Case | Recording) -> Forecast:
        """Forecasts from every origin of a split night, or of a recording (taken live)."""
        night = self._night(data)
        if night.pulse is None:
            raise InputError(f"{night.name}: there is no pulse channel.")
        return Forecast(
            night, self._paths(night.inputs, night.pulse, night.protocol == "published"), "arx", self.critical
        )

    def _risk(self, spo2: np.ndarray, pulse: np.ndarray | None) -> np.ndarray:
        paths = self._paths(spo2, np.full(len(spo2), np.nan) if pulse is None else pulse)
        alone = ar.forecast_ar(spo2, self._alone, paths.shape[1])
        return self.critical - np.where(complete(paths)[:, None], paths, alone).min(axis=1)
