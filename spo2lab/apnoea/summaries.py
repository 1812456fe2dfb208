"""Results as the tables and sentences of a report."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spo2lab.apnoea.evaluation import Predictions, on_shared_minutes
from spo2lab.apnoea.intervals import heart_rate

_SIGNALS = {"spo2": "SpO₂", "heart_rate": "the heart rate", "both": "SpO₂ and the heart rate"}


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
    """A row for each number of minutes ahead: the model, "the same as now", and the model on onsets alone."""
    rows = {}
    for ahead_min, forecast in forecasts.items():
        model, rival = on_shared_minutes([forecast, forecast.same_as_now()])
        onsets = model.onsets()
        rows[ahead_min] = {
            "AUROC": model.auroc,
            "Accuracy": model.accuracy,
            "Same as now: AUROC": rival.auroc.estimate,
            "Same as now: accuracy": rival.accuracy,
            "Onsets: AUROC": onsets.auroc,
            "Onsets: av. precision": onsets.average_precision,
            "Onsets: share": onsets.scored.label.mean(),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("Minutes ahead")


def gain_table(pairs: Mapping[str, tuple[Predictions, Predictions]], subgroup: str = "") -> pd.DataFrame:
    """For each task's predictions from SpO2 and from both signals: their AUROCs, in all nights and in `subgroup`."""
    rows = {}
    for task, pair in pairs.items():
        for nights, pattern in (("All", "*"), (subgroup, subgroup)):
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
        onsets = forecast.onsets().auroc.estimate
        said.append(
            f"Forecasts {ahead_min} minute{'s' * (ahead_min != 1)} ahead are right in {forecast.accuracy:.0%} (AUROC "
            f"{forecast.auroc.estimate:.2f}), against {forecast.same_as_now().accuracy:.0%} for "
            "repeating the last label"
            + ("." if np.isnan(onsets) else f"; for apnoea that has not yet begun, the AUROC is {onsets:.2f}.")
        )
    miss = (nights.Predicted - nights.Labelled).abs().mean()
    return [*said, f"A night's apnoea minutes an hour are on average {miss:.1f} from the labelled figure."]
