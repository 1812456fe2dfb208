"""Figures for the early warning."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from spo2lab import style
from spo2lab.forecast.warning.alarms import USEFUL_LEAD_S, alarms
from spo2lab.forecast.warning.alarms import busiest_start_s as busiest_start_s
from spo2lab.forecast.warning.evaluation import MODELS, calibration, shared_origins
from spo2lab.recording import Recording, runs
from spo2lab.style import shade

_COLOURS = dict(
    zip(MODELS, (style.GREY, style.BLACK, style.ORANGE, style.SKY, style.GREEN, style.PURPLE, style.BLUE), strict=True)
)


def episode(
    recording: Recording, risk: np.ndarray, start_s: float, threshold: float | np.ndarray, critical: float
) -> Figure:
    """Ten minutes of SpO2 above the risk, with the alarm shaded."""
    shown = (recording.time_s >= start_s) & (recording.time_s < start_s + 600)
    minutes = recording.time_s[shown] / 60
    figure, (top, bottom) = style.subplots(2, height=4.2, sharex=True)
    top.step(minutes, recording.spo2[shown], where="post", lw=1)
    top.axhline(critical, color=style.RED, lw=1, ls="--", label="Critical level")
    top.set_ylabel("SpO₂ (%)")
    top.locator_params(axis="y", integer=True)
    top.set_title(recording.name + (" (simulated)" if recording.simulated else ""), fontsize=10)
    bottom.plot(minutes, risk[shown], color=style.BLACK, lw=1)
    limit = np.broadcast_to(threshold, len(risk))[shown]
    bottom.step(minutes, limit, where="post", color=style.PURPLE, lw=1, label="Alarm threshold")
    bottom.set(xlabel="Time (min)", ylabel="Risk", ylim=(0, 1.03))
    for ax in (top, bottom):
        shade(ax, runs(alarms(risk, threshold) & shown) * recording.interval_s / 60, style.ORANGE, "Alarm", 0.2)
    style.legend(figure)
    return figure


def curves(by_horizon: dict[int, pd.DataFrame]) -> Figure:
    """ROC, precision–recall and calibration curves, a row per horizon."""
    from sklearn.metrics import precision_recall_curve, roc_curve

    figure, axes = style.subplots(len(by_horizon), 3, height=0.6 + 2.7 * len(by_horizon), squeeze=False)
    for (roc, recall, calibrated), (horizon_s, origins) in zip(axes, by_horizon.items(), strict=True):
        shared = shared_origins(origins)
        for model in (name for name in MODELS if name in shared and name != "persistence"):
            look = {"color": _COLOURS[model], "lw": 2 if model == "warning" else 1, "label": MODELS[model]}
            roc.plot(*roc_curve(shared["truth"], shared[model])[:2], **look)
            precisions, recalls, _ = precision_recall_curve(shared["truth"], shared[model])
            recall.plot(recalls[:-1], precisions[:-1], **look)
        roc.plot([0, 1], [0, 1], ":", color=style.BLACK, lw=1, label="Persistence, or chance")
        recall.axhline(shared["truth"].mean(), ls=":", color=style.BLACK, lw=1)
        table = calibration(origins)
        calibrated.plot([0, 1], [0, 1], color=style.GREY, lw=0.6)
        calibrated.plot(table["risk"], table["observed"], "o-", color=style.BLUE, ms=3)
        roc.set(xlabel="False-positive rate", ylabel=f"Within {horizon_s} s: sensitivity")
        recall.set(xlabel="Sensitivity", ylabel="Precision", ylim=(0, 1.03))
        calibrated.set(xlabel="Stated risk", ylabel="Share that came true")
    style.legend(figure)
    return figure


def ward(lead_s: np.ndarray, trade_offs: dict[str, pd.DataFrame], threshold: float) -> Figure:
    """The lead times at one threshold, and for each way of warning what a share of warned episodes costs."""
    figure, (left, *panels) = style.subplots(1, 3, height=3.3)
    left.hist(np.minimum(lead_s, 62), np.arange(0, 70, 5), rwidth=0.85)
    left.axvline(USEFUL_LEAD_S, color=style.RED, lw=1, ls="--", label=f"{USEFUL_LEAD_S} s ahead")
    left.set(xlabel="Lead time (s; 60 is 60 or more)", ylabel="Episodes")
    costs = (("false_per_h", 1, "False alarms per hour"), ("time_in_warning", 100, "Time in alarm (%)"))
    chosen = next(iter(trade_offs.values())).loc[threshold]
    for ax, (cost, scale, label) in zip(panels, costs, strict=True):
        for (name, rates), colour in zip(trade_offs.items(), (style.BLUE, style.GREY), strict=True):
            ax.plot(scale * rates[cost], 100 * rates["warned_share"], "o-", color=colour, ms=3, label=name)
        ax.plot(
            scale * chosen[cost],
            100 * chosen["warned_share"],
            "*",
            color=style.RED,
            ms=10,
            label=f"Threshold {threshold:g}",
        )
        ax.set(xlabel=label, ylabel=f"Warned {USEFUL_LEAD_S} s ahead (%)", ylim=(0, 103))
    style.legend(figure)
    return figure


def importance(table: pd.DataFrame) -> Figure:
    """What shuffling each group of features costs."""
    figure, ax = style.subplots(height=2.6)
    ax.barh(table.index, table["loss"])
    ax.set_xlabel("Average precision lost")
    return figure
