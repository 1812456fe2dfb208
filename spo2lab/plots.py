"""Pictures of a recording."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spo2lab import style
from spo2lab.recording import Recording, runs


def time_unit(duration_s: float) -> tuple[float, str]:
    """Seconds per unit and an axis label that suit a span of time."""
    return (3600, "Time (h)") if duration_s > 2 * 3600 else (60, "Time (min)")


def shade(ax: Axes, spans: np.ndarray, colour: str, label: str, alpha: float = 0.25) -> None:
    """Shade rows of (from, to) on the x axis, over the whole height."""
    if len(spans):
        ranges = [(start, stop - start) for start, stop in spans]
        ax.broken_barh(ranges, (0, 1), transform=ax.get_xaxis_transform(), color=colour, alpha=alpha, lw=0, label=label)


def trace(recording: Recording) -> Figure:
    """SpO2 and pulse over time, with the gaps shaded."""
    channels = [(recording.spo2, "SpO₂ (%)", style.BLUE)]
    if recording.pulse is not None:
        channels.append((recording.pulse, "Pulse (bpm)", style.GREEN))
    figure, axes = style.subplots(len(channels), height=1 + 1.5 * len(channels), sharex=True, squeeze=False)
    unit_s, label = time_unit(recording.duration_s)
    for ax, (values, name, colour) in zip(axes[:, 0], channels, strict=True):
        ax.plot(recording.time_s / unit_s, values, color=colour, lw=0.7)
        shade(ax, runs(np.isnan(values)) * recording.interval_s / unit_s, style.GREY, "Missing")
        ax.set_ylabel(name)
    axes[-1, 0].set_xlabel(label)
    axes[0, 0].set_title(recording.name + (" (simulated)" if recording.simulated else ""), fontsize=10)
    return figure
