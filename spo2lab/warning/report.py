"""Figures of the alarms and of a comparison. A model that looks ahead is red, and its name says so."""

from __future__ import annotations

from contextlib import suppress
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from spo2lab.core import style
from spo2lab.core.errors import InputError
from spo2lab.core.gaps import runs
from spo2lab.core.recording import Recording
from spo2lab.core.style import shade
from spo2lab.warning.alarms import USEFUL_LEAD_S, alarms

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from spo2lab.warning.comparison import Comparison


def plot_episode(
    recording: Recording, risk: np.ndarray, start_s: float, threshold: float | np.ndarray, critical: float
) -> Figure:
    """Ten minutes of SpO2 above the risk, with the alarm shaded."""
    shown = (recording.time_s >= start_s) & (recording.time_s < start_s + 600)
    minutes = recording.time_s[shown] / 60
    figure, (top, bottom) = style.subplots(2, height=4.2, sharex=True)
    top.step(minutes, recording.spo2[shown], where="post", lw=1)
    top.axhline(critical, color=style.RED, lw=1, ls="--", label="Critical level")
    top.set_ylabel("SpO₂ (%)")
    top.locator_params(axis="y", integer=True)
    top.set_title(recording.name + (" (simulated)" if recording.simulated else ""), fontsize=10)
    bottom.plot(minutes, risk[shown], color=style.BLACK, lw=1)
    limit = np.broadcast_to(threshold, len(risk))[shown]
    bottom.step(minutes, limit, where="post", color=style.PURPLE, lw=1, label="Alarm threshold")
    bottom.set(xlabel="Time (min)", ylabel="Risk", ylim=(0, 1.03))
    for ax in (top, bottom):
        shade(ax, runs(alarms(risk, threshold) & shown) * recording.interval_s / 60, style.ORANGE, "Alarm", 0.2)
    style.legend(figure)
    return figure


def plot_ward(lead_s: np.ndarray, trade_offs: dict[str, pd.DataFrame], threshold: float) -> Figure:
    """The lead times at one threshold, and for each way of warning what a share of warned episodes costs."""
    figure, (left, *panels) = style.subplots(1, 3, height=3.3)
    left.hist(np.minimum(lead_s, 62), np.arange(0, 70, 5), rwidth=0.85)
    left.axvline(USEFUL_LEAD_S, color=style.RED, lw=1, ls="--", label=f"{USEFUL_LEAD_S} s ahead")
    left.set(xlabel="Lead time (s; 60 is 60 or more)", ylabel="Episodes")
    costs = (("false_per_h", 1, "False alarms per hour"), ("time_in_warning", 100, "Time in alarm (%)"))
    chosen = next(iter(trade_offs.values())).loc[threshold]
    for ax, (cost, scale, label) in zip(panels, costs, strict=True):
        for (name, rates), colour in zip(trade_offs.items(), (style.BLUE, style.GREY, style.ORANGE), strict=False):
            ax.plot(scale * rates[cost], 100 * rates["warned_share"], "o-", color=colour, ms=3, label=name)
        ax.plot(
            scale * chosen[cost],
            100 * chosen["warned_share"],
            "*",
            color=style.RED,
            ms=10,
            label=f"Threshold {threshold:g}",
        )
        ax.set(xlabel=label, ylabel=f"Warned {USEFUL_LEAD_S} s ahead (%)", ylim=(0, 103))
    style.legend(figure)
    return figure


def plot_leaderboard(result: Comparison) -> Figure:
    """Average precision three ways, a row per model, with what a guess would score."""
    table, falls = result.table, result.moments["falls"]
    by_patient = falls.groupby(result.moments["patient"]).mean()
    panels = {
        "average_precision": ("All moments", falls.mean()),
        "median_average_precision": ("Median patient", by_patient[by_patient > 0].median()),
        "first_fall_average_precision": ("First falls", falls[result.moments["quiet"]].mean()),
    }
    figure, axes = style.subplots(1, 3, height=1.3 + 0.27 * len(table), sharey=True)
    for ax, (measure, (title, guess)) in zip(axes, panels.items(), strict=True):
        for row, name in enumerate(table.index):
            estimate, low, high = result.interval(name, measure)
            colour, marker = (style.RED, "x") if table.at[name, "looks_ahead"] else (style.BLUE, "o")
            ax.plot([low, high], [row, row], color=colour, lw=1.2)
            ax.plot(estimate, row, marker, color=colour, ms=5)
        ax.axvline(guess, color=style.BLACK, ls=":", lw=1, label="A guess")
        ax.set(xlabel="Average precision", xlim=(0, None))
        ax.set_title(title, fontsize=10)
    axes[0].set_yticks(range(len(table)), [result.label(name) for name in table.index])
    axes[0].set_ylim(len(table) - 0.5, -0.5)
    style.legend(figure)
    return figure


def plot_curves(result: Comparison) -> Figure:
    """Precision–recall curves at all moments and at quiet ones, then calibration."""
    from sklearn.metrics import precision_recall_curve

    figure, (*panels, calibrated) = style.subplots(1, 3, height=3.5)
    falls, quiet = result.moments["falls"].to_numpy(), result.moments["quiet"].to_numpy()
    looks = cycle((colour, line) for line in ("-", ":") for colour in style.COLOURS if colour != style.RED)
    for name, row in result.table[result.table["missing"] < 1].iterrows():
        colour, line = (style.RED, "--") if row["looks_ahead"] else next(looks)
        look = {"color": colour, "ls": line, "lw": 1.2, "label": result.label(name)}
        score = np.nan_to_num(result.scores(name), nan=np.finfo(float).min / 2).clip(-1e300, 1e300)
        if score.min() == score.max():  # a guess, which has no curve
            continue
        for ax, shown in zip(panels, (slice(None), quiet), strict=True):
            if falls[shown].any():
                precision, recall, _ = precision_recall_curve(falls[shown], score[shown], drop_intermediate=True)
                ax.plot(recall[:-1], precision[:-1], drawstyle="steps-post", **look)
        with suppress(InputError):  # its scores are no probabilities
            calibrated.plot(*result.calibration(name)[["risk", "observed"]].to_numpy().T, marker="o", ms=3, **look)
    for ax, shown, title in zip(panels, (slice(None), quiet), ("All moments", "First falls"), strict=True):
        ax.axhline(pd.Series(falls[shown]).mean(), color=style.BLACK, ls=":", lw=1, label="A guess")
        ax.set(xlabel="Sensitivity", ylabel="Precision", xlim=(0, 1), ylim=(0, 1.03))
        ax.set_title(title, fontsize=10)
    calibrated.plot([0, 1], [0, 1], color=style.GREY, lw=0.6)
    calibrated.set(xlabel="Stated risk", ylabel="Share that came true")
    calibrated.set_title("Calibration", fontsize=10)
    style.legend(figure)
    return figure
