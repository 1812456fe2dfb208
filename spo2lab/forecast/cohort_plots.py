"""Figures over patients or models."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from spo2lab import style
from spo2lab.forecast.plots import title
from spo2lab.forecast.titles import COLUMNS, MODELS


def curves(medians: pd.Series, along: str) -> Figure:
    """Intervals of a rate against the index level `along`: a line per model, and a panel for each of the rest."""
    rows, measure = medians.reset_index(), str(medians.name)
    panels = rows.groupby([key for key in medians.index.names if key not in (along, "model")], sort=False)
    figure, axes = style.subplots(1, max(1, len(panels)), 3, sharex=True, sharey=True, squeeze=False)
    scale, unit = (100, " in training (%)") if along == "budget" else (1, "")
    for ax, (names, panel) in zip(axes[0], panels, strict=False):
        for place, (model, line) in enumerate(panel.groupby("model", sort=False)):
            line = line.sort_values(along)
            middle, low, high = 100 * np.array(line[measure].tolist()).T
            look = {"color": style.COLOURS[place % len(style.COLOURS)], "label": MODELS.get(str(model), model)}
            ax.plot(scale * line[along], middle, ("o-", "s--")[place % 2], ms=4, **look)
            ax.fill_between(scale * line[along], low, high, color=look["color"], alpha=0.12, lw=0)
        title(ax, ", ".join(map(str, names)).capitalize())
        ax.set_xlabel(COLUMNS.get(along, along) + unit)
    axes[0, 0].set_ylabel(f"{COLUMNS.get(measure, measure)} (%)")
    style.legend(figure)
    return figure
