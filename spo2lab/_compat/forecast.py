"""What the first release's forecasting notebooks call, and nothing of today's."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from spo2lab.core import style
from spo2lab.core.checks import whole
from spo2lab.core.errors import InputError, unknown
from spo2lab.core.recording import Recording
from spo2lab.forecast.ar import arx, autoregression
from spo2lab.forecast.ar.forecasts import Forecast
from spo2lab.forecast.ar.report import plot_horizons
from spo2lab.forecast.events import Event, count_regions, regions, rmse
from spo2lab.forecast.protocols import PROTOCOLS, SplitNight, split_night
from spo2lab.forecast.report import HEADINGS, PROTOCOL_COLOURS, SPO2, VARIANTS, busiest, level, minutes, title
from spo2lab.forecast.scores import Paired, Scores, with_counts
from spo2lab.forecast.series import INTERVAL_S, ahead, complete, future_matrix, persistence
from spo2lab.forecast.smoothing import Smoother, causal_lags, smooth
from spo2lab.forecast.svm.machine import _checked
from spo2lab.forecast.svm.report import plot_roc
from spo2lab.forecast.svm.tuned import TunedSVM

METHODS = {
    "paper": "Printed",
    "published": "AR, published",
    "published_persistence": "Persistence, published",
    "live": "AR, live",
    "persistence": "Persistence, live",
    "published_arx": "ARX, published",
    "live_arx": "ARX, live",
}


def long_enough(cases: dict[str, SplitNight], order: int, horizon: int) -> dict[str, SplitNight]:
    """The same cases, unless gaps leave too little to fit or to score a model of that size."""
    return {protocol: case.long_enough(order, horizon * INTERVAL_S) for protocol, case in cases.items()}


def forecast(
    case: SplitNight, horizon: int, order: int = 10, strategy: str = "recursive", model_weight: float = 0
) -> np.ndarray:
    """Fit on the training part, and forecast from every origin."""
    train = case.inputs[: case.split]
    if strategy == "recursive":
        return autoregression.forecast_ar(case.inputs, autoregression.fit_ar(train, order, model_weight), horizon)
    if strategy == "direct":
        return autoregression.forecast_direct(
            case.inputs, autoregression.fit_direct(train, order, horizon, model_weight, case.truth[: case.split])
        )
    raise unknown("strategy", strategy, autoregression.STRATEGIES)


def held(case: SplitNight, like: np.ndarray) -> np.ndarray:
    """Persistence, from just the origins that the forecast `like` has."""
    return Forecast(case, like).persistence().values


def forecast_with_pulse(case: SplitNight, horizon: int, order: int = 10, live_pulse: str = "forecast") -> np.ndarray:
    """ARX(order, order). As published it is given the pulse's true future; live, that is "forecast" or "held"."""
    if case.pulse is None:
        raise InputError("There is no pulse channel.")
    if case.protocol == "published":
        future = future_matrix(case.pulse, horizon)
    elif live_pulse == "forecast":
        future = autoregression.forecast_ar(case.pulse, autoregression.fit_ar(case.pulse[: case.split], order), horizon)
    elif live_pulse == "held":
        future = persistence(case.pulse, horizon)
    else:
        raise unknown("live_pulse", live_pulse, ["forecast", "held"])
    model = arx.fit_arx(case.inputs[: case.split], case.pulse[: case.split], order, order)
    return arx.forecast_arx(case.inputs, case.pulse, model, future)


def common_origins(forecasts: dict[str, np.ndarray], window: int) -> dict[str, np.ndarray]:
    """Each forecast's first `window` steps, from just the origins that all of them have."""
    shared = complete(*(forecast[:, :window] for forecast in forecasts.values()))[:, None]
    return {name: np.where(shared, forecast[:, :window], np.nan) for name, forecast in forecasts.items()}


def score(case: SplitNight, forecasts: np.ndarray, event: Event, window: int) -> dict[str, float]:
    """Algorithm 2 on the test origins, the RMSE at the window's end, and onsets: the origins not yet critical."""
    forecasts, truth = forecasts[case.split :, :window], case.truth[case.split :]
    region = regions(forecasts, truth, event)
    measures = count_regions(region).measures(onsets=count_regions(region[~event.breached(truth)]))
    return measures | {"rmse": error(case, forecasts[:, -1], window)}


def error(case: SplitNight, forecasts: np.ndarray, horizon: int) -> float:
    """The test RMSE of forecasts `horizon` ahead, given for every origin or for the test origins alone."""
    truth = ahead(case.truth[case.split :], horizon)
    return rmse(forecasts[-len(truth) :], truth)


def warnings_s(case: SplitNight, forecasts: np.ndarray, event: Event) -> pd.DataFrame:
    """Algorithm 3 in seconds, a row per test event: as printed (`longest_s`), and since the last breach (`fresh_s`)."""
    found = Forecast(case, forecasts).lead_times(event.critical, event.duration * INTERVAL_S, event.side)
    return found[["longest_s", "fresh_s"]]


def variant(
    case: SplitNight, name: str, horizon: int, order: int, weight: float, penalty_order: int, model_weight: float
) -> tuple[SplitNight, np.ndarray]:
    """One of VARIANTS: the case smoothed its way, and its forecasts `horizon` ahead.

    Live, Tikhonov's smoother is the causal one, and the model is fitted directly to the recorded future, which lets
    it undo a filter's delay.
    """
    _, method, span, regularised = VARIANTS[name]
    live = case.protocol == "live"
    inputs = smooth(case.unsmoothed, "causal" if live and method == "tikhonov" else method, weight, penalty_order, span)
    case = replace(case, inputs=inputs, truth=case.truth if live else inputs)
    return case, forecast(case, horizon, order, "direct" if live else "recursive", model_weight * regularised)[:, -1]


def deployed(cases: dict[str, SplitNight], horizon: int, order: int, weight: float, penalty_order: int) -> np.ndarray:
    """The published model at the bedside: its lags come from Eq. 3.4, solved anew from the samples up to each t."""
    published, raw = cases["published"], cases["live"].unsmoothed
    theta = autoregression.fit_ar(
        smooth(published.unsmoothed, "tikhonov", weight, penalty_order)[: published.split], order
    )
    return causal_lags(raw, order, weight, penalty_order) @ autoregression.recursive_weights(theta, horizon)[:, -1]


def prepare(
    recording: Recording,
    protocol: str,
    train: int = 7500,
    test: int = 7500,
    smoothing: Smoother | None = None,
    weight: float = 20,
    penalty_order: int = 3,
    span: int = 5,
    start_s: float = 0,
) -> SplitNight:
    """`split_night`, with the lengths in samples."""
    lengths: dict[str, Any] = {
        "train_s": whole(train, "train") * INTERVAL_S,
        "test_s": whole(test, "test") * INTERVAL_S,
    }
    return split_night(
        recording,
        protocol,
        smoothing,
        **lengths,
        start_s=start_s,
        weight=weight,
        penalty_order=penalty_order,
        span=span,
    )


def prepare_both(
    recording: Recording,
    train: int,
    test: int,
    smoothing: str = "tikhonov",
    live_filter: str = "none",
    weight: float = 20,
    penalty_order: int = 3,
    start_s: float = 0,
) -> dict[str, SplitNight]:
    """A recording under each protocol. The two cases cover the same samples."""
    return {
        protocol: prepare(recording, protocol, train, test, method, weight, penalty_order, start_s=start_s)
        for protocol, method in zip(PROTOCOLS, (smoothing, live_filter), strict=True)
    }


def labelled(table: pd.DataFrame, rows: Mapping[str, str] | None = None) -> pd.DataFrame:
    """A table with headings and row names for a reader."""
    names = [str(name).capitalize() if name else name for name in table.index.names]
    return table.rename(index=rows or {}, columns=HEADINGS).rename_axis(names)


def beside(ours: pd.DataFrame, paper: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """Our patients' rows above the printed ones."""
    both = pd.concat([ours, paper])
    return labelled((with_counts(both) if "counts" in columns else both).reindex(columns=list(columns)))


def paired_table(comparisons: Mapping[str, Paired]) -> pd.DataFrame:
    """Named comparisons, a row each."""
    rows = [[*comparison] for comparison in comparisons.values()]
    return pd.DataFrame(rows, list(comparisons), ["Mean difference", "p (one-sided)", "Patients"])


def windows(patients: Sequence[tuple[Mapping[str, SplitNight], Mapping[str, np.ndarray]]], event: Event) -> Figure:
    """Figure 4.7: forecasts over consecutive windows of 20 s and of 60 s."""
    figure, axes = style.subplots(len(patients), 2, 0.9 + 1.7 * len(patients), sharex=True, sharey="row", squeeze=False)
    for row, (cases, forecasts) in zip(axes, patients, strict=True):
        live = cases["live"]
        shown = busiest(live, 180)
        for ax, window in zip(row, (10, 30), strict=True):
            time = minutes(shown, shown[0])
            ax.plot(time, live.truth[shown], color=style.GREY, lw=0.8, label="Raw")
            ax.plot(time, cases["published"].truth[shown], color=style.BLACK, lw=0.8, label="Smoothed")
            for protocol in PROTOCOLS:
                for t in shown[::window]:
                    look = {"color": PROTOCOL_COLOURS[protocol], "label": METHODS[protocol], "lw": 1.3}
                    ax.plot(minutes(t + np.arange(1, window + 1), shown[0]), forecasts[protocol][t, :window], **look)
            level(ax, event.critical)
            title(ax, f"{live.title}, {window * INTERVAL_S:g} s windows")
        row[0].set_ylabel(SPO2)
    for ax in axes[-1]:
        ax.set_xlabel("Time (min)")
    style.legend(figure, 5)
    return figure


def budget_curves(curve: pd.DataFrame, seed: int = 0) -> Figure:
    """Median sensitivity against the budget, with its interval, on the training and the test data."""
    return Scores(curve, seed).plot("tpr", along="budget")


def svm_objective(phi: np.ndarray, lags: ArrayLike, labels: ArrayLike, cost: ArrayLike) -> float:
    """½|φ|² + Σ cost·max(0, 1 − label·lags·φ)."""
    z, costs = _checked(lags, labels, cost)
    return float(phi @ phi / 2 + costs @ np.maximum(0, 1 - z @ phi))


def solve_svm_cvxpy(lags: np.ndarray, labels: np.ndarray, cost: np.ndarray | float) -> np.ndarray:
    """Eqs. 5.25–5.27 as printed, solved by Clarabel: the reference for `solve_svm`."""
    import cvxpy as cp

    phi, zeta = cp.Variable(lags.shape[1]), cp.Variable(len(labels))
    objective = cp.sum_squares(phi) / 2 + cp.sum(cp.multiply(cost, zeta))
    constraints = [cp.multiply(labels, lags @ phi) >= 1 - zeta, zeta >= 0]
    cp.Problem(cp.Minimize(objective), constraints).solve(solver=cp.CLARABEL)
    return np.asarray(phi.value)


def horizon_histograms(events: pd.DataFrame) -> Figure:
    """Figures 4.3 and 4.9, for events whose `method` names both the model and the protocol."""
    if "model" not in events:
        parts = [METHODS[method].split(", ") for method in events["method"]]
        events = events.assign(model=[part[0] for part in parts], protocol=[part[1] for part in parts])
    return plot_horizons(events)


def roc_curves(trials: Sequence[TunedSVM]) -> Figure:
    """`plot_roc`, with its argument's first name."""
    return plot_roc(trials)
