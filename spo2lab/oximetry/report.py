"""A report's tables and pictures of a night or a cohort."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd

from spo2lab.core import style
from spo2lab.core.errors import unknown
from spo2lab.core.gaps import runs
from spo2lab.core.recording import Recording
from spo2lab.core.scoring import excluded, respiratory_events, scored
from spo2lab.core.style import channels, shade, time_unit
from spo2lab.oximetry.cleaning import clean, find_artefacts
from spo2lab.oximetry.indices import LEVELS
from spo2lab.oximetry.sampling import TOLERANCE

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

LABELS = {  # name: (what a reader calls it, format)
    "duration_h": ("Span (h)", ".2f"),
    "valid_h": ("Valid time (h)", ".2f"),
    "mean_spo2": ("Mean SpO₂ (%)", ".1f"),
    "median_spo2": ("Median SpO₂ (%)", ".1f"),
    "min_spo2": ("Lowest SpO₂ (%)", ".1f"),
    **{f"p{share}_spo2": (f"Percentile {share} (%)", ".1f") for share in (1, 5, 25, 75, 95)},
    **{f"ct{level}": (f"Time under {level}%", ".1%") for level in LEVELS},
    "odi3": ("ODI3 (/h)", ".1f"),
    "odi4": ("ODI4 (/h)", ".1f"),
    "odi3_mean_baseline": ("ODI3, mean baseline (/h)", ".1f"),
    "odi4_mean_baseline": ("ODI4, mean baseline (/h)", ".1f"),
    "area_burden": ("Area burden (%·min/h)", ".1f"),
    "mean_depth": ("Mean event depth (points)", ".1f"),
    "mean_length_s": ("Mean event length (s)", ".0f"),
    "delta_index": ("Delta index (points)", ".2f"),
    "band_power": ("Power at 0.014–0.033 Hz (points²)", ".2f"),
    "mean_pulse": ("Mean pulse (bpm)", ".0f"),
    "min_pulse": ("Lowest pulse (bpm)", ".0f"),
    "max_pulse": ("Highest pulse (bpm)", ".0f"),
    "std_pulse": ("SD of pulse (bpm)", ".1f"),
}
_STAGES = {"sleep": "sleep", "rem": "REM sleep", "nrem": "non-REM sleep"}
SLEEP = {
    **{f"{part}_h": (f"Time in {words} (h)", ".2f") for part, words in _STAGES.items()},
    "ahi": ("AHI (/h)", ".1f"),
    "ahi_rem": ("AHI in REM sleep (/h)", ".1f"),
    "ahi_nrem": ("AHI in non-REM sleep (/h)", ".1f"),
    "rei": ("REI (/h)", ".1f"),
    **{f"odi3_{part}": (f"ODI3 in {words} (/h)", ".1f") for part, words in _STAGES.items()},
    "odi4_sleep": ("ODI4 in sleep (/h)", ".1f"),
    **{f"ct90_{part}": (f"Time under 90% in {words}", ".1%") for part, words in _STAGES.items()},
    "hypoxic_burden": ("Hypoxic burden (%·min/h)", ".1f"),
}
QUALITY = {
    "interval_s": ("Time between samples (s)", "g"),
    "samples": ("Samples", ",.0f"),
    "missing": ("Missing samples", ",.0f"),
    "removed": ("Of those, removed as artefacts", ",.0f"),
    "gaps": ("Gaps", ",.0f"),
    "long_gaps": ("Of those, not bridged", ",.0f"),
    "longest_gap_s": ("Longest gap (s)", ",.0f"),
    "excluded_s": ("Excluded time (s)", ",.0f"),
    "jumps": ("Jumps of over 10 points", ",.0f"),
}
BIOMARKERS = {
    "prsa_capacity": ("PRSA capacity (points)", ".3f"),
    "prsa_amplitude": ("PRSA amplitude (points)", ".2f"),
    "prsa_slope": ("PRSA slope (points/s)", ".3f"),
    "prsa_slope_before": ("PRSA slope before (points/s)", ".3f"),
    "prsa_slope_after": ("PRSA slope after (points/s)", ".3f"),
    "sample_entropy": ("Sample entropy", ".3f"),
    "lempel_ziv": ("Lempel–Ziv complexity", ".3f"),
    "dfa_fluctuation": ("DFA fluctuation at 20 s (points·s)", ".2f"),
    "dfa_alpha": ("DFA exponent", ".2f"),
    "central_tendency": ("Central tendency", ".3f"),
}
_PARTS = {"figures": LABELS, "sleep": SLEEP, "quality": QUALITY, "biomarkers": BIOMARKERS}
_MAIN = ("valid_h", "mean_spo2", "min_spo2", "ct90", "odi3", "odi4", "odi3_mean_baseline", "area_burden", "mean_pulse")
_MAIN_SCORED = ("sleep_h", "ahi", "odi3_sleep", "ct90_sleep", "hypoxic_burden")
_HYPNOGRAM = ("N3", "N2", "N1", "R", "W")  # from the bottom


def describe(figures: Mapping[str, float], part: str = "figures") -> dict[str, str]:
    """One recording's figures as text, under labels that give their units.

    Parameters
    ----------
    figures : mapping
        What `summarise` returns, or a row of `cohort_table`.
    part : {"figures", "sleep", "quality", "biomarkers"}
        Which of them to give. "sleep" has only those that the night's scoring defines.

    Returns
    -------
    dict
        The text of each figure, by its label.
    """
    if part not in _PARTS:
        raise unknown("part", part, _PARTS)
    names = [name for name in _PARTS[part] if name in figures and not (part == "sleep" and np.isnan(figures[name]))]
    return {_PARTS[part][name][0]: _text(figures[name], _PARTS[part][name][1]) for name in names}


def describe_cohort(table: pd.DataFrame) -> pd.DataFrame:
    """Say how the main figures are spread over a cohort.

    Parameters
    ----------
    table : DataFrame
        What `cohort_table` returns.

    Returns
    -------
    DataFrame
        For each figure, how many recordings define it, and as text its median, middle half and range.
    """
    rows = {}
    for name in (*_MAIN, *(name for name in (*_MAIN_SCORED, *BIOMARKERS) if name in table)):
        label, spec = (LABELS | SLEEP | BIOMARKERS)[name]
        lowest, low, median, high, highest = (_text(q, spec) for q in table[name].quantile([0, 0.25, 0.5, 0.75, 1]))
        if count := int(table[name].count()):
            rows[label] = count, median, f"{low} to {high}", f"{lowest} to {highest}"
    return pd.DataFrame.from_dict(rows, "index", columns=["Recordings", "Median", "Middle half", "Range"])


def describe_each(table: pd.DataFrame) -> pd.DataFrame:
    """Give the main figures of each recording under headings for a reader.

    Parameters
    ----------
    table : DataFrame
        What `cohort_table` returns.

    Returns
    -------
    DataFrame
        A row for each recording. The time under 90% is in percent.
    """
    headings = {name: LABELS[name][0] for name in _MAIN} | {"ct90": "Time under 90% (%)", "removed": "Artefact samples"}
    return table.assign(ct90=100 * table["ct90"])[list(headings)].rename(columns=headings).rename_axis("Recording")


def _text(value: float, spec: str) -> str:
    return "–" if np.isnan(value) else format(value, spec)


def plot_night(recording: Recording, events: pd.DataFrame) -> Figure:
    """SpO2 and pulse with the desaturations marked, over the scored events and the hypnogram if the night has them.

    Parameters
    ----------
    recording : Recording
        The night, or a part of it. Excluded time is shaded apart from missing time.
    events : DataFrame
        What `find_desaturations` returns. Each is marked at its nadir, and in a stretch of up to an hour shaded too.

    Returns
    -------
    Figure
    """
    title, left_out = recording.name + " (simulated)" * recording.simulated, excluded(recording)
    figure = style.trace(
        recording.spo2, recording.pulse, recording.interval_s, title, lambda values: runs(np.isnan(values) & ~left_out)
    )
    ax, unit_s = figure.axes[0], time_unit(recording.duration_s)[0]
    if recording.duration_s <= 3600:
        shade(ax, events[["start_s", "end_s"]].to_numpy() / unit_s, style.ORANGE, "Event")
    ax.plot(events["nadir_s"] / unit_s, events["nadir"], "v", color=style.RED, ms=2.5, label="Nadir of an event")
    _add_scoring(figure, recording, unit_s)
    for ax in figure.axes:
        shade(ax, runs(left_out) * recording.interval_s / unit_s, style.SKY, "Excluded")
    style.legend(figure)
    return figure


def _add_scoring(figure: Figure, recording: Recording, unit_s: float) -> None:
    """A strip of scored events and a hypnogram, under the panels that are there."""
    events, stages, panels = respiratory_events(recording), recording.stages, figure.axes
    heights = [1.5] * len(panels) + [0.45] * (events is not None) + [1.0] * (stages is not None)
    if len(heights) == len(panels):
        return
    grid, label = figure.add_gridspec(len(heights), height_ratios=heights), panels[-1].get_xlabel()
    figure.set_figheight(1 + sum(heights))
    for place, ax in enumerate(panels):
        ax.set_subplotspec(grid[place])
    added = [figure.add_subplot(grid[place], sharex=panels[0]) for place in range(len(panels), len(heights))]
    if events is not None:
        for row, (kind, colour) in enumerate((("hypopnoea", style.PURPLE), ("apnoea", style.BLACK))):
            spans = events.loc[events["kind"] == kind, ["start_s", "duration_s"]].fillna(0).to_numpy(float) / unit_s
            added[0].broken_barh(spans.tolist(), (row - 0.4, 0.8), color=colour, lw=0.3)
        unscored = runs(~scored(recording) & ~excluded(recording))
        shade(added[0], unscored * recording.interval_s / unit_s, style.GREEN, "Not scored")
        added[0].set(yticks=[0, 1], yticklabels=["Hypopnoea", "Apnoea"], ylim=(-0.6, 1.6))
    if stages is not None:
        levels = np.select([stages == stage for stage in _HYPNOGRAM], list(range(len(_HYPNOGRAM))), np.nan)
        added[-1].step(recording.time_s / unit_s, levels, where="post", color=style.BLACK, lw=0.8)
        added[-1].set(yticks=range(len(_HYPNOGRAM)), yticklabels=[*_HYPNOGRAM[:3], "REM", "Wake"], ylim=(-0.4, 4.4))
    for ax in figure.axes:
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize=9, labelbottom=ax is added[-1])
        ax.set_xlabel(label if ax is added[-1] else "")


def plot_artefacts(recording: Recording, closeups: int = 3) -> Figure:
    """Draw a recording with a cross on each sample that `clean` removes, and the lowest of them close up.

    Parameters
    ----------
    recording : Recording
        The night before cleaning.
    closeups : int
        The most artefacts to show close up.

    Returns
    -------
    Figure
    """
    gone = np.isfinite(recording.spo2) & np.isnan(clean(recording).spo2)
    time_s, reach_s = recording.time_s, max(45, 10 * recording.interval_s)
    centres_s: list[float] = []
    for start_s in find_artefacts(recording).sort_values("lowest")["start_s"]:
        if len(centres_s) < closeups and all(abs(start_s - other_s) > reach_s for other_s in centres_s):
            centres_s.append(start_s)
    figure, axes = style.subplots(2 if centres_s else 1, max(1, len(centres_s)), 4 if centres_s else 2.5, squeeze=False)
    whole, (unit_s, label) = axes[0, 0], time_unit(recording.duration_s)
    whole.set_subplotspec(whole.get_gridspec()[0, :])
    for ax in axes[0, 1:]:
        ax.remove()

    def draw(ax: Axes, x: np.ndarray, shown: np.ndarray, look: str) -> None:
        ax.plot(x[shown], np.where(gone, np.nan, recording.spo2)[shown], look, lw=0.7, ms=2.5, label="Kept")
        ax.plot(x[shown & gone], recording.spo2[shown & gone], "x", color=style.RED, ms=5, label="Artefact")

    draw(whole, time_s / unit_s, np.ones(len(gone), bool), "-")
    whole.set(xlabel=label, ylabel="SpO₂ (%)")
    for ax, centre_s in zip(axes[-1], sorted(centres_s), strict=False):
        draw(ax, time_s - centre_s, np.abs(time_s - centre_s) <= reach_s, ".-")
        ax.set_xlabel(f"Time from minute {centre_s / 60:,.1f} (s)")
    axes[-1, 0].set_ylabel("SpO₂ (%)")
    style.legend(figure)
    return figure


def plot_distribution(recording: Recording) -> Figure:
    """Draw the share of the valid time at each saturation, and the share under it.

    Parameters
    ----------
    recording : Recording
        A cleaned night.

    Returns
    -------
    Figure
    """
    spo2 = recording.spo2[np.isfinite(recording.spo2)]
    levels = np.arange(min(np.floor(spo2.min()), 88), 101)
    figure, (left, right) = style.subplots(1, 2, height=2.8)
    left.hist(spo2, np.append(levels, 101) - 0.5, weights=np.full(len(spo2), 100 / len(spo2)), rwidth=0.85)
    left.set(xlabel="SpO₂ (%)", ylabel="Time at this level (%)")
    right.plot(levels, [100 * np.mean(spo2 < level - TOLERANCE) for level in levels], "o-", ms=3)
    right.set(xlabel="SpO₂ (%)", ylabel="Time under it (%)")
    for ax in (left, right):
        ax.locator_params(axis="x", integer=True)
    return figure


def plot_event_average(recording: Recording, events: pd.DataFrame, reach_s: float = 90) -> Figure:
    """Draw the mean course of SpO2 and pulse around the nadirs of falls, with the middle half of the falls shaded.

    Parameters
    ----------
    recording : Recording
        The night.
    events : DataFrame
        What `find_desaturations` returns for it.
    reach_s : float
        The seconds to show on each side of the nadir.

    Returns
    -------
    Figure
    """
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


def plot_cohort(table: pd.DataFrame) -> Figure:
    """Draw a point for each recording: ODI3 from one baseline against the other, and the lowest SpO2 against the mean.

    Parameters
    ----------
    table : DataFrame
        What `cohort_table` returns.

    Returns
    -------
    Figure
    """
    figure, (left, right) = style.subplots(1, 2, height=3.2)
    left.plot(table["odi3"], table["odi3_mean_baseline"], "o", ms=4, label="A recording")
    left.axline((0, 0), slope=1, color=style.GREY, lw=0.8, label="Equal rates")
    left.set(xlabel="ODI3 from the peak (/h)", ylabel="ODI3 from the mean (/h)")
    right.plot(table["mean_spo2"], table["min_spo2"], "o", ms=4)
    right.set(xlabel="Mean SpO₂ (%)", ylabel="Lowest SpO₂ (%)")
    style.legend(figure)
    return figure


def plot_odi_against_labels(cohort: pd.DataFrame) -> Figure:
    """Draw each recording's ODI3 and ODI4 against the share of its time that is labelled as apnoea.

    Parameters
    ----------
    cohort : DataFrame
        What `cohort_table` returns, with a further column `apnoea_share` from the function of that name.

    Returns
    -------
    Figure
    """
    figure, ax = style.subplots(height=3.4)
    for name, marker in (("odi3", "o"), ("odi4", "^")):
        ax.plot(100 * cohort["apnoea_share"], cohort[name], marker, ms=4, label=name.upper())
    ax.set(xlabel="Time labelled as apnoea (%)", ylabel="Events per valid hour")
    style.legend(figure)
    return figure


def bland_altman(
    measured: np.ndarray, reference: np.ndarray, bias: float, limits: tuple[float, float], ax: Axes | None = None
) -> Figure:
    """Each pair's difference against its mean, with the bias and the limits of agreement."""
    if ax is None:
        ax = style.subplots()[1]
    faint = float(np.clip(300 / max(len(measured), 1), 0.2, 0.8))
    ax.plot((measured + reference) / 2, measured - reference, "o", ms=3, mew=0, alpha=faint, color=style.BLUE)
    for level, line in ((bias, "-"), (limits[0], "--"), (limits[1], "--")):
        if np.isfinite(level):
            ax.axhline(level, color=style.RED, ls=line, lw=1)
            ax.text(1, level, f" {level:+.1f}", transform=ax.get_yaxis_transform(), va="center", fontsize=8)
    ax.set(xlabel="Mean of the two (%)", ylabel="Measured − reference (points)")
    return cast("Figure", ax.figure)
