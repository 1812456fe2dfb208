"""The figures of the MIP report."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from spo2lab.core import style
from spo2lab.forecast.mip.baseline import BaselineTask, baseline
from spo2lab.forecast.protocols import SplitNight
from spo2lab.forecast.report import MIP_MODELS, SPO2, busiest, level, minutes, title

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLOURS = {"budget": style.GREEN, "least_squares": style.BLUE, "shifted_least_squares": style.BLUE}


def thresholds(cases: Sequence[SplitNight], drop: float = 4, critical: float = 89) -> Figure:
    """Figure 5.1: the dynamic threshold beside the fixed one."""
    figure, axes = style.subplots(len(cases), height=1 + 1.8 * len(cases), sharex=True, squeeze=False)
    for ax, case in zip(axes[:, 0], cases, strict=True):
        shown, mu = busiest(case, 900), baseline(case.held)
        time = minutes(shown, shown[0])
        ax.plot(time, case.truth[shown], color=style.BLACK, lw=0.9, label="SpO₂")
        ax.plot(time, mu[shown], color=style.BLUE, label="Baseline")
        ax.plot(time, mu[shown] - drop, color=style.RED, label="Dynamic threshold")
        level(ax, critical)
        ax.set_ylabel(SPO2)
        title(ax, f"{case.title}, {case.protocol}")
    axes[-1, 0].set_xlabel("Time (min)")
    style.legend(figure)
    return figure


def forecasts(models: Mapping[BaselineTask, Mapping[str, np.ndarray]], patients: Sequence[str]) -> Figure:
    """Figure 5.2: each model's test forecasts, drawn at the time that they are for."""
    protocols = list(dict.fromkeys(task.case.protocol for task in models))
    figure, axes = style.subplots(
        len(patients), len(protocols), 0.9 + 1.8 * len(patients), sharex=True, sharey="row", squeeze=False
    )
    for task, coefficients in models.items():
        if task.case.name not in patients:
            continue
        ax = axes[patients.index(task.case.name), protocols.index(task.case.protocol)]
        case, test = task.case, task.test
        shown = busiest(case, 240, np.abs(np.diff(case.unsmoothed, prepend=np.nan)))
        time = minutes(shown, shown[0])
        ax.plot(time, case.truth[shown], color=style.BLACK, lw=0.9, label="Truth")
        lines = [(test.threshold, style.RED, "Dynamic threshold")]
        for (name, phi), spare in zip(coefficients.items(), cycle((style.PURPLE, style.ORANGE, style.SKY))):
            lines.append((test.lags @ phi, _COLOURS.get(name, spare), MIP_MODELS.get(name, name)))
        for values, colour, label in lines:
            ax.plot(time, pd.Series(values, test.t + task.horizon).reindex(shown), color=colour, lw=1, label=label)
        title(ax, f"{case.title}, {case.protocol}")
    for ax in axes[:, 0]:
        ax.set_ylabel(SPO2)
    for ax in axes[-1]:
        ax.set_xlabel("Time (min)")
    style.legend(figure)
    return figure
