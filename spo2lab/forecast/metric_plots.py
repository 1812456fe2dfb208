"""Figures that explain a metric on one night: 4.2, 4.7, 5.3 and 6.2."""

import numpy as np
from matplotlib.figure import Figure

from spo2lab import style
from spo2lab.forecast.cleaning import INTERVAL_S
from spo2lab.forecast.events import Event
from spo2lab.forecast.lags import complete, future_matrix
from spo2lab.forecast.plots import SPO2, busiest, level, minutes, title
from spo2lab.forecast.protocols import Case

FROM_ORIGIN = "Time from the origin (s)"


def _middle(found: np.ndarray) -> int | None:
    return int(found[len(found) // 2]) if len(found) else None


def _onset(case: Case, forecasts: np.ndarray, event: Event) -> int | None:
    """The middle one of the test events that every horizon was tried on, after a quiet spell if any is."""
    horizon = forecasts.shape[1]
    starts = [t for t in event.find(case.truth)[:, 0] if t - horizon >= case.split]
    starts = [t for t in starts if complete(forecasts[t - horizon : t]).all()]
    quiet = [t for t in starts if not event.breached(case.truth[max(0, t - 30) : t]).any()]
    return _middle(np.array(quiet or starts))


def one_night(case: Case, forecasts: np.ndarray, windows: list[int], critical: float) -> Figure:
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


def lead_time(case: Case, forecasts: np.ndarray, event: Event) -> Figure:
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


def step_metric(case: Case, forecasts: np.ndarray, critical: float) -> Figure:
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


def probabilities(case: Case, forecasts: np.ndarray, errors: np.ndarray, chance: np.ndarray, critical: float) -> Figure:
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
