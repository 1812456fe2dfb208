"""A comparison's tables and figure. A model that cannot be trusted is red, and its name says why."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from spo2lab.core import style
from spo2lab.core.intervals import Interval

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from spo2lab.evaluate.comparison import Comparison


def _table(result: Comparison, names: list[str], cell: Callable[[str, str], Interval]) -> pd.DataFrame:
    rows = [[cell(name, measure) for measure in result.task.measures] for name in names]
    index = pd.Index([result.label(name) for name in names], name="Model")
    return pd.DataFrame(rows, index, [measure.title for measure in result.task.measures.values()], dtype=object)


def leaderboard(result: Comparison) -> pd.DataFrame:
    """The rank, each measure as an Interval, the share answered and any notes."""
    table = result.table
    board = _table(result, list(table.index), result.interval)
    board.insert(0, "Rank", ["–" if np.isnan(rank) else f"{rank:.0f}" for rank in table["rank"]])
    if "answered" in table:
        board["Answered"] = [f"{share:.1%}" for share in table["answered"]]
    return board.assign(Note=table["note"].to_numpy()) if table["note"].any() else board


def differences(result: Comparison, reference: str) -> pd.DataFrame:
    """Each other model's measures less those of `reference`."""
    names = [name for name in result.table.index if name != reference]
    table = _table(result, names, lambda name, measure: result.difference(name, reference, measure))
    return table.rename_axis(f"Model, less {result.label(reference)}")


def as_text(result: Comparison) -> pd.DataFrame:
    """The leaderboard with its intervals written out."""
    board, specs = result.leaderboard(), {title: spec for title, spec, _ in result.task.measures.values()}
    return board.assign(
        **{title: [format(cell, specs[title]) for cell in board[title]] for title in board if title in specs}
    )


def plot_leaderboard(result: Comparison) -> Figure:
    """The main measure, a row per model, and beside it the paired difference from the best."""
    table, title = result.table, next(iter(result.task.measures.values())).title
    figure, axes = style.subplots(1, 2, height=1.2 + 0.3 * len(table), sharey=True)
    for row, name in enumerate(table.index):
        colour, marker = (style.RED, "x") if np.isnan(table.at[name, "rank"]) else (style.BLUE, "o")
        for ax, found in zip(axes, (result.interval(name), result.difference(name, table.index[0])), strict=True):
            ax.plot([found.low, found.high], [row, row], color=colour, lw=1.2)
            ax.plot(found.estimate, row, marker, color=colour, ms=5)
    axes[1].axvline(0, color=style.BLACK, ls=":", lw=1)
    axes[0].set(xlabel=title, ylim=(len(table) - 0.5, -0.5))
    axes[1].set_xlabel(f"Difference from {result.label(table.index[0])}")
    axes[0].set_yticks(range(len(table)), [result.label(name) for name in table.index])
    return figure
