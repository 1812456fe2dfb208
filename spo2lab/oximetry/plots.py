"""Pictures of a recording."""

from typing import cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spo2lab import style
from spo2lab.recording import Recording
from spo2lab.style import shade, time_unit
from spo2lab.traces import channels


def night(recording: Recording, events: pd.DataFrame) -> Figure:
    """`Recording.plot` with each event marked at its nadir; in a short stretch, its whole span too."""
    figure = recording.plot()
    ax, unit_s = figure.axes[0], time_unit(recording.duration_s)[0]
    if recording.duration_s <= 3600:
        shade(ax, events[["start_s", "end_s"]].to_numpy() / unit_s, style.ORANGE, "Event")
    ax.plot(events["nadir_s"] / unit_s, events["nadir"], "v", color=style.RED, ms=2.5, label="Nadir of an event")
    style.legend(figure)
    return figure


def distribution(recording: Recording) -> Figure:
    """Time at each saturation, and time under it."""
    spo2 = recording.spo2[np.isfinite(recording.spo2)]
    levels = np.arange(min(np.floor(spo2.min()), 88), 101)
    figure, (left, right) = style.subplots(1, 2, height=2.8)
    left.hist(spo2, np.append(levels, 101) - 0.5, weights=np.full(len(spo2), 100 / len(spo2)), rwidth=0.85)
    left.set(xlabel="SpO₂ (%)", ylabel="Valid time at this level (%)")
    right.plot(levels, [100 * np.mean(spo2 < level) for level in levels], "o-", ms=3)
    right.set(xlabel="SpO₂ (%)", ylabel="Valid time under this level (%)")
    for ax in (left, right):
        ax.locator_params(axis="x", integer=True)
    return figure


def event_average(recording: Recording, events: pd.DataFrame, reach_s: float = 90) -> Figure:
    """The mean course of SpO2 and pulse around the events' nadirs, with the middle half of the events shaded."""
    lags = np.arange(-reach_s, reach_s + 1e-9, max(1, recording.interval_s))
    places = np.rint((events["nadir_s"].to_numpy()[:, None] + lags) / recording.interval_s).astype(int)
    inside = (places >= 0) & (places < len(recording))
    drawn = channels(recording.spo2, recording.pulse)
    figure, axes = style.subplots(1, len(drawn), height=2.8, squeeze=False)
    for ax, (values, name, colour) in zip(axes[0], drawn, strict=True):
        around = pd.DataFrame(np.where(inside, values.take(places, mode="clip"), np.nan))
        ax.fill_between(lags, around.quantile(0.25), around.quantile(0.75), color=colour, alpha=0.2, lw=0)
        ax.plot(lags, around.mean(), color=colour)
        ax.set(xlabel="Time from the nadir (s)", ylabel=name)
    return figure


def odi_against_labels(cohort: pd.DataFrame) -> Figure:
    """Each recording's ODI3 and ODI4 against its `apnoea_share` of labelled minutes."""
    figure, ax = style.subplots(height=3.4)
    for name, marker in (("odi3", "o"), ("odi4", "^")):
        ax.plot(100 * cohort["apnoea_share"], cohort[name], marker, ms=4, label=name.upper())
    ax.set(xlabel="Minutes labelled as apnoea (%)", ylabel="Events per valid hour")
    style.legend(figure)
    return figure


def bland_altman(
    measured: np.ndarray, reference: np.ndarray, bias: float, limits: tuple[float, float], ax: Axes | None = None
) -> Figure:
    """Each pair's difference against its mean, with the bias and the limits of agreement."""
    if ax is None:
        ax = style.subplots()[1]
    faint = float(np.clip(300 / max(len(measured), 1), 0.08, 0.8))
    ax.plot((measured + reference) / 2, measured - reference, "o", ms=3, mew=0, alpha=faint, color=style.BLUE)
    for level, line in ((bias, "-"), (limits[0], "--"), (limits[1], "--")):
        if np.isfinite(level):
            ax.axhline(level, color=style.RED, ls=line, lw=1)
            ax.text(1, level, f" {level:+.1f}", transform=ax.get_yaxis_transform(), va="center", fontsize=8)
    ax.set(xlabel="Mean of the two (%)", ylabel="Measured − reference (points)")
    return cast(Figure, ax.figure)
