"""One look for every figure: the Okabe–Ito colours, which colour-blind readers can tell apart.

Labels are plain Unicode (SpO₂, τ), never TeX, so a file's name cannot be taken for markup.
No global matplotlib setting is changed.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, BLACK, GREY = "#CC79A7", "#56B4E9", "#222222", "#999999"
COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, BLACK, GREY)
COLOUR_MAP = "cividis"


def subplots(rows: int = 1, columns: int = 1, height: float = 3.0, **options: Any) -> tuple[Figure, Any]:
    """Like pyplot.subplots, at the width of a report's page. `height` is in inches."""
    from spo2lab.core.rendering import SelfDisplayingFigure

    figure = SelfDisplayingFigure(figsize=(8.4, height), layout="constrained")
    axes = figure.subplots(rows, columns, **options)
    for ax in figure.axes:
        ax.set_prop_cycle(color=COLOURS)
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(color="#e6e6e6", linewidth=0.6)
        ax.set_axisbelow(True)
        ax.tick_params(labelsize=9)
    return figure, axes


def legend(figure: Figure, columns: int = 4) -> None:
    """One legend under the whole figure, where it covers no data; each label appears once."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns, frameon=False, fontsize=9)


def time_unit(duration_s: float) -> tuple[float, str]:
    """Seconds per unit and an axis label that suit a span of time."""
    return (3600, "Time (h)") if duration_s > 2 * 3600 else (60, "Time (min)")


def shade(ax: Axes, spans: np.ndarray, colour: str, label: str, alpha: float = 0.3) -> None:
    """Shade rows of (from, to) on the x axis, over the whole height. The outline keeps a brief one visible."""
    if len(spans):
        ranges = [(start, stop - start) for start, stop in spans]
        ax.broken_barh(
            ranges, (0, 1), transform=ax.get_xaxis_transform(), color=colour, alpha=alpha, lw=0.6, label=label
        )


def heat_map(ax: Axes, table: pd.DataFrame, spec: str, low: float, high: float) -> None:
    """A table as coloured cells that carry their values, so that it needs no colour bar. NaN stays blank."""
    values = table.to_numpy(float)
    ax.imshow(values, cmap=COLOUR_MAP, vmin=low, vmax=high, aspect="auto")
    for (row, column), value in np.ndenumerate(values):
        if not np.isnan(value):
            colour = "black" if value > (low + high) / 2 else "white"
            ax.text(column, row, format(value, spec), ha="center", va="center", color=colour, fontsize=8)
    ax.set_xticks(range(table.shape[1]), [str(name) for name in table.columns])
    ax.set_yticks(range(table.shape[0]), [str(name) for name in table.index])
    ax.grid(False)


def channels(spo2: np.ndarray, pulse: np.ndarray | None) -> list[tuple[np.ndarray, str, str]]:
    """The values, axis label and colour of each channel that is there."""
    return [(spo2, "SpO₂ (%)", BLUE), *([] if pulse is None else [(pulse, "Pulse (bpm)", GREEN)])]


def trace(
    spo2: np.ndarray, pulse: np.ndarray | None, interval_s: float, title: str, gaps: Callable[[np.ndarray], np.ndarray]
) -> Figure:
    """SpO2 and pulse over time. `gaps` gives the (start, stop) samples of a channel to shade as missing."""
    drawn = channels(spo2, pulse)
    figure, axes = subplots(len(drawn), height=1 + 1.5 * len(drawn), sharex=True, squeeze=False)
    unit_s, label = time_unit(len(spo2) * interval_s)
    for ax, (values, name, colour) in zip(axes[:, 0], drawn, strict=True):
        ax.plot(np.arange(len(values)) * interval_s / unit_s, values, color=colour, lw=0.7)
        shade(ax, gaps(values) * interval_s / unit_s, GREY, "Missing")
        ax.set_ylabel(name)
    axes[-1, 0].set_xlabel(label)
    axes[0, 0].set_title(title, fontsize=10)
    return figure
