"""Chapter IV's experiments, for one patient at a time."""

from dataclasses import replace

import numpy as np
import pandas as pd

from spo2lab.errors import InputError, unknown
from spo2lab.forecast import ar, arx
from spo2lab.forecast.cleaning import INTERVAL_S
from spo2lab.forecast.events import Event, count_regions, longest_horizons, regions, rmse
from spo2lab.forecast.lags import ahead, complete, future_matrix, lag_matrix
from spo2lab.forecast.protocols import Case
from spo2lab.forecast.smoothing import causal_lags, smooth

METHODS = {
    "paper": "Printed",
    "published": "AR, published",
    "published_persistence": "Persistence, published",
    "live": "AR, live",
    "persistence": "Persistence, live",
    "published_arx": "ARX, published",
    "live_arx": "ARX, live",
}
HELD = {"published": "published_persistence", "live": "persistence"}
VARIANTS = {  # Table 4.3 and two more: title, smoother, span, regularised
    "raw": ("Basic, raw", "none", 1, False),
    "ewma": ("Basic, EWMA", "ewma", 1, False),
    "sma5": ("Basic, mean of 5", "sma", 5, False),
    "sma20": ("Basic, mean of 20", "sma", 20, False),
    "sma20_regularised": ("Regularised, mean of 20", "sma", 20, True),
    "tikhonov": ("Basic, Tikhonov", "tikhonov", 1, False),
    "tikhonov_regularised": ("Regularised, Tikhonov", "tikhonov", 1, True),
}


def long_enough(cases: dict[str, Case], order: int, horizon: int) -> dict[str, Case]:
    """The same cases, unless gaps leave too little to fit or to score a model of that size."""
    for case in cases.values():
        lags, future = lag_matrix(case.inputs, order), ahead(case.truth, horizon)
        end = max(0, case.split - horizon)
        ar.usable(lags[:end], future[:end])
        if not complete(lags, future)[case.split :].any():
            raise InputError("Too short or too broken by gaps: no forecast can be scored on the test data.")
    return cases


def forecast(
    case: Case, horizon: int, order: int = 10, strategy: str = "recursive", model_weight: float = 0
) -> np.ndarray:
    """Fit on the training part, and forecast from every origin."""
    train = case.inputs[: case.split]
    if strategy == "recursive":
        return ar.forecast_ar(case.inputs, ar.fit_ar(train, order, model_weight), horizon)
    if strategy == "direct":
        return ar.forecast_direct(
            case.inputs, ar.fit_direct(train, order, horizon, model_weight, case.truth[: case.split])
        )
    raise unknown("strategy", strategy, ar.STRATEGIES)


def held(case: Case, like: np.ndarray) -> np.ndarray:
    """Persistence, from just the origins that the forecast `like` has."""
    return ar.persistence(np.where(complete(like), case.held, np.nan), like.shape[1])


def forecast_with_pulse(case: Case, horizon: int, order: int = 10, live_pulse: str = "forecast") -> np.ndarray:
    """ARX(order, order). As published it is given the pulse's true future; live, that is "forecast" or "held"."""
    if case.pulse is None:
        raise InputError("There is no pulse channel.")
    if case.protocol == "published":
        future = future_matrix(case.pulse, horizon)
    elif live_pulse == "forecast":
        future = ar.forecast_ar(case.pulse, ar.fit_ar(case.pulse[: case.split], order), horizon)
    elif live_pulse == "held":
        future = ar.persistence(case.pulse, horizon)
    else:
        raise unknown("live_pulse", live_pulse, ["forecast", "held"])
    model = arx.fit_arx(case.inputs[: case.split], case.pulse[: case.split], order, order)
    return arx.forecast_arx(case.inputs, case.pulse, model, future)


def common_origins(forecasts: dict[str, np.ndarray], window: int) -> dict[str, np.ndarray]:
    """Each forecast's first `window` steps, from just the origins that all of them have."""
    shared = complete(*(forecast[:, :window] for forecast in forecasts.values()))[:, None]
    return {name: np.where(shared, forecast[:, :window], np.nan) for name, forecast in forecasts.items()}


def score(case: Case, forecasts: np.ndarray, event: Event, window: int) -> dict[str, float]:
    """Algorithm 2 on the test origins, the RMSE at the window's end, and onsets: the origins not yet critical."""
    forecasts, truth = forecasts[case.split :, :window], case.truth[case.split :]
    region = regions(forecasts, truth, event)
    onsets = count_regions(region[~event.breached(truth)]).measures()
    extra = {"onset_tpr": onsets["tpr"], "onset_ppv": onsets["ppv"], "rmse": error(case, forecasts[:, -1], window)}
    return count_regions(region).measures() | extra


def error(case: Case, forecasts: np.ndarray, horizon: int) -> float:
    """The test RMSE of forecasts `horizon` ahead, given for every origin or for the test origins alone."""
    truth = ahead(case.truth[case.split :], horizon)
    return rmse(forecasts[-len(truth) :], truth)


def warnings_s(case: Case, forecasts: np.ndarray, event: Event) -> pd.DataFrame:
    """Algorithm 3 in seconds, a row per test event: as printed (`longest_s`), and since the last breach (`fresh_s`)."""
    return pd.DataFrame(
        {
            name: INTERVAL_S * longest_horizons(forecasts, case.truth, event, case.split, fresh)
            for name, fresh in (("longest_s", False), ("fresh_s", True))
        }
    )


def variant(
    case: Case, name: str, horizon: int, order: int, weight: float, penalty_order: int, model_weight: float
) -> tuple[Case, np.ndarray]:
    """One of VARIANTS: the case smoothed its way, and its forecasts `horizon` ahead.

    Live, Tikhonov's smoother is the causal one, and the model is fitted directly to the recorded future, which lets
    it undo a filter's delay.
    """
    _, method, span, regularised = VARIANTS[name]
    live = case.protocol == "live"
    inputs = smooth(case.unsmoothed, "causal" if live and method == "tikhonov" else method, weight, penalty_order, span)
    case = replace(case, inputs=inputs, truth=case.truth if live else inputs)
    return case, forecast(case, horizon, order, "direct" if live else "recursive", model_weight * regularised)[:, -1]


def deployed(cases: dict[str, Case], horizon: int, order: int, weight: float, penalty_order: int) -> np.ndarray:
    """The published model at the bedside: its lags come from Eq. 3.4, solved anew from the samples up to each t."""
    published, raw = cases["published"], cases["live"].unsmoothed
    theta = ar.fit_ar(smooth(published.unsmoothed, "tikhonov", weight, penalty_order)[: published.split], order)
    return causal_lags(raw, order, weight, penalty_order) @ ar.recursive_weights(theta, horizon)[:, -1]


def directions(case: Case) -> list[dict[str, object]]:
    """§4.5.3.3's two modelling choices."""
    if case.pulse is None:
        raise InputError("There is no pulse channel.")
    choices = {"SpO₂ → pulse": (case.pulse, case.inputs), "Pulse → SpO₂": (case.inputs, case.pulse)}
    keys = {"patient": case.name, "protocol": case.protocol}
    return [{**keys, "direction": name, **arx.influence(y, u, case.split)} for name, (y, u) in choices.items()]
