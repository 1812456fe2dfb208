"""Figures for chapters III and IV."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spo2lab import style
from spo2lab.forecast.ar import fit_ar, forecast_ar
from spo2lab.forecast.ar_evaluation import METHODS
from spo2lab.forecast.cleaning import INTERVAL_S
from spo2lab.forecast.events import Event, regions
from spo2lab.forecast.lags import ahead, complete, lag_matrix
from spo2lab.forecast.protocols import PROTOCOLS, Case
from spo2lab.forecast.smoothing import smooth_causal, smooth_ewma, smooth_sma, smooth_tikhonov

SPO2 = "SpO₂ (%)"
PROTOCOL_COLOURS = {"published": style.BLUE, "live": style.RED}


def title(ax: Axes, text: str) -> None:
    """A panel's title."""
    ax.set_title(text, fontsize=10)


def level(ax: Axes, critical: float) -> None:
    """The critical level."""
    ax.axhline(critical, color=style.GREY, ls=":", lw=1.2, label="Critical level")


def busiest(case: Case, length: int, marks: np.ndarray | None = None) -> np.ndarray:
    """The `length` test samples with the most `marks`, or by default with the most movement."""
    weight = np.abs(np.diff(case.truth, prepend=np.nan)) if marks is None else marks
    weight = np.where(np.isnan(case.truth), -1, np.nan_to_num(weight))[case.split :]
    length = min(length, len(weight))
    return case.split + int(np.convolve(weight, np.ones(length), "valid").argmax()) + np.arange(length)


def minutes(samples: np.ndarray, first: int) -> np.ndarray:
    """Sample numbers as minutes since the sample `first`."""
    return (samples - first) * INTERVAL_S / 60


def smoothers(case: Case, weight: float = 20, penalty_order: int = 3) -> Figure:
    """Figure 3.1, with the causal form of Eq. 3.4 added."""
    figure, ax = style.subplots(height=2.9)
    y, shown = case.unsmoothed, busiest(case, 180)
    time = minutes(shown, shown[0])
    ax.step(time, y[shown], where="mid", color=style.BLACK, lw=0.8, label="Raw")
    ax.plot(time, smooth_sma(y)[shown], ":", color=style.ORANGE, label="Moving average of 5")
    ax.plot(time, smooth_ewma(y)[shown], "-.", color=style.GREEN, lw=1, label="EWMA, α = 0.35")
    ax.plot(time, smooth_tikhonov(y, weight, penalty_order)[shown], color=style.BLUE, lw=2, label="Tikhonov")
    ax.plot(time, smooth_causal(y, weight, penalty_order)[shown], "--", color=style.RED, lw=1, label="Causal Tikhonov")
    ax.set(xlabel="Time (min)", ylabel=SPO2)
    title(ax, case.title)
    style.legend(figure, 5)
    return figure


def leak(case: Case, weight: float = 20, penalty_order: int = 3, order: int = 10) -> Figure:
    """One past with two futures, and the published inputs and forecast that each gives. Beside it, the reason."""
    figure, (left, right) = style.subplots(1, 2, height=3.5, width_ratios=[3, 2])
    y, before, after = case.unsmoothed, 20, 15
    past = lag_matrix(y, 10)
    surprise = np.where(complete(past, ahead(y, after)), y - ahead(y, 10) - 2 * np.ptp(past, axis=1), -np.inf)
    t = case.split + int(surprise[case.split :].argmax())
    theta = fit_ar(smooth_tikhonov(y, weight, penalty_order)[: case.split], order)
    shown = np.arange(max(0, t - before), min(len(y), t + after + 1))
    seconds, steady = (shown - t) * INTERVAL_S, np.where(np.arange(len(y)) > t, y[t], y)
    for series, colour, name in ((y, style.RED, "Actual future"), (steady, style.BLUE, "Steady future")):
        inputs = smooth_tikhonov(series, weight, penalty_order)[: t + 1]
        left.plot(seconds[shown > t], series[shown[shown > t]], "o", color=colour, ms=3, label=name)
        left.plot(np.arange(1 - order, 1) * INTERVAL_S, inputs[-order:], color=colour, lw=2.2, label=f"{name}: inputs")
        forecast = np.append(inputs[-1], forecast_ar(inputs, theta, 10)[-1])
        left.plot(np.arange(11) * INTERVAL_S, forecast, "--", color=colour, label=f"{name}: forecast")
    left.plot(seconds[shown <= t], y[shown[shown <= t]], "o", color=style.BLACK, ms=3, label="The shared past")
    left.set(xlabel="Time from the origin (s)", ylabel=SPO2)
    title(left, f"{case.title}: one past, two futures")

    offsets = np.arange(-200, 201)
    taps = smooth_tikhonov(offsets == 0, weight, penalty_order)
    right.bar(offsets * INTERVAL_S, taps, 1.5, color=np.where(offsets > 0, style.ORANGE, style.BLACK))
    right.set(xlim=(-41, 41), xlabel="Time from the smoothed sample (s)", ylabel="Weight")
    title(right, f"{taps[offsets > 0].sum():.0%} of the weight is on the future")
    for ax in (left, right):
        ax.axvline(0, color=style.GREY, lw=1)
    style.legend(figure, 3)
    return figure


def region_examples(cases: Mapping[str, Case], forecasts: Mapping[str, np.ndarray], event: Event) -> Figure:
    """Figure 4.1: an origin from each region of the grid, under each protocol."""
    figure, axes = style.subplots(len(cases), 4, 0.6 + 1.9 * len(cases), sharex=True, sharey=True, squeeze=False)
    names = {"A": "hit", "B": "false alarm", "C": "miss", "D": "quiet"}
    for row, (protocol, case) in zip(axes, cases.items(), strict=True):
        forecast = forecasts[protocol]
        region, horizon = regions(forecast, case.truth, event), forecast.shape[1]
        for ax, (name, meaning) in zip(row, names.items(), strict=True):
            found = np.flatnonzero((region == name) & case.testing)
            clear = found[~event.breached(case.truth[found])]
            found = clear if len(clear) else found
            title(ax, f"{name}: {meaning}" + ("" if len(found) else " (none)"))
            level(ax, event.critical)
            if len(found):
                t = found[len(found) // 2]
                shown = np.arange(max(0, t - 10), t + horizon + 1)
                ax.plot((shown - t) * INTERVAL_S, case.truth[shown], color=style.BLACK, lw=1, label="Truth")
                look = {"color": PROTOCOL_COLOURS.get(protocol, style.BLUE), "label": f"Forecast, {protocol}"}
                ax.plot(np.arange(1, horizon + 1) * INTERVAL_S, forecast[t], "--", **look)
        row[0].set_ylabel(SPO2)
    axes[-1, 0].set_xlabel("Time from the origin (s)")
    style.legend(figure)
    return figure


def traces(panels: Mapping[str, Sequence[tuple[Case, np.ndarray]]], horizon: int) -> Figure:
    """Figures 4.5 and 4.6: forecasts drawn at the time that they are for. A row per model, a column per protocol."""
    figure, axes = style.subplots(
        len(panels), max(map(len, panels.values())), 0.9 + 1.4 * len(panels), sharex=True, sharey=True, squeeze=False
    )
    for row, (name, results) in zip(axes, panels.items(), strict=True):
        for ax, (case, forecast) in zip(row, results, strict=True):
            shown = busiest(case, 240, np.abs(np.diff(case.unsmoothed, prepend=np.nan)))
            time, colour = minutes(shown, shown[0]), PROTOCOL_COLOURS.get(case.protocol, style.BLUE)
            ax.plot(time, case.truth[shown], color=style.BLACK, lw=0.9, label="Truth")
            ax.plot(time, forecast[shown - horizon], color=colour, lw=1.1, label=f"Forecast, {case.protocol}")
            title(ax, name)
        row[0].set_ylabel(SPO2)
    for ax in axes[-1]:
        ax.set_xlabel("Time (min)")
    style.legend(figure)
    return figure


def windows(patients: Sequence[tuple[Mapping[str, Case], Mapping[str, np.ndarray]]], event: Event) -> Figure:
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


def horizon_histograms(events: pd.DataFrame) -> Figure:
    """Figures 4.3 and 4.9: the longest horizon at which each event was forecast."""
    if "model" not in events:  # then `method` names both
        parts = [METHODS[method].split(", ") for method in events["method"]]
        events = events.assign(model=[part[0] for part in parts], protocol=[part[1] for part in parts])
    protocols, models = list(events["protocol"].unique()) or PROTOCOLS, events["model"].unique()
    figure, (axes,) = style.subplots(1, len(protocols), height=2.7, sharey=True, squeeze=False)
    edges, names = [-1, 0, 9, 19, 29, 39, 49, np.inf], ["Never", "2–8", "10–18", "20–28", "30–38", "40–48", "50–60"]
    for ax, protocol in zip(axes, protocols, strict=True):
        for place, model in enumerate(models):
            longest_s = events.loc[(events["protocol"] == protocol) & (events["model"] == model), "longest_s"]
            counts, width = pd.cut(longest_s, edges).value_counts(sort=False), 0.8 / len(models)
            colour = style.COLOURS[place % len(style.COLOURS)]
            ax.bar(np.arange(len(names)) + width * (place + 0.5) - 0.4, counts, width, color=colour, label=model)
        ax.set_xticks(range(len(names)), names, fontsize=8)
        ax.set_xlabel("Longest horizon (s)")
        title(ax, protocol.capitalize())
    axes[0].set_ylabel("Events")
    axes[0].locator_params(axis="y", integer=True)
    if len(events):
        style.legend(figure)
    return figure


def influences(table: pd.DataFrame) -> Figure:
    """Figure 4.8: the best ARX model in each direction, a dot per patient."""
    protocols = table["protocol"].unique()
    figure, axes = style.subplots(len(protocols), 5, 0.6 + 1.7 * len(protocols), sharex=True, squeeze=False)
    measures = {"n": "Output order n", "m": "Input order m", "largest_b": "Largest |b|"}
    measures |= {"standardised_b": "Standardised", "gain": "Granger gain"}
    for row, protocol in zip(axes, protocols, strict=True):
        for ax, (measure, name) in zip(row, measures.items(), strict=True):
            wide = table[table["protocol"] == protocol].pivot(index="patient", columns="direction", values=measure)
            ax.plot(wide.to_numpy(float).T, "o-", color=PROTOCOL_COLOURS[protocol], alpha=0.5, ms=4, lw=0.7)
            ax.set_xticks(range(2), [str(direction).replace(" →", "\n→") for direction in wide.columns])
            ax.set(xlim=(-0.4, 1.4), ylim=(0, None))
            title(ax, name)
        row[0].set_ylabel(protocol.capitalize())
    return figure
