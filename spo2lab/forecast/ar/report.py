"""The figures of the AR report."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from spo2lab.core import style
from spo2lab.core.errors import InputError
from spo2lab.forecast.ar.autoregression import fit_ar, forecast_ar
from spo2lab.forecast.ar.forecasts import Forecast
from spo2lab.forecast.events import Event, regions
from spo2lab.forecast.protocols import PROTOCOLS, SplitNight
from spo2lab.forecast.report import MODELS, PROTOCOL_COLOURS, SPO2, busiest, level, minutes, title
from spo2lab.forecast.series import INTERVAL_S, ahead, complete, future_matrix, lag_matrix
from spo2lab.forecast.smoothing import smooth_tikhonov

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FROM_ORIGIN = "Time from the origin (s)"


def _middle(found: np.ndarray) -> int | None:
    return int(found[len(found) // 2]) if len(found) else None


def _onset(case: SplitNight, forecasts: np.ndarray, event: Event) -> int | None:
    """The middle one of the test events that every horizon was tried on, after a quiet spell if any is."""
    horizon = forecasts.shape[1]
    starts = [t for t in event.find(case.truth)[:, 0] if t - horizon >= case.split]
    starts = [t for t in starts if complete(forecasts[t - horizon : t]).all()]
    quiet = [t for t in starts if not event.breached(case.truth[max(0, t - 30) : t]).any()]
    return _middle(np.array(quiet or starts))


def one_night(case: SplitNight, forecasts: np.ndarray, windows: list[int], critical: float) -> Figure:
    """Figure 4.7 for one model, with a panel for each window."""
    figure, (axes,) = style.subplots(1, len(windows), 2.6, sharey=True, squeeze=False)
    shown = busiest(case, 180)
    for ax, window in zip(axes, windows, strict=True):
        ax.plot(minutes(shown, shown[0]), case.truth[shown], color=style.BLACK, lw=0.9, label="Truth")
        for t in shown[::window]:
            time = minutes(t + np.arange(1, window + 1), shown[0])
            ax.plot(time, forecasts[t, :window], ".-", color=style.BLUE, ms=2, label="Forecast")
        level(ax, critical)
        ax.set_xlabel("Time (min)")
        title(ax, f"{case.title}, {case.protocol}, {window * INTERVAL_S:g} s windows")
    axes[0].set_ylabel(SPO2)
    style.legend(figure)
    return figure


def lead_time(case: SplitNight, forecasts: np.ndarray, event: Event) -> Figure:
    """Figure 4.2: each earlier origin's forecast of one onset, drawn at that origin."""
    figure, ax = style.subplots(height=2.6)
    start, ahead = _onset(case, forecasts, event), np.arange(1, forecasts.shape[1] + 1)
    level(ax, event.critical)
    ax.set(xlabel="Time from the event's onset (s)", ylabel=SPO2)
    title(ax, f"{case.title}, {case.protocol}" + (": no event to show" if start is None else ""))
    if start is not None:
        shown, values = (
            np.arange(start - ahead[-1], min(len(case.truth), start + 11)),
            forecasts[start - ahead, ahead - 1],
        )
        ax.plot((shown - start) * INTERVAL_S, case.truth[shown], color=style.BLACK, lw=1, label="Truth")
        seen = event.breached(values)
        ax.plot(
            -ahead[seen] * INTERVAL_S, values[seen], "o", color=style.GREEN, ms=4, label="Onset forecast as critical"
        )
        ax.plot(-ahead[~seen] * INTERVAL_S, values[~seen], "x", color=style.RED, ms=4, label="As normal")
        if seen.any():
            ax.axvline(-ahead[seen].max() * INTERVAL_S, color=style.GREEN, lw=1, label="Longest horizon")
    style.legend(figure, 5)
    return figure


def step_metric(case: SplitNight, forecasts: np.ndarray, critical: float) -> Figure:
    """Figure 5.3: one origin's forecasts, each right or wrong by its side of the critical level alone."""
    figure, ax = style.subplots(height=2.6)
    event, future = Event(critical), future_matrix(case.truth, forecasts.shape[1])
    predicted, actual, usable = event.breached(forecasts), event.breached(future), complete(forecasts, future)
    interest = (
        2 * (actual & ~predicted).any(axis=1) + (actual & predicted).any(axis=1) + 4 * ~event.breached(case.truth)
    )
    interest = np.where(usable & case.testing, interest, -1)
    t, seconds = (
        _middle(np.flatnonzero(interest == interest.max())) or 0,
        np.arange(1, future.shape[1] + 1) * INTERVAL_S,
    )
    shown = np.arange(max(0, t - 10), min(len(future), t + future.shape[1] + 1))
    ax.plot((shown - t) * INTERVAL_S, case.truth[shown], ".-", color=style.BLACK, lw=1, label="Truth")
    kinds = [("A: hit", "o", style.GREEN), ("B: false alarm", "^", style.ORANGE), ("C: miss", "x", style.RED)]
    masks = [p & q for p in (predicted[t], ~predicted[t]) for q in (actual[t], ~actual[t])]
    for (name, marker, colour), mask in zip([*kinds, ("D: quiet", "s", style.SKY)], masks, strict=True):
        ax.plot(seconds[mask], forecasts[t, mask], marker, color=colour, ms=5, label=name)
    level(ax, critical)
    ax.axvline(0, color=style.GREY, lw=1)
    ax.set(xlabel=FROM_ORIGIN, ylabel=SPO2)
    title(ax, f"{case.title}, {case.protocol}")
    style.legend(figure, 6)
    return figure


def probabilities(
    case: SplitNight, forecasts: np.ndarray, errors: np.ndarray, chance: np.ndarray, critical: float
) -> Figure:
    """Figure 6.2: the spread of paths from one origin, and both kinds of forecast as a fall draws near."""
    figure, (left, right) = style.subplots(1, 2, height=3)
    event, horizon = Event(critical), forecasts.shape[1]
    start = _onset(case, forecasts, event)
    start = int(busiest(case, horizon + 1)[-1]) if start is None else start
    t, seconds = max(0, start - (horizon + 1) // 2), np.arange(1, horizon + 1) * INTERVAL_S
    shown = np.arange(max(0, t - 10), min(len(chance), t + horizon + 1))
    left.plot((shown - t) * INTERVAL_S, case.truth[shown], color=style.BLACK, lw=1, label="Truth")
    left.plot(seconds, forecasts[t], "--", color=style.RED, label="AR forecast, and its yes or no")
    low, high = np.minimum(100, forecasts[t] + np.percentile(errors, [5, 95], axis=0))
    left.fill_between(seconds, low, high, color=style.BLUE, alpha=0.2, lw=0, label="90% of paths")
    level(left, critical)
    left.set(xlabel=FROM_ORIGIN, ylabel=SPO2)
    title(left, f"{case.title}, {case.protocol}")

    shown = np.arange(max(0, start - 2 * horizon), min(len(chance), start + horizon))
    time = (shown - t) * INTERVAL_S
    falls = event.within(future_matrix(case.truth, horizon))[shown]
    right.fill_between(time, 0, falls, step="mid", color=style.GREY, alpha=0.25, lw=0, label="A fall does follow")
    right.plot(time, chance[shown], color=style.BLUE, label="Probability")
    right.step(time, event.within(forecasts)[shown], "--", where="mid", color=style.RED)
    right.set(xlabel="Time from that origin (s)", ylabel="Probability", ylim=(-0.03, 1.05))
    title(right, f"{critical:g}% or less within {horizon * INTERVAL_S:g} s")
    style.legend(figure, 3)
    return figure


def leak(case: SplitNight, weight: float = 20, penalty_order: int = 3, order: int = 10) -> Figure:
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


def region_examples(cases: Mapping[str, SplitNight], forecasts: Mapping[str, np.ndarray], event: Event) -> Figure:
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


def traces(panels: Mapping[str, Sequence[tuple[SplitNight, np.ndarray]]], horizon: int) -> Figure:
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


def plot_horizons(events: pd.DataFrame) -> Figure:
    """Figures 4.3 and 4.9: the longest horizon at which each event was forecast."""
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


def plot_forecasts(forecasts: Iterable[Forecast]) -> Figure:
    """Draw one night's furthest forecasts at the time that they are for, as Figures 4.5 and 4.6 do.

    Parameters
    ----------
    forecasts : iterable of Forecast
        Of the same night and horizon.

    Returns
    -------
    Figure
        A row per model, and a column per protocol.
    """
    made = list(forecasts)
    panels: dict[str, list[tuple[SplitNight, np.ndarray]]] = {}
    for one in made:
        panels.setdefault(MODELS.get(one.model, one.model), []).append((one.night, one.values[:, -1]))
    if len({(one.night.name, one.horizon_s) for one in made}) != 1 or len(set(map(len, panels.values()))) != 1:
        raise InputError("The forecasts must share one night and horizon, and each model must have the same protocols.")
    return traces(panels, made[0].values.shape[1])
