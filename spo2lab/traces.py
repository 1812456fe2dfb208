"""The picture that a Recording draws of itself."""

from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure

from spo2lab import style


def channels(spo2: np.ndarray, pulse: np.ndarray | None) -> list[tuple[np.ndarray, str, str]]:
    """The values, axis label and colour of each channel that is there."""
    return [(spo2, "SpO₂ (%)", style.BLUE), *([] if pulse is None else [(pulse, "Pulse (bpm)", style.GREEN)])]


def trace(
    spo2: np.ndarray, pulse: np.ndarray | None, interval_s: float, title: str, gaps: Callable[[np.ndarray], np.ndarray]
) -> Figure:
    """SpO2 and pulse over time. `gaps` gives the (start, stop) samples of a channel to shade as missing."""
    drawn = channels(spo2, pulse)
    figure, axes = style.subplots(len(drawn), height=1 + 1.5 * len(drawn), sharex=True, squeeze=False)
    unit_s, label = style.time_unit(len(spo2) * interval_s)
    for ax, (values, name, colour) in zip(axes[:, 0], drawn, strict=True):
        ax.plot(np.arange(len(values)) * interval_s / unit_s, values, color=colour, lw=0.7)
        style.shade(ax, gaps(values) * interval_s / unit_s, style.GREY, "Missing")
        ax.set_ylabel(name)
    axes[-1, 0].set_xlabel(label)
    axes[0, 0].set_title(title, fontsize=10)
    return figure
