"""The paper's figures."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.signal import periodogram

from spo2lab import style
from spo2lab.ppg.calibration import GENERIC, Calibration, beer_lambert
from spo2lab.ppg.correlation import autocorrelation
from spo2lab.ppg.filters import RATE_HZ
from spo2lab.ppg.light import Light
from spo2lab.ppg.pulse import pulse_period
from spo2lab.style import shade

_CHANNELS = (("Red", style.RED), ("Infrared", style.BLUE))


def spectra(lights: dict[str, Light]) -> Figure:
    """Figure 1: raw infrared light beside its spectrum, a row for each title."""
    figure, axes = style.subplots(len(lights), 2, height=2.2 * len(lights), squeeze=False)
    for (left, right), (title, light) in zip(axes, lights.items(), strict=True):
        change = 100 * (light.ir / light.ir.mean() - 1)
        left.plot(light.time_s, change, lw=0.6)
        left.set(xlabel="Time (s)", ylabel="Light (% of DC)")
        left.set_title(title, fontsize=10)
        frequency_hz, power = periodogram(change, light.fs_hz, "hann", detrend="linear", scaling="spectrum")
        right.plot(frequency_hz, np.sqrt(2 * power), lw=0.8)
        right.set(xlabel="Frequency (Hz)", ylabel="Amplitude (% of DC)", xlim=(0, 12))
    return figure


def _waves(ax: Axes, waves: np.ndarray, xlabel: str, ylabel: str) -> None:
    for wave, (name, colour) in zip(waves, _CHANNELS, strict=True):
        ax.plot(np.arange(len(wave)) / RATE_HZ, wave, color=colour, lw=1, label=name)
    ax.set(xlabel=xlabel, ylabel=ylabel)


def correlations(pools: dict[str, np.ndarray], shaken_s: tuple[tuple[int, int], ...] = ()) -> Figure:
    """Figures 3, 5 and 7: a pool's relative AC, as (channel, sample), beside its autocorrelation."""
    figure, axes = style.subplots(len(pools), 2, height=0.5 + 2.1 * len(pools), squeeze=False)
    for (left, right), (title, ac) in zip(axes, pools.items(), strict=True):
        _waves(left, 100 * ac, "Time (s)", "AC (% of DC)")
        left.set_title(title, fontsize=10)
        _waves(right, autocorrelation(100 * ac), "Lag (s)", "Autocorrelation (%²)")
        if (period := pulse_period(ac)) > 0:
            shade(right, np.array([[0.5, 1.5]]) * period / RATE_HZ, style.GREEN, "The cycle measured", 0.15)
    shade(axes[-1, 0], np.array(shaken_s), style.ORANGE, "Shaken", 0.15)
    style.legend(figure)
    return figure


def linear_and_circular(pools: dict[str, np.ndarray]) -> Figure:
    """The supplementary figure: an infrared pool with its head joined to its tail, and both autocorrelations."""
    figure, axes = style.subplots(len(pools), 3, height=0.5 + 2.1 * len(pools), squeeze=False)
    for (joined, linear, circular), (title, ac) in zip(axes, pools.items(), strict=True):
        wave, time_s = 100 * ac[1], np.arange(ac.shape[1]) / RATE_HZ
        joined.plot(time_s, wave, lw=1, label="Pool")
        joined.plot(
            time_s[: len(wave) // 2] + len(wave) / RATE_HZ, wave[: len(wave) // 2], lw=1, label="Its head again"
        )
        joined.set(xlabel="Time (s)", ylabel="AC (% of DC)")
        circular.sharey(linear)
        for ax, is_circular in ((linear, False), (circular, True)):
            ax.plot(time_s, autocorrelation(wave, is_circular), lw=1)
            ax.set(xlabel="Lag (s)", ylabel="Autocorrelation (%²)")
        for ax, name in ((joined, title), (linear, "Linear"), (circular, "Circular")):
            ax.set_title(name, fontsize=10)
    style.legend(figure)
    return figure


def linearity(pairs: pd.DataFrame) -> Figure:
    """Figure 4, from `side_by_side` of red and ratio."""
    figure, axes = style.subplots(1, 2, height=3)
    labels = (("Red P_AC (% of DC)", "Red √P′_AC (% of DC)"), ("R, peak to valley", "R′, autocorrelation"))
    for ax, column, scale, (xlabel, ylabel) in zip(axes, ("red", "ratio"), (100, 1), labels, strict=True):
        x, y = scale * pairs[column], scale * pairs[f"{column}′"]
        ends = np.array([x.min(), x.max()])
        ax.plot(ends, np.polyval(np.polyfit(x, y, 1), ends), color=style.GREY, lw=1)
        ax.plot(x, y, "o", color=style.BLUE, ms=4 if len(x) < 50 else 2)
        ax.set(xlabel=xlabel, ylabel=ylabel)
    return figure


def calibration(windows: pd.DataFrame, curve: Calibration) -> Figure:
    """The windows that a curve was fitted to, beside Eq. 1 and the generic line."""
    figure, ax = style.subplots(height=3.2)
    ratio = np.linspace(0.25, max(1.6, windows["ratio"].max()))
    ax.plot(windows["ratio"], windows["reference_spo2"], ".", color=style.BLACK, ms=4, label="Windows")
    ax.plot(ratio, curve(ratio), color=style.BLUE, label="Fitted (Eq. 2)")
    ax.plot(ratio, GENERIC(ratio), ":", color=style.GREEN, lw=2, label="Generic line")
    ax.plot(ratio, beer_lambert(ratio), "--", color=style.ORANGE, label="Beer–Lambert (Eq. 1)")
    ax.set(xlabel="Ratio R′", ylabel="SpO₂ (%)")
    style.legend(figure)
    return figure


def accuracy_and_stability(table: pd.DataFrame, hour: pd.DataFrame) -> Figure:
    """Figure 6, from `table_1` and the windows of the stability run."""
    figure, (top, bottom) = style.subplots(2, 2, height=5.4)
    for ax, (perfusion, cells) in zip(top, table.groupby(level=0, sort=False), strict=True):
        preset = cells.index.get_level_values(1).to_numpy()
        ax.plot(preset, preset, color=style.GREY, lw=1)
        for shift, source, name in ((0.3, "Linear", "Ours, simulated"), (-0.3, "Paper", "Paper")):
            ax.errorbar(preset + shift, cells[f"{source} mean"], cells[f"{source} SD"], fmt="o", ms=3, label=name)
        ax.set(xlabel="Preset SpO₂ (%)", ylabel="Estimate ± SD (%)")
        ax.set_title(f"PI {perfusion:g}%", fontsize=10)
    for ax, column, label in zip(bottom, ("spo2", "pulse_bpm"), ("SpO₂ (%)", "Pulse (bpm)"), strict=True):
        ax.plot(hour["time_s"] / 60, hour[column], lw=0.6)
        ax.set(xlabel="Time (min)", ylabel=label)
    style.legend(figure)
    return figure
