"""One look for every figure: the Okabe–Ito colours, which colour-blind readers can tell apart.

Labels are plain Unicode (SpO₂, τ), never TeX, so a file's name cannot be taken for markup.
No global matplotlib setting is changed.
"""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spo2lab.rendering import data_uri as data_uri
from spo2lab.rendering import png

BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, BLACK, GREY = "#CC79A7", "#56B4E9", "#222222", "#999999"
COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, BLACK, GREY)
COLOUR_MAP = "cividis"


class _SelfDisplayingFigure(Figure):
    def _repr_png_(self) -> bytes:
        return png(self)


def subplots(rows: int = 1, columns: int = 1, height: float = 3.0, **options: Any) -> tuple[Figure, Any]:
    """Like pyplot.subplots, at the width of a report's page. `height` is in inches."""
    figure = _SelfDisplayingFigure(figsize=(8.4, height), layout="constrained")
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
