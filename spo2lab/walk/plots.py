"""Figures for the walk-test paper."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from spo2lab import style
from spo2lab.published import published_table
from spo2lab.walk.categories import CATEGORIES, categorise
from spo2lab.walk.gait import GAIT
from spo2lab.walk.model import Votes
from spo2lab.walk.power import ENOUGH
from spo2lab.walk.subject import Subject
from spo2lab.walk.validation import SCHEMES, PermutationTest
from spo2lab.walk.windows import WINDOW_S

COLOURS = dict(zip(CATEGORIES, (style.BLUE, style.ORANGE, style.GREEN), strict=True))


def _name_subjects(ax: Axes, names: pd.Index) -> None:
    every = 1 + len(names) // 50
    ax.set_xticks(range(0, len(names), every), [name[:14] for name in names[::every]], rotation=90, fontsize=8)
    ax.set_xlabel("Subject")


def _by_category(categories: pd.Series) -> pd.Index:
    return categories.map(CATEGORIES.index).sort_values(kind="stable").index


def saturation_curves(windows: pd.DataFrame, categories: pd.Series, mean_pct: float) -> Figure:
    """The paper's Figure 1, with each subject behind the mean of their category."""
    figure, ax = style.subplots(height=2.8)
    time_s = windows.index + WINDOW_S / 2
    for category, colour in COLOURS.items():
        group = windows.loc[:, categories == category]
        if group.shape[1]:
            ax.plot(time_s, group, color=colour, lw=0.5, alpha=0.35)
            ax.plot(time_s, group.mean(axis="columns"), color=colour, lw=2.2, label=f"{category} ({group.shape[1]})")
    ax.axhline(mean_pct, color=style.BLACK, lw=1, ls="--", label="Threshold")
    ax.set(xlabel="Middle of the window (s)", ylabel="SpO₂ (%)")
    style.legend(figure)
    return figure


def saturation_rule(people: pd.DataFrame, mean_pct: float, sd_pct: float) -> Figure:
    """The paper's Figure 2, and the same subjects in the plane that the rule divides."""
    people = people.sort_values("mean", ascending=False)
    categories = pd.Series(categorise(people["mean"], people["sd"], mean_pct, sd_pct), people.index)
    people = people.loc[_by_category(categories)]
    figure, (left, right) = style.subplots(1, 2, height=3.0, width_ratios=[3, 2], sharey=True)
    for category, colour in COLOURS.items():
        at = np.flatnonzero(categories[people.index] == category)
        mean, sd = people["mean"].iloc[at], people["sd"].iloc[at]
        left.errorbar(at, mean, sd, fmt="o", color=colour, ms=4, capsize=2)
        right.plot(sd, mean, "o", color=colour, ms=5, label=f"{category} ({len(at)})")
    left.axhline(mean_pct, color=style.BLACK, lw=1, ls="--", label="Thresholds")
    right.plot([0, sd_pct], [mean_pct, mean_pct], color=style.BLACK, lw=1, ls="--")
    right.axvline(sd_pct, color=style.BLACK, lw=1, ls="--")
    _name_subjects(left, people.index)
    left.set_ylabel("Mean SpO₂ ± SD (%)")
    right.set(xlabel="SD of SpO₂ (points)", xlim=(0, None))
    style.legend(figure)
    return figure


def one_walk(subject: Subject, windows: pd.DataFrame, start_s: float | None = None) -> Figure:
    """A window of a subject's first walk, by default the most regular, beside the cadence of the whole walk."""
    rows = windows[windows["subject"] == subject.name]
    rows = rows[rows["walk"] == rows["walk"].iloc[0]]
    start_s = rows["start_s"].iloc[rows["autocorrelation"].argmax()] if start_s is None else start_s
    walk = subject.walks[rows["walk"].iloc[0] - 1]
    time_s = np.arange(len(walk.acceleration)) / walk.fs_hz
    shown = (time_s >= start_s) & (time_s < start_s + WINDOW_S)
    figure, (left, right) = style.subplots(1, 2, height=2.4)
    left.plot(time_s[shown], np.linalg.norm(walk.acceleration[shown], axis=1), lw=0.8)
    left.set(xlabel="Time (s)", ylabel="Magnitude (m/s²)")
    left.set_title(f"Subject {subject.name}", fontsize=10)
    right.plot(rows["start_s"] + WINDOW_S / 2, rows["cadence_spm"], "o", ms=3)
    right.axvspan(start_s, start_s + WINDOW_S, color=style.GREY, alpha=0.3, lw=0)
    right.set(xlabel="Time (s)", ylabel=GAIT["cadence_spm"], ylim=(-5, max(180, 1.05 * rows["cadence_spm"].max())))
    return figure


def fingerprints(windows: pd.DataFrame, categories: pd.Series | None) -> Figure:
    """Every walking window by cadence and SD, around the median of its subject."""
    figure, ax = style.subplots(height=3.0)
    for number, (name, rows) in enumerate(windows[windows["cadence_spm"] > 0].groupby("subject", sort=False)):
        label = None if categories is None else categories[name]
        colour = style.COLOURS[number % len(style.COLOURS)] if label is None else COLOURS[label]
        x, y = rows["cadence_spm"], rows["sd_m_s2"]
        ax.plot(x, y, ".", color=colour, ms=3, alpha=0.4)
        ax.plot(x.median(), y.median(), "o", color=colour, mec=style.BLACK, zorder=3, label=label)
    ax.set(xlabel=GAIT["cadence_spm"], ylabel="SD of the magnitude (m/s²)")
    if categories is not None:
        style.legend(figure)
    return figure


def confusions(results: Mapping[str, Votes]) -> Figure:
    """Confusion matrices of windows and of votes, under each scheme."""
    figure, axes = style.subplots(2, len(results), height=4.8, squeeze=False)
    for column, (scheme, result) in zip(axes.T, results.items(), strict=True):
        for ax, voted in zip(column, (False, True), strict=True):
            counts = result.confusion(voted)
            style.heat_map(ax, counts, ".0f", 0, counts.sum(axis="columns").max())
            ax.set_title(f"{SCHEMES[scheme]}: {'subjects' if voted else 'windows'}", fontsize=10)
            ax.set(xlabel="Predicted", ylabel="True")
    return figure


def votes(results: Mapping[str, Votes]) -> Figure:
    """How each subject's windows voted, with the true category under the bar and a cross over a wrong winner."""
    figure, axes = style.subplots(len(results), height=4.0, sharex=True, squeeze=False)
    for ax, (scheme, result) in zip(axes[:, 0], results.items(), strict=True):
        order = _by_category(result.truth)
        shares = result.counts.div(result.counts.sum(axis="columns"), axis="index").loc[order]
        at, bottom = np.arange(len(order)), np.zeros(len(order))
        for category in (category for category in CATEGORIES if category in shares):
            ax.bar(at, shares[category], bottom=bottom, color=COLOURS[category], label=category)
            bottom = bottom + shares[category].to_numpy()
        ax.bar(at, 0.07, width=1, bottom=-0.12, color=result.truth[order].map(COLOURS))
        wrong = at[(result.winner != result.truth)[order]]
        ax.plot(wrong, np.full(len(wrong), 1.07), "x", color=style.BLACK, label="Wrong after voting")
        ax.set_yticks([-0.085, 0.25, 0.5, 0.75, 1], ["True", "25%", "50%", "75%", "100%"])
        ax.set(ylabel="Share of windows", ylim=(-0.14, 1.14))
        ax.set_title(SCHEMES[scheme], fontsize=10)
    _name_subjects(ax, order)
    style.legend(figure)
    return figure


def permutations(test: PermutationTest) -> Figure:
    """The observed score among those of permuted categories."""
    figure, ax = style.subplots(height=2.6)
    ax.hist(test.null, np.linspace(0, 1, 31) + 1e-6, color=style.GREY, label="Permuted categories")
    ax.axvline(test.observed, color=style.RED, label="True categories")
    ax.set(xlabel="Balanced vote accuracy", ylabel="Permutations", xlim=(-0.02, 1.02))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    style.legend(figure)
    return figure


def control(runs: pd.DataFrame, guess: float) -> Figure:
    """Accuracy with shuffled categories, against the printed accuracy and the best blind guess."""
    printed = published_table("cheng_table_2").set_index("category").loc["All"]
    figure, axes = style.subplots(1, 2, height=2.9, sharey=True)
    for ax, measure, title in zip(axes, ("window_accuracy", "vote_accuracy"), ("Windows", "Votes"), strict=True):
        for at, scheme in enumerate(SCHEMES):
            values = runs.loc[runs["scheme"] == scheme, measure]
            ax.bar(at, values.mean(), 0.6, color=style.SKY, label="Mean")
            spread = np.linspace(-0.25, 0.25, len(values) + 2)[1:-1]
            ax.plot(at + spread, values, "o", color=style.BLACK, ms=3, label="One shuffle")
        ax.axhline(printed[measure], color=style.RED, lw=1.2, label="Printed, true categories")
        ax.axhline(guess, color=style.BLACK, lw=1, ls="--", label="Guessing the largest category")
        ax.set_xticks(range(len(SCHEMES)), SCHEMES.values())
        ax.set_title(title, fontsize=10)
    axes[0].set(ylabel="Accuracy, shuffled categories", ylim=(0, 1.05))
    axes[0].yaxis.set_major_formatter(PercentFormatter(1))
    style.legend(figure)
    return figure


def power_curves(table: pd.DataFrame) -> Figure:
    """Power and accuracy against cohort size, a line per gait effect."""
    figure, (left, right) = style.subplots(1, 2, height=2.9, sharey=True)
    for effect, rows in table.groupby("gait_effect"):
        power, low, high = np.array(rows["power"].tolist()).T
        bands = (power, low, high), (rows["accuracy"], rows["accuracy_p10"], rows["accuracy_p90"])
        for ax, (centre, bottom, top) in zip((left, right), bands, strict=True):
            (line,) = ax.plot(rows["subjects"], centre, "o-", ms=4, label=f"Effect {effect:g} SD")
            ax.fill_between(rows["subjects"], bottom, top, color=line.get_color(), alpha=0.15, lw=0)
    for ax, level, label in ((left, ENOUGH, "Power"), (right, 1 / 3, "Balanced vote accuracy")):
        ax.axhline(level, color=style.BLACK, lw=1, ls="--")
        ax.set(xlabel="Simulated subjects", ylabel=label, ylim=(0, 1.03), xticks=table["subjects"].unique())
    left.yaxis.set_major_formatter(PercentFormatter(1))
    style.legend(figure)
    return figure
