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


class _Table(pd.DataFrame):
    """A table whose Intervals are written out when it is displayed, where pandas would show tuples."""

    @property
    def _constructor(self) -> type[_Table]:
        return _Table

    def _written(self) -> pd.DataFrame:
        return pd.DataFrame(self).map(lambda cell: f"{cell:z.3f}" if isinstance(cell, Interval) else cell)

    def __repr__(self) -> str:
        return self._written().to_string()

    def _repr_html_(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            return self._written().to_html(classes="mathjax_ignore", border=0)


def _table(
    result: Comparison, names: list[str], measures: list[str], cell: Callable[[str, str], Interval]
) -> pd.DataFrame:
    rows = [[cell(name, measure) for measure in measures] for name in names]
    index = pd.Index([result.label(name) for name in names], name="Model")
    return _Table(rows, index, [result.task.measures[measure].title for measure in measures], dtype=object)


def leaderboard(result: Comparison, measures: list[str]) -> pd.DataFrame:
    """The rank, each measure as an Interval, the share answered and any notes."""
    table = result.table
    board = _table(result, list(table.index), measures, result.interval)
    board.insert(0, "Rank", ["–" if np.isnan(rank) else f"{rank:.0f}" for rank in table["rank"]])
    if "answered" in table:
        board["Answered"] = [f"{share:.1%}" for share in table["answered"]]
    return board.assign(Note=table["note"].to_numpy()) if table["note"].any() else board


def differences(result: Comparison, reference: str, measures: list[str]) -> pd.DataFrame:
    """Each other model's measures minus those of `reference`."""
    names = [name for name in result.table.index if name != reference]
    table = _table(result, names, measures, lambda name, measure: result.difference(name, reference, measure))
    return table.rename_axis(f"Difference from {result.label(reference)}")


def as_text(result: Comparison) -> pd.DataFrame:
    """The leaderboard with its intervals written out."""
    board, specs = result.leaderboard(), {each.title: each.spec for each in result.task.measures.values()}
    return board.assign(
        **{title: [format(cell, specs[title]) for cell in board[title]] for title in board if title in specs}
    )


def plot_leaderboard(result: Comparison) -> Figure:
    """The main measure, a row per model, and beside it the paired difference from the best."""
    from matplotlib.ticker import MaxNLocator, PercentFormatter

    table, main = result.table, next(iter(result.task.measures.values()))
    figure, axes = style.subplots(1, 2, height=1.2 + 0.3 * len(table), sharey=True)
    for row, name in enumerate(table.index):
        colour, marker = (style.RED, "x") if np.isnan(table.at[name, "rank"]) else (style.BLUE, "o")
        for ax, found in zip(axes, (result.interval(name), result.difference(name, table.index[0])), strict=True):
            ax.plot([found.low, found.high], [row, row], color=colour, lw=1.2)
            ax.plot(found.estimate, row, marker, color=colour, ms=5)
    axes[1].axvline(0, color=style.BLACK, ls=":", lw=1)
    for ax in axes:  # labels such as -0.0125 need room
        ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    for ax in axes if main.spec.endswith("%") else ():
        ax.xaxis.set_major_formatter(PercentFormatter(1))
    axes[0].set(xlabel=main.title, ylim=(len(table) - 0.5, -0.5))
    axes[1].set_xlabel(f"Difference from {result.label(table.index[0])}")
    axes[0].set_yticks(range(len(table)), [result.label(name) for name in table.index])
    return figure
