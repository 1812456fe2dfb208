"""Figures that set the methods side by side."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from spo2lab import style
from spo2lab.oximetry import agreement
from spo2lab.ppg.estimation import METHODS
from spo2lab.ppg.evaluation import NAMES
from spo2lab.ppg.light import Light
from spo2lab.ppg.rescue import CARRIED
from spo2lab.style import time_unit

_LOOKS = {"peak_valley": (style.ORANGE, "x"), "autocorrelation": (style.BLUE, "+"), "robust": (style.GREEN, ".")}


def timeline(light: Light, windows: pd.DataFrame, spo2_label: str = "SpO₂ (%)") -> Figure:
    """The raw light above each method's answers and the references. A carried answer is pale."""
    if "uncalibrated" not in spo2_label and not light.simulated and not np.all(windows.get("calibrated", False)):
        spo2_label += ",\nuncalibrated"
    figure, (top, *axes) = style.subplots(4, height=5.8, sharex=True)
    unit_s, label = time_unit(light.duration_s)
    every = 1 + len(light.ir) // 200_000
    for wave, name, colour in ((light.red, "Red", style.RED), (light.ir, "Infrared", style.GREY)):
        top.plot(light.time_s[::every] / unit_s, wave[::every] / _level(wave), color=colour, lw=0.6, label=name)
    top.set_ylabel("Light over\nits median")
    top.set_title(light.name + (" (simulated)" if light.simulated else ""), fontsize=10)
    panels = {"spo2": spo2_label, "pulse_bpm": "Pulse (bpm)", "perfusion_pct": "Perfusion (%)"}
    for ax, (column, name) in zip(axes, panels.items(), strict=True):
        for method, (colour, marker) in _LOOKS.items():
            rows = windows[windows["method"] == method]
            carried, look = rows["reason"] == CARRIED, {"marker": marker, "ls": "", "color": colour, "ms": 4}
            ax.plot(rows["time_s"] / unit_s, rows[column].mask(carried), label=NAMES[method], **look)
            if carried.any():
                ax.plot(rows["time_s"] / unit_s, rows[column].where(carried), alpha=0.3, label="Carried over", **look)
        ax.set_ylabel(name)
    for ax, column in zip(axes, ("reference_spo2", "reference_bpm"), strict=False):
        if rows[column].notna().any():
            ax.plot(rows["time_s"] / unit_s, rows[column], color=style.BLACK, lw=1, label="Reference")
    axes[-1].set_xlabel(label)
    style.legend(figure, 4)
    return figure


def _level(wave: np.ndarray) -> float:
    known = np.abs(wave[np.isfinite(wave)])
    return (float(np.median(known)) if len(known) else 0) or 1


def bland_altman(windows: pd.DataFrame) -> Figure:
    """Each method's difference from the reference against their mean, with the bias and 95% limits of agreement."""
    figure, axes = style.subplots(1, 3, height=3.1, sharex=True, sharey=True)
    for ax, method in zip(axes, METHODS, strict=True):
        rows = windows[windows["method"] == method]
        agreement(rows["spo2"], rows["reference_spo2"]).plot(ax)
        ax.set(xlabel="Mean of the two (%)", ylabel="")
        ax.set_title(NAMES[method], fontsize=10)
    axes[0].set_ylabel("Estimate − reference (points)")
    style.legend(figure)
    return figure


def accuracy_map(scores: pd.DataFrame) -> Figure:
    """A_rms and the share answered over perfusion and noise, with a frame around each cell that passes."""
    figure, axes = style.subplots(3, 2, height=5.8, sharex=True, sharey=True)
    for (left, right), method in zip(axes, METHODS, strict=True):
        cells = scores[scores["method"] == method].pivot(index="noise", columns="pi")
        cells = cells.rename(index="× {:g}".format).rename(columns="{:g}".format, level=1)
        style.heat_map(left, cells["arms"], ".1f", 0, 8)
        style.heat_map(right, cells["answered"], ".0%", 0, 1)
        for row, column in np.argwhere(cells["passes"].to_numpy(bool)):
            left.add_patch(Rectangle((column - 0.44, row - 0.42), 0.88, 0.84, fill=False, color=style.SKY, lw=1.2))
        left.set_title(f"{NAMES[method]}: A_rms (points)", fontsize=10)
        right.set_title(f"{NAMES[method]}: windows answered", fontsize=10)
        left.set_ylabel("Sensor noise")
    for ax in axes[-1]:
        ax.set_xlabel("Perfusion index (%)")
    return figure


def motion_map(scores: pd.DataFrame) -> Figure:
    """A_rms of every method under every kind of motion, above the share answered by those that may decline."""
    figure, axes = style.subplots(2, height=5.6, sharex=True, height_ratios=(3, 1))
    order = {"index": scores.index.unique("method"), "columns": scores.index.unique("motion")}
    arms, answered = (scores[name].unstack("motion").reindex(**order) for name in ("arms", "answered"))
    style.heat_map(axes[0], arms.rename(index=NAMES), ".1f", 0, 12)
    style.heat_map(axes[1], answered.loc[list(METHODS)].rename(index=NAMES), ".0%", 0, 1)
    axes[0].set_title("A_rms (points)", fontsize=10)
    axes[1].set_title("Windows answered (the other methods always answer)", fontsize=10)
    axes[1].set_xlabel("Motion")
    axes[1].tick_params(axis="x", labelsize=8)
    return figure


def noise_ladder(scores: pd.DataFrame) -> Figure:
    """How far added noise moves each method, from `score` by snr_db."""
    figure, axes = style.subplots(1, 3, height=3, sharex=True)
    labels = {"bias": "Mean shift (points)", "arms": "RMS shift (points)", "answered": "Share still answered"}
    for ax, (column, label) in zip(axes, labels.items(), strict=True):
        for method, (colour, marker) in _LOOKS.items():
            ax.plot(scores[column].xs(method, level="method"), marker=marker, color=colour, lw=1, label=NAMES[method])
        ax.set(xlabel="Signal-to-noise ratio (dB)", ylabel=label)
    axes[0].invert_xaxis()
    style.legend(figure)
    return figure


def shakes(scores: pd.DataFrame, limit: float = 3) -> Figure:
    """A_rms against the size of the shake, from `shake_sizes`: the mean over any seeds, and their range."""
    figure, ax = style.subplots(height=2.4)
    arms = scores.groupby("size")["arms"].agg(["mean", "min", "max"])
    ax.fill_between(arms.index, arms["min"], arms["max"], color=style.BLUE, alpha=0.2, lw=0, label="Range over seeds")
    ax.plot(arms["mean"], "o-", color=style.BLUE, ms=4, label="The paper's method, unguarded")
    ax.axhline(limit, color=style.BLACK, lw=1, ls="--", label="Limit")
    ax.set(xlabel="Size of the shake (heights of the pulse)", ylabel="A_rms (points)")
    style.legend(figure)
    return figure
