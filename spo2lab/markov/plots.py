"""Figures for the Markov paper."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spo2lab import style
from spo2lab.markov.detection import DETECTORS, detect
from spo2lab.markov.model import one_window
from spo2lab.markov.model import transition_model as probabilities
from spo2lab.markov.simulate import EXPERIMENTS, REFERENCE_S, simulate_experiment
from spo2lab.recording import Recording, runs
from spo2lab.style import shade, time_unit


def transition_model(window: np.ndarray) -> Figure:
    """A window's samples beside the rows of its model near them."""
    window = one_window(window)[0]
    figure, (left, right) = style.subplots(1, 2, height=2.6)
    left.step(np.arange(len(window)), window, "o-", where="mid", ms=3)
    left.set(xlabel="Sample", ylabel="SpO₂ (%)", yticks=np.arange(window.min(), window.max() + 1))
    left.locator_params(axis="x", integer=True)
    states = np.arange(min(100, int(window.max()) + 2), max(0, int(window.min()) - 3) - 1, -1)
    table = probabilities(window).loc[states]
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


def timeline(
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


def experiments(seed: int, window: int = 20, step: int = 5) -> Figure:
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


def settings_map(table: pd.DataFrame) -> Figure:
    """Sensitivity and false alarms over T and τ, for both thresholds."""
    figure, axes = style.subplots(2, 2, height=4.2)
    for row, detector in zip(axes, ("paper", "calibrated"), strict=True):
        for ax, measure in zip(row, ("sensitivity", "false_alarms"), strict=True):
            cells = table[table["detector"] == detector].pivot_table(measure, "step", "window")
            style.heat_map(ax, cells, ".0%", 0, 1)
            ax.set_title(f"{DETECTORS[detector]}: {measure.replace('_', ' ')}", fontsize=10)
            ax.set(xlabel="Window T (samples)", ylabel="Step τ (samples)")
    return figure
