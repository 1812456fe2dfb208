"""The report's tables and figures: the paper's own, then those that set the methods side by side."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.patches import Rectangle
from scipy.signal import periodogram
from scipy.stats import linregress

from spo2lab.core import style
from spo2lab.core.errors import InputError
from spo2lab.core.style import shade, time_unit
from spo2lab.oximetry.two_oximeters import agreement
from spo2lab.ppg.calibration import GENERIC, Calibration, beer_lambert
from spo2lab.ppg.correlation import autocorrelation
from spo2lab.ppg.estimation import METHODS
from spo2lab.ppg.filters import RATE_HZ
from spo2lab.ppg.light import Light
from spo2lab.ppg.movement.rescue import CARRIED
from spo2lab.ppg.pulse import pulse_period

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

NAMES = {
    **METHODS,
    "circular": "Autocorrelation, circular",
    "unguarded": "Autocorrelation, unguarded",
    "constant": "First half's mean",
}
HEADINGS = {
    "answered": "Answered",
    "bias": "Bias",
    "precision": "Precision",
    "arms": "A_rms",
    "pulse_error_bpm": "Pulse error (bpm)",
}
_OUTCOMES = {name: name.capitalize() for name in ("right", "partial", "wrong", "unanswered")}
FORMATS = {**dict.fromkeys(HEADINGS.values(), ".2f"), **dict.fromkeys(["Answered", *_OUTCOMES.values()], ".0%")}

_CHANNELS = (("Red", style.RED), ("Infrared", style.BLUE))

_LOOKS = {"peak_valley": (style.ORANGE, "x"), "autocorrelation": (style.BLUE, "+"), "robust": (style.GREEN, ".")}


def headed(scores: pd.DataFrame) -> pd.DataFrame:
    """What `score` or `outcomes` gives, with the headings that a report shows. FORMATS suits its columns."""
    levels = {name: "PI (%)" if name == "pi" else str(name).capitalize() for name in scores.index.names}
    return scores.rename(columns=HEADINGS | _OUTCOMES, index=NAMES).rename_axis(index=levels)


def as_metrics(scores: pd.DataFrame, pattern: str) -> dict[str, float]:
    """Scores under flat names. `pattern` has a field for each level of their index, and the column's name is added."""
    named = {pattern.format(*(key if isinstance(key, tuple) else [key])): row for key, row in scores.iterrows()}
    return {f"{name}.{column}".lower().replace(" ", "_"): x for name, row in named.items() for column, x in row.items()}


def side_by_side(windows: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """For the windows that both answer, peak-to-valley's `columns` beside autocorrelation's, which get a prime."""
    plain, primed = (
        windows.loc[windows["method"] == method, list(columns)].reset_index(drop=True)
        for method in ("peak_valley", "autocorrelation")
    )
    return plain.join(primed.add_suffix("′")).dropna()


@dataclass(frozen=True, eq=False)
class Linearity:
    """The regressions of Figure 4. A correlation is NaN unless its variable spans a factor of 1.5."""

    means: pd.DataFrame
    k: float  # of Eq. 9
    amplitude_r: float
    ratio_slope: float
    ratio_r: float

    def __repr__(self) -> str:
        return f"Linearity({', '.join(f'{name}={value:.5g}' for name, value in self.summary().items())})"

    def summary(self) -> dict[str, float]:
        """The four figures, by name."""
        return {name: value for name, value in vars(self).items() if name != "means"}

    def plot(self) -> Figure:
        """Figure 4."""
        return plot_linearity(self.means)


def fit_linearity(windows: pd.DataFrame, by: str | None = None) -> Linearity:
    """Test the paper's two assumptions (its Figure 4), by regressing autocorrelation on peak to valley.

    Parameters
    ----------
    windows
        What `compare` gives, with both methods.
    by
        The regressions use the mean for each value of this column. By default they use means of ten windows in a row.

    Returns
    -------
    Linearity
        Pearson's r for the amplitudes and for the ratios, the paper's k, and the slope of the ratios.

    Raises
    ------
    InputError
        If there are fewer than five different means.
    """
    pairs = side_by_side(windows, "red", "ratio", *([by] if by else []))
    means = pairs.groupby(by).mean() if by else pairs.groupby(np.arange(len(pairs)) // 10).mean()[: len(pairs) // 10]
    if means[["red", "ratio"]].round(9).nunique().min() < 5:
        raise InputError("There are too few answers, or they vary too little, for the paper's regressions.")
    amplitude, ratio = (linregress(means[name], means[f"{name}′"]) for name in ("red", "ratio"))
    wide = means.max() >= 1.5 * means.min()
    amplitude_r, ratio_r = (fit.rvalue if wide[x] else np.nan for fit, x in ((amplitude, "red"), (ratio, "ratio")))
    return Linearity(means, 1 / amplitude.slope, amplitude_r, ratio.slope, ratio_r)


def plot_spectra(lights: dict[str, Light]) -> Figure:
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


def plot_correlations(pools: dict[str, np.ndarray], shaken_s: tuple[tuple[int, int], ...] = ()) -> Figure:
    """Figures 3, 5 and 7: a window's relative AC, as (channel, sample), beside its autocorrelation."""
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


def plot_linear_and_circular(pools: dict[str, np.ndarray]) -> Figure:
    """The supplementary figure: an infrared window with its head joined to its tail, and both autocorrelations."""
    figure, axes = style.subplots(len(pools), 3, height=0.5 + 2.1 * len(pools), squeeze=False)
    for (joined, linear, circular), (title, ac) in zip(axes, pools.items(), strict=True):
        wave, time_s = 100 * ac[1], np.arange(ac.shape[1]) / RATE_HZ
        joined.plot(time_s, wave, lw=1, label="Window")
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


def plot_linearity(pairs: pd.DataFrame) -> Figure:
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


def plot_calibration(windows: pd.DataFrame, curve: Calibration) -> Figure:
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


def plot_accuracy_and_stability(table: pd.DataFrame, hour: pd.DataFrame) -> Figure:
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


def plot_timeline(light: Light, windows: pd.DataFrame, spo2_label: str = "SpO₂ (%)") -> Figure:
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


def plot_bland_altman(windows: pd.DataFrame) -> Figure:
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


def plot_accuracy_map(scores: pd.DataFrame) -> Figure:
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


def plot_motion_map(scores: pd.DataFrame) -> Figure:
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


def plot_noise_ladder(scores: pd.DataFrame) -> Figure:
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


def plot_shakes(scores: pd.DataFrame, limit: float = 3) -> Figure:
    """A_rms against the size of the shake, from `shake_sizes`: the mean over any seeds, and their range."""
    figure, ax = style.subplots(height=2.4)
    arms = scores.groupby("size")["arms"].agg(["mean", "min", "max"])
    ax.fill_between(arms.index, arms["min"], arms["max"], color=style.BLUE, alpha=0.2, lw=0, label="Range over seeds")
    ax.plot(arms["mean"], "o-", color=style.BLUE, ms=4, label="The paper's method, unguarded")
    ax.axhline(limit, color=style.BLACK, lw=1, ls="--", label="Limit")
    ax.set(xlabel="Size of the shake (heights of the pulse)", ylabel="A_rms (points)")
    style.legend(figure)
    return figure
