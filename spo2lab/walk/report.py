"""The validation, its control and the power, as tables, metrics and sentences; and the report's figures."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter

from spo2lab.core import style
from spo2lab.core.files import published_table
from spo2lab.core.intervals import Interval, bootstrap, pooled_share, share
from spo2lab.walk.categories import CATEGORIES, categorise
from spo2lab.walk.gait import GAIT
from spo2lab.walk.power import ENOUGH, subjects_needed
from spo2lab.walk.subject import WINDOW_S, Subject
from spo2lab.walk.validation import SCHEMES
from spo2lab.walk.voting import INPUT_NAMES, Votes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COLOURS = dict(zip(CATEGORIES, (style.BLUE, style.ORANGE, style.GREEN), strict=True))


@dataclass(frozen=True, eq=False)
class Validation:
    """The results of `cross_validate`, as `results[inputs][scheme]`."""

    results: Mapping[str, Mapping[str, Votes]]

    def _each(self) -> dict[str, Votes]:
        return {f"{inputs}.{scheme}": votes for inputs, by in self.results.items() for scheme, votes in by.items()}

    def metrics(self) -> dict[str, float]:
        """Each accuracy, as INPUTS.SCHEME.MEASURE."""
        return {
            f"{key}.{name}": value for key, votes in self._each().items() for name, value in votes.summary().items()
        }

    def intervals(self) -> dict[str, Interval]:
        """The accuracy over windows and over votes, named as in `metrics`, with 95% intervals over subjects."""
        found = {}
        for key, votes in self._each().items():
            right = np.array([votes.counts.loc[name, truth] for name, truth in votes.truth.items()])
            found[f"{key}.window_accuracy"] = pooled_share(right, votes.counts.sum(axis="columns").to_numpy())
            found[f"{key}.vote_accuracy"] = share(int((votes.winner == votes.truth).sum()), len(votes.truth))
        return found

    def by_category(self) -> pd.DataFrame:
        """The paper's Table 2 under each scheme, beside the printed one."""
        return accuracy_table(self.results["both"])

    def by_inputs(self) -> pd.DataFrame:
        """Accuracy for each scheme and set of inputs."""
        return input_table(self.results)

    def by_subject(self) -> pd.DataFrame:
        """Each subject's windows in each category, with the truth and the winner."""
        return vote_table(self.results["both"])

    def plot(self, confusions: bool = False) -> Figure:
        """How each subject's windows voted, or the confusion matrices."""
        return (plot_confusions if confusions else plot_votes)(self.results["both"])


@dataclass(frozen=True, eq=False)
class Control:
    """The `runs` of `shuffled_control`, and the `categories` that were shuffled."""

    runs: pd.DataFrame
    categories: pd.Series

    @property
    def guess(self) -> float:
        """The accuracy of always naming the largest category."""
        return float(self.categories.value_counts(normalize=True).max())

    def intervals(self) -> dict[str, Interval]:
        """Each mean accuracy as shuffled.SCHEME.MEASURE, with its 95% interval over shuffles."""
        groups = self.runs.drop(columns="shuffle").set_index("scheme").groupby("scheme")
        return {f"shuffled.{scheme}.{name}": bootstrap(rows[name]) for scheme, rows in groups for name in rows}

    def metrics(self) -> dict[str, float]:
        """The means alone."""
        return {name: interval.estimate for name, interval in self.intervals().items()}

    def describe(self) -> str:
        """What the shuffles show about the paper's scheme."""
        leaky, sound = (self.metrics()[f"shuffled.{scheme}.vote_accuracy"] for scheme in SCHEMES)
        lesson = (
            "a high score under it leaves the paper's claim untested, though not refuted"
            if leaky > self.guess + 0.1
            else "here it inflates the score by ten points at most"
        )
        return (
            f"the paper's validation gets {leaky:.0%} of subjects right when their categories are random, against "
            f"{sound:.0%} for unseen subjects and {self.guess:.0%} for a blind guess, so {lesson}"
        )

    def plot(self) -> Figure:
        """Each shuffle, against the printed accuracy and the blind guess."""
        return plot_control(self.runs, self.guess)


@dataclass(frozen=True, eq=False)
class Power:
    """A `table` from `power_table`, and the study in it that is of most interest."""

    table: pd.DataFrame
    gait_effect: float
    subjects: int

    def metrics(self) -> dict[str, float]:
        """That study's power, with its 95% interval, and its mean balanced accuracy."""
        own = self.table.set_index(["gait_effect", "subjects"]).loc[self.gait_effect, self.subjects]
        names = ("rate", "low", "high", "balanced_vote_accuracy")
        return {f"power.{name}": value for name, value in zip(names, (*own["power"], own["accuracy"]), strict=True)}

    def describe(self) -> str:
        """That study's power, and the subjects needed at each effect."""
        most = self.table["subjects"].max()
        needed = [
            f"{f'{count:.0f}' if pd.notna(count) else f'over {most}'} subjects at {effect:g} SD"
            for effect, count in subjects_needed(self.table).items()
        ]
        rate, low, high = (self.metrics()[f"power.{name}"] for name in ("rate", "low", "high"))
        return (
            f"Of simulated studies with {self.subjects} subjects and a gait effect of {self.gait_effect:g} SD, "
            f"{rate:.0%} find the link (95% interval {low:.0%} to {high:.0%}). "
            f"Of the sizes tried, a power of {ENOUGH:.0%} takes {', '.join(needed)}."
        )

    def plot(self) -> Figure:
        """Power and accuracy against the number of subjects."""
        return plot_power(self.table)


def accuracy_table(results: Mapping[str, Votes]) -> pd.DataFrame:
    """Table 2 under each scheme, beside the printed one."""
    printed = published_table("cheng_table_2").set_index("category").rename_axis(None)
    columns = {}
    for voted, unit, column in ((False, "Windows", "window_accuracy"), (True, "Votes", "vote_accuracy")):
        columns[f"{unit}, printed"] = printed[column]
        for scheme, votes in results.items():
            columns[f"{unit}, {scheme.replace('_', ' ')}"] = votes.accuracy(voted)
    return pd.DataFrame(columns, printed.index)


def input_table(results: Mapping[str, Mapping[str, Votes]]) -> pd.DataFrame:
    """A row per scheme and set of inputs, from results[inputs][scheme]."""
    rows = []
    for scheme, title in SCHEMES.items():
        for inputs, by_scheme in results.items():
            votes = by_scheme[scheme]
            right = share(int((votes.winner == votes.truth).sum()), len(votes.truth))
            windows, _, balanced = votes.summary().values()
            rows.append((title, INPUT_NAMES[inputs], windows, right, balanced))
    return pd.DataFrame(rows, columns=["Scheme", "Inputs", "Windows", "Votes", "Votes, balanced"])


def vote_table(results: Mapping[str, Votes]) -> pd.DataFrame:
    """A row per scheme and subject: the windows given to each category, the truth and the winner."""
    tables = {scheme: votes.counts.assign(truth=votes.truth, winner=votes.winner) for scheme, votes in results.items()}
    return pd.concat(tables, names=["scheme"])


def feature_table(windows: pd.DataFrame) -> pd.DataFrame:
    """Each gait feature in the windows that show walking: its median, and its SD between and within subjects."""
    by_subject = windows[windows["cadence_spm"] > 0].groupby("subject")[list(GAIT)]
    medians = by_subject.median()
    spread = {"Median": medians.median(), "SD between subjects": medians.std()}
    return pd.DataFrame({**spread, "SD within a subject": by_subject.std().median()}).rename(index=GAIT)


def _name_subjects(ax: Axes, names: pd.Index) -> None:
    every = 1 + len(names) // 50
    ax.set_xticks(range(0, len(names), every), [name[:14] for name in names[::every]], rotation=90, fontsize=8)
    ax.set_xlabel("Subject")


def _by_category(categories: pd.Series) -> pd.Index:
    return categories.map(CATEGORIES.index).sort_values(kind="stable").index


def plot_saturation(windows: pd.DataFrame, categories: pd.Series, mean_pct: float) -> Figure:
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


def plot_rule(people: pd.DataFrame, mean_pct: float, sd_pct: float) -> Figure:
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


def plot_walk(subject: Subject, windows: pd.DataFrame, start_s: float | None = None) -> Figure:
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


def plot_gaits(windows: pd.DataFrame, categories: pd.Series | None) -> Figure:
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


def plot_confusions(results: Mapping[str, Votes]) -> Figure:
    """Confusion matrices of windows and of votes, under each scheme."""
    figure, axes = style.subplots(2, len(results), height=4.8, squeeze=False)
    for column, (scheme, result) in zip(axes.T, results.items(), strict=True):
        for ax, voted in zip(column, (False, True), strict=True):
            counts = result.confusion(voted)
            style.heat_map(ax, counts, ".0f", 0, counts.sum(axis="columns").max())
            ax.set_title(f"{SCHEMES[scheme]}: {'subjects' if voted else 'windows'}", fontsize=10)
            ax.set(xlabel="Predicted", ylabel="True")
    return figure


def plot_votes(results: Mapping[str, Votes]) -> Figure:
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


def plot_control(runs: pd.DataFrame, guess: float) -> Figure:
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


def plot_power(table: pd.DataFrame) -> Figure:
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
