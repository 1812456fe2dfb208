"""The report's tables, sentences and figures."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spo2lab.apnoea.airflow import measure_airflow
from spo2lab.apnoea.beats import heart_rate
from spo2lab.apnoea.night import BREATHING, Night
from spo2lab.apnoea.predictions import Predictions, on_shared_minutes
from spo2lab.apnoea.task import CALM_MIN
from spo2lab.core.gaps import runs

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SIGNALS = {"spo2": "SpO₂", "heart_rate": "the heart rate", "both": "SpO₂ and the heart rate"}
_AXES = {"spo2": "SpO₂ (%)", "heart_rate": "Heart rate\n(beats/min)", "airflow": "Airflow", "edr": "EDR"}


def score_table(predictions: Mapping[str, Predictions], shared: bool = True) -> pd.DataFrame:
    """A row of scores for each name: on the minutes that all of them score, unless `shared` is false."""
    each = on_shared_minutes(list(predictions.values())) if shared else predictions.values()
    rows = {
        {"spo2": "SpO₂", "heart_rate": "Heart rate", "both": "Both"}.get(name, name): {
            "Subjects": one.subjects,
            "Minutes": len(one.scored),
            "Apnoea": one.scored.label.mean(),
            "AUROC": one.auroc,
            "Av. precision": one.average_precision,
            "Accuracy": one.accuracy,
        }
        for name, one in zip(predictions, each, strict=True)
    }
    return pd.DataFrame.from_dict(rows, orient="index")


def forecast_table(forecasts: Mapping[int, Predictions]) -> pd.DataFrame:
    """A row for each number of minutes ahead: the model, "the same as now", and the model on new runs alone."""
    rows = {}
    for ahead_min, forecast in forecasts.items():
        model, rival = on_shared_minutes([forecast, forecast.same_as_now()])
        onsets = forecast.onsets(CALM_MIN)
        rows[ahead_min] = {
            "AUROC": model.auroc,
            "Accuracy": model.accuracy,
            "Same as now: AUROC": rival.auroc.estimate,
            "Same as now: accuracy": rival.accuracy,
            "New runs: AUROC": onsets.auroc,
            "New runs: av. precision": onsets.average_precision,
            "New runs: share": onsets.scored.label.mean(),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("Minutes ahead")


def gain_table(pairs: Mapping[str, tuple[Predictions, Predictions]], subgroup: str = "") -> pd.DataFrame:
    """For each task's predictions from SpO2 and from both signals: their AUROCs, in all nights and in `subgroup`."""
    rows = {}
    for task, pair in pairs.items():
        for nights, pattern in (("All", "*"), ("Subgroup", subgroup)):
            alone, both = (predictions.only(pattern) for predictions in on_shared_minutes(pair))
            if both.subjects:
                scores = {"SpO₂": alone.auroc.estimate, "Both": both.auroc.estimate, "Gain": both.gain_over(alone)}
                rows[task, nights] = {"Subjects": both.subjects, **scores}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["Task", "Nights"])


def describe_beats(found_s: ArrayLike, corrected_s: ArrayLike, breaths_per_min: ArrayLike) -> str:
    """A clause on an ECG's beats, their correction and its breathing rate."""
    found, corrected = np.asarray(found_s), np.asarray(corrected_s)
    pulse, breathing = (pd.Series(rate, dtype=float).median() for rate in (heart_rate(corrected), breaths_per_min))
    rates = [f"{rate:.0f} {what}" for rate, what in ((pulse, "beats"), (breathing, "breaths")) if not np.isnan(rate)]
    return (
        f"{len(found):,} beats were found"
        + (f", at a median of {' and '.join(rates)} a minute" if rates else "")
        + f"; the correction removed {np.isin(found, corrected, invert=True).sum():,} "
        f"and added {np.isin(corrected, found, invert=True).sum():,}"
    )


def describe_predictions(
    detected: Predictions, signals: str, simulated: bool, forecast: Predictions | None = None, ahead_min: int = 1
) -> list[str]:
    """Plain sentences on detection from `signals` ("spo2", "heart_rate" or "both"), and on a forecast."""
    nights = detected.by_night()
    where = f"{len(nights)} {'simulated' if simulated else 'recorded'} night{'s' * (len(nights) != 1)}"
    if nights.empty:
        return ["No minute has enough signal to be scored."]
    if np.isnan(detected.auroc.estimate):
        return [
            f"From {_SIGNALS[signals]}, the model estimates {nights.Predicted.mean():.0f} apnoea minutes an hour in "
            f"{where}.",
            "Without minutes labelled as apnoea and as none, that estimate cannot be scored.",
        ]
    said = [
        f"In {where}, a model of {_SIGNALS[signals]} tells apnoea from normal breathing in "
        f"{detected.accuracy:.0%} of minutes (AUROC {detected.auroc.estimate:.2f})."
    ]
    if forecast is not None and not np.isnan(forecast.auroc.estimate):
        onsets = forecast.onsets(CALM_MIN).auroc.estimate
        said.append(
            f"Forecasts {ahead_min} minute{'s' * (ahead_min != 1)} ahead are right in {forecast.accuracy:.0%} (AUROC "
            f"{forecast.auroc.estimate:.2f}), against {forecast.same_as_now().accuracy:.0%} for "
            "repeating the last label"
            + ("." if np.isnan(onsets) else f"; after five minutes without apnoea, the AUROC is {onsets:.2f}.")
        )
    miss = (nights.Predicted - nights.Labelled).abs().mean()
    return [*said, f"A night's apnoea minutes an hour are on average {miss:.1f} from the labelled figure."]


def plot_beats(
    ecg: ArrayLike, fs_hz: float, beat_s: ArrayLike, respiration: pd.DataFrame, start_s: float | None = None
) -> Figure:
    """Figure 6.1 from `start_s`, and under it a minute of the derived respiration and the R amplitudes."""
    from spo2lab.core import style

    values, times = np.asarray(ecg, dtype=float), np.asarray(beat_s, dtype=float)
    if start_s is None:
        start_s = max(0, times[min(10, len(times) // 4)] - 0.4) if len(times) else 0
    figure, (top, bottom) = style.subplots(2, height=4.2)
    shown = np.arange(int(start_s * fs_hz), min(len(values), int((start_s + 5) * fs_hz)))
    top.plot(shown / fs_hz, values[shown], color=style.BLACK, lw=0.8)
    near = times[(times >= start_s) & (times < shown[-1] / fs_hz)]
    top.plot(near, values[np.rint(near * fs_hz).astype(int)], "o", color=style.RED, ms=5, label="R peak")
    low, high = top.get_ylim()
    level = high + 0.05 * (high - low)
    for before, after in pairwise(near):
        top.annotate("", (before, level), (after, level), arrowprops={"arrowstyle": "<->", "color": style.GREY})
        top.text((before + after) / 2, level, f"RR {after - before:.2f} s", ha="center", va="bottom", fontsize=8)
    top.set(ylim=(low, high + 0.25 * (high - low)), ylabel="ECG (file's unit)")
    minute = respiration[respiration.time_s.between(start_s, start_s + 60)]
    for name, label in (("edr", "Area (EDR)"), ("r_amplitude", "R amplitude")):
        bottom.plot(minute.time_s, (minute[name] - minute[name].mean()) / minute[name].std(), ".-", lw=1, label=label)
    bottom.set(xlabel="Time (s)", ylabel="SDs from the mean")
    style.legend(figure)
    return figure


def plot_airflow(flow: ArrayLike, fs_hz: float, apnoeas: pd.DataFrame, start_s: float | None = None) -> Figure:
    """Six minutes of airflow with its apnoeas, by default around the first, and the amplitude that the rule reads."""
    from spo2lab.core import style

    if start_s is None:
        start_s = max(0, apnoeas.start_s.iloc[0] - 60) if len(apnoeas) else 0
    values, measured = np.asarray(flow, dtype=float), measure_airflow(flow, fs_hz)
    measured = measured[measured.time_s.between(start_s, start_s + 360)]
    shown = np.arange(int(start_s * fs_hz), min(len(values), int((start_s + 360) * fs_hz)))
    figure, (top, bottom) = style.subplots(2, height=3.8, sharex=True)
    top.plot(shown / fs_hz / 60, values[shown], color=style.BLACK, lw=0.6)
    bottom.plot(measured.time_s / 60, measured.amplitude, label="Amplitude")
    bottom.plot(measured.time_s / 60, measured.baseline, label="Baseline")
    for ax in (top, bottom):
        style.shade(ax, apnoeas[["start_s", "duration_s"]].to_numpy().cumsum(axis=1) / 60, style.RED, "Apnoea", 0.2)
    top.set(ylabel="Airflow (file's unit)", xlim=(start_s / 60, shown[-1] / fs_hz / 60))
    bottom.set(xlabel="Time (min)", ylabel="Trough to peak", ylim=(0, None))
    style.legend(figure)
    return figure


def plot_night(night: Night, probability: ArrayLike, start_min: int | None = None, minutes: int = 60) -> Figure:
    """A night's signals, labels and probabilities: by default in the stretch where the call changes most."""
    from spo2lab.core import style

    risk = np.asarray(probability, dtype=float)
    if start_min is None:
        changes = np.nan_to_num(np.abs(np.diff(night.labels if night.labelled else risk, prepend=np.nan)))
        start_min = int(np.convolve(changes, np.ones(minutes), "valid").argmax()) if len(risk) > minutes else 0
    figure, axes = style.subplots(len(night.channels) + 1, height=1.2 * len(night.channels) + 2, sharex=True)
    for ax, name in zip(axes, night.channels, strict=False):
        values = getattr(night, name)[60 * start_min : 60 * (start_min + minutes)]
        values = values if name in BREATHING else np.where(values > 0, values, np.nan)
        ax.plot(start_min + np.arange(len(values)) / 60, values, color=style.BLACK, lw=0.6)
        ax.set_ylabel(_AXES[name])
    axes[-1].stairs(risk, np.arange(len(risk) + 1), baseline=None, color=style.BLUE, lw=1.4, label="Model")
    for ax in axes if night.labelled else ():
        style.shade(ax, runs(night.labels == 1), style.ORANGE, "Labelled apnoea", 0.25)
    stop_min = max(min(start_min + minutes, len(risk)), start_min + 1)
    axes[-1].set(xlabel="Time (min)", ylabel="Probability", xlim=(start_min, stop_min), ylim=(-0.03, 1.03))
    style.legend(figure)
    return figure


def plot_burden(predictions: Predictions, subgroup: str = "") -> Figure:
    """Each night's apnoea minutes an hour, predicted against labelled. Names that match `subgroup` stand out."""
    from spo2lab.core import style

    table = predictions.by_night()
    marked = table.index.isin(predictions.only(subgroup).minutes.index.unique("night"))
    figure, ax = style.subplots(height=3.2)
    ax.plot([0, 60], [0, 60], color=style.GREY, lw=1, label="Agreement")
    for rows, mark, label in ((table[~marked], "o", "A night"), (table[marked], "^", "A night of the subgroup")):
        if len(rows):
            ax.plot(rows.Labelled, rows.Predicted, mark, color=style.BLUE if mark == "o" else style.RED, label=label)
    ax.set(xlabel="Labelled apnoea minutes an hour", ylabel="Predicted minutes an hour")
    style.legend(figure)
    return figure
