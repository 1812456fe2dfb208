"""Figures of a comparison. A model that looks ahead is red, and its name says so."""

from __future__ import annotations

from contextlib import suppress
from itertools import cycle
from typing import Protocol

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from spo2lab import style
from spo2lab.errors import InputError
from spo2lab.stats import Interval


class _Result(Protocol):
    """The part of a Comparison that is drawn."""

    @property
    def table(self) -> pd.DataFrame: ...
    @property
    def moments(self) -> pd.DataFrame: ...
    def label(self, name: str) -> str: ...
    def scores(self, name: str) -> np.ndarray: ...
    def interval(self, name: str, measure: str) -> Interval: ...
    def calibration(self, name: str) -> pd.DataFrame: ...


def leaderboard(result: _Result) -> Figure:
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


def curves(result: _Result) -> Figure:
    """Precision–recall curves at all moments and at quiet ones, then calibration."""
    from sklearn.metrics import precision_recall_curve

    figure, (*panels, calibrated) = style.subplots(1, 3, height=3.5)
    falls, quiet = result.moments["falls"].to_numpy(), result.moments["quiet"].to_numpy()
    colours = cycle(colour for colour in style.COLOURS if colour != style.RED)
    for name, row in result.table[result.table["missing"] < 1].iterrows():
        colour, line = (style.RED, "--") if row["looks_ahead"] else (next(colours), "-")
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
