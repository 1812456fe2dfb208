"""The report's tables and figures."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from spo2lab.core import style
from spo2lab.core.gaps import runs
from spo2lab.core.intervals import Interval, bootstrap
from spo2lab.core.recording import Recording
from spo2lab.core.style import shade, time_unit
from spo2lab.markov.detection import DETECTORS, detect
from spo2lab.markov.experiments import CONDITIONS
from spo2lab.markov.simulate import EXPERIMENTS, REFERENCE_S, simulate_experiment
from spo2lab.markov.transitions import one_window, transition_model

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LEVELS = {"fallen": "4 points or more under the reference", "level": "Within 1 point of the reference"}
_TITLES = {**{name: experiment.title for name, experiment in EXPERIMENTS.items()}, **CONDITIONS, **_LEVELS}


def intervals(frame: pd.DataFrame, row: str, value: str, median: bool = False) -> pd.DataFrame:
    """A table of Intervals of `value`, with a row for each `row` and a column for each detector."""
    cells: dict[str, dict[str, Interval]] = {detector: {} for detector in DETECTORS}
    for (name, detector), values in frame.groupby([row, "detector"], sort=False)[value]:
        cells[detector][name] = bootstrap(values, np.median if median else np.mean)
    return pd.DataFrame({detector: pd.Series(column, dtype=object) for detector, column in cells.items()})


@dataclass(frozen=True, eq=False)
class AlarmRates:
    """The `rows` of `run_experiments` or `challenge`, grouped `by` a column. Each person counts once.

    `rates[case, detector]` is the Interval of the column `value`: its mean, or its median for a time in seconds.
    """

    rows: pd.DataFrame
    by: str = "condition"
    value: str = "rate"

    @classmethod
    def by_level(cls, windows: pd.DataFrame) -> AlarmRates:
        """From `score_recording`: the cases "fallen" (4 points or more under the reference) and "level" (within 1)."""
        drop = windows["drop_points"]
        cases = windows.assign(condition=np.select([drop >= 4, drop.abs() <= 1], list(_LEVELS), ""))
        rates = cases[cases["condition"] != ""].groupby(["recording", "condition"])[list(DETECTORS)].mean()
        return cls(rates.reset_index().melt(["recording", "condition"], var_name="detector", value_name="rate"))

    def values(self, case: object, detector: str) -> np.ndarray:
        """One value for each person."""
        chosen = (self.rows[self.by] == case) & (self.rows["detector"] == detector)
        return self.rows.loc[chosen, self.value].to_numpy(float)

    def count(self, case: object) -> int:
        """The number of people who have that case."""
        return len(self.values(case, "paper"))

    def __getitem__(self, key: tuple[object, str]) -> Interval:
        return bootstrap(self.values(*key), np.median if self.value.endswith("_s") else np.mean)

    def table(self) -> pd.DataFrame:
        """A row per case and a column per detector, with the number of people behind the row."""
        table = intervals(self.rows, self.by, self.value, median=self.value.endswith("_s"))
        table = table.loc[[case for case in _TITLES if case in table.index] or table.index]
        table["People"] = [self.count(case) for case in table.index]
        return table.rename(index=_TITLES, columns=DETECTORS)

    def metrics(self) -> dict[str, float]:
        """The rates of the experiments or of the challenge, as flat names for `Study.metrics`."""
        if self.by == "condition":
            return {f"data.{d}.{case}_rate": self[case, d].estimate for d in DETECTORS for case in CONDITIONS}
        found, delays = {}, AlarmRates(self.rows, self.by, "delay_s")
        for d in DETECTORS:
            for name in EXPERIMENTS:
                measure = "false_alarm_rate" if name == "control" else f"{name}.sensitivity"
                found[f"simulated.{d}.{measure}"] = self[name, d].estimate
                found[f"simulated.{d}.{name}.delay_s"] = delays[name, d].estimate
        return found


def plot_model(window: np.ndarray) -> Figure:
    """A window's samples beside the rows of its model near them."""
    window = one_window(window)[0]
    figure, (left, right) = style.subplots(1, 2, height=2.6)
    left.step(np.arange(len(window)), window, "o-", where="mid", ms=3)
    left.set(xlabel="Sample", ylabel="SpO₂ (%)", yticks=np.arange(window.min(), window.max() + 1))
    left.locator_params(axis="x", integer=True)
    states = np.arange(min(100, int(window.max()) + 2), max(0, int(window.min()) - 3) - 1, -1)
    table = transition_model(window).loc[states]
    style.heat_map(right, table, ".2f", 0, 1)
    right.set(xlabel="Probability of each transition", ylabel="From state (% SpO₂)")
    return figure


def _timeline(
    top: Axes,
    bottom: Axes,
    reference: Recording,
    test: Recording,
    start_s: float,
    window: int,
    step: int,
    threshold: str | float = "calibrated",
) -> float:
    """Draw a signal above its index. `start_s` is where the test starts. Returns the x unit in seconds."""
    unit_s, label = time_unit(reference.duration_s + test.duration_s)
    before = start_s - reference.duration_s
    top.plot((before + reference.time_s) / unit_s, reference.spo2, color=style.GREEN, lw=1.2, label="Reference")
    top.plot((start_s + test.time_s) / unit_s, test.spo2, color=style.BLUE, lw=0.8, label="Test")
    shade(top, (start_s + runs(np.isnan(test.spo2)) * test.interval_s) / unit_s, style.GREY, "Missing")
    top.locator_params(axis="y", integer=True, nbins=5)
    top.set_ylabel("SpO₂ (%)")

    result = detect(reference, test, threshold, window, step)
    time, size = (start_s + result["time_s"]) / unit_s, 3 if len(result) < 500 else 1
    for alarm, colour, name in ((False, style.BLACK, "Window"), (True, style.RED, "Alarm")):
        chosen = result["alarm"] == alarm
        bottom.plot(time[chosen], result["log_wi"][chosen], ".", color=colour, ms=size, label=name)
    bottom.axhline(0, color=style.PURPLE, lw=1, label="Paper's threshold")
    bottom.axhline(
        result.attrs["threshold"],
        color=style.RED,
        lw=1,
        ls="--",
        label="Calibrated threshold" if threshold == "calibrated" else "Threshold",
    )
    bottom.set_yscale("symlog", linthresh=10, linscale=0.8)
    bottom.yaxis.set_major_formatter("{x:,.0f}")
    bottom.set(xlabel=label, ylabel="ln WI", ylim=(1.6 * min(-1, result.attrs["threshold"], result["log_wi"].min()), 5))
    return unit_s


def plot_index(
    reference: Recording,
    test: Recording,
    start_s: float,
    window: int = 20,
    step: int = 5,
    threshold: str | float = "calibrated",
) -> Figure:
    """A recording over its index, as in the paper's Figure 2. `start_s` is the time at which `test` starts."""
    figure, (top, bottom) = style.subplots(2, height=3.8, sharex=True)
    _timeline(top, bottom, reference, test, start_s, window, step, threshold)
    top.set_title(test.name + (" (simulated)" if test.simulated else ""), fontsize=10)
    style.legend(figure)
    return figure


def plot_experiments(seed: int, window: int = 20, step: int = 5) -> Figure:
    """The paper's Figure 2 for one simulated volunteer per experiment."""
    figure, axes = style.subplots(4, 2, height=6.6)
    for number, (name, experiment) in enumerate(list(EXPERIMENTS.items())[:4]):
        row, column = divmod(number, 2)
        top, bottom = axes[2 * row, column], axes[2 * row + 1, column]
        top.sharex(bottom)
        unit_s = _timeline(top, bottom, *simulate_experiment(name, seed), REFERENCE_S, window, step)
        for ax in (top, bottom):
            shade(ax, (REFERENCE_S + np.array(experiment.impaired_s)) / unit_s, style.ORANGE, "Impairment", 0.15)
        top.set_title(f"{experiment.title}, simulated", fontsize=10)
    style.legend(figure)
    return figure


def plot_settings(table: pd.DataFrame) -> Figure:
    """Sensitivity and false alarms over T and τ, for both thresholds."""
    figure, axes = style.subplots(2, 2, height=4.2)
    for row, detector in zip(axes, ("paper", "calibrated"), strict=True):
        for ax, measure in zip(row, ("sensitivity", "false_alarms"), strict=True):
            cells = table[table["detector"] == detector].pivot_table(measure, "step", "window")
            style.heat_map(ax, cells, ".0%", 0, 1)
            ax.set_title(f"{DETECTORS[detector]}: {measure.replace('_', ' ')}", fontsize=10)
            ax.set(xlabel="Window T (samples)", ylabel="Step τ (samples)")
    return figure
