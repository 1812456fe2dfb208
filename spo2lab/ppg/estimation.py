"""SpO2, pulse rate and perfusion from red and infrared light, window by window."""

import warnings
from copy import deepcopy

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spo2lab.core.errors import InputError, unknown
from spo2lab.ppg.amplitudes import remeasure
from spo2lab.ppg.calibration import GENERIC, Calibration
from spo2lab.ppg.movement.rescue import CARRIED, PULSE_ONLY, use_quiet, use_tracker
from spo2lab.ppg.movement.survey import DEEPEST, Survey
from spo2lab.ppg.pools import Pools, cut_pools

METHODS = {"peak_valley": "Peak to valley", "autocorrelation": "Autocorrelation", "robust": "Robust"}
NO_DC, ONE_COLOUR = "no DC level", "one colour"
_RATIOS = (0.15, 1 / 0.15)  # wider than Eq. 1 allows from 0 to 100%, either way round


def estimate(
    red: ArrayLike,
    ir: ArrayLike,
    fs_hz: float,
    method: str = "autocorrelation",
    window_s: float = 6,
    calibration: Calibration | None = None,
    acceleration: ArrayLike | None = None,
) -> pd.DataFrame:
    """A row per whole window: `time_s` of its middle, `ratio`, `spo2`, `pulse_bpm`, `perfusion_pct` and `reason`.

    `red` and `ir` are the light received, in any unit, with their DC levels, and NaN where missing. `method` is
    "autocorrelation", "peak_valley" or "robust". `acceleration` is N × 3, in m/s² at `fs_hz`, with or without gravity.
    `reason` is "" for a whole, fresh answer. Otherwise it says why values are NaN, or that they are "carried over".
    Without `calibration`, SpO2 is the generic 110 − 25·R, which can be many points off: the table then prints as
    "SpO₂ uncalibrated", and `.attrs["calibrated"]` is false.
    Light of one colour, given as both `red` and `ir`, has a pulse rate but no SpO2.
    Channels that look swapped, or that have lost their DC level, raise a UserWarning.
    """
    if not isinstance(method, str) or method not in METHODS:
        raise unknown("method", method, METHODS)
    if calibration is not None and not isinstance(calibration, Calibration):
        raise InputError(f"calibration must be a ppg.Calibration(a, b, c), not {calibration!r}.")
    result = measure(cut_pools(red, ir, fs_hz, window_s, acceleration), method, calibration or GENERIC)
    for message in doubts(result, calibration or GENERIC):
        warnings.warn(message, stacklevel=2)
    result = result[["time_s", "ratio", "spo2", "pulse_bpm", "perfusion_pct", "reason"]]
    result.attrs = {"calibrated": calibration is not None and calibration is not GENERIC}
    if not result.attrs["calibrated"]:
        result.columns.name = "SpO₂ uncalibrated"
    return result


def measure(pools: Pools, method: str, calibration: Calibration = GENERIC) -> pd.DataFrame:
    """`estimate` without the warnings, and with the working: `red` and `ir` are the amplitudes over DC.

    `method` may also be "circular".
    """
    return conclude(Survey.of(pools), method, calibration)


def conclude(survey: Survey, method: str, calibration: Calibration = GENERIC) -> pd.DataFrame:
    """`measure`, from a survey that several methods can share."""
    survey = survey.with_hindsight() if method == "robust" else survey
    pools, found, reason, lost = survey.pools, deepcopy(survey.found), survey.reason.copy(), survey.lost
    if method in ("peak_valley", "circular"):
        remeasure(found, pools.ac, pools.valid & pools.own, method)
    if method == "robust" and not lost:
        use_quiet(pools, found, reason, survey.habits)
    use_tracker(survey, found, reason, unaided=method == "robust")

    ratio = found.red / np.where(found.ir > 0, found.ir, np.nan)
    reason[np.isin(reason, ("", CARRIED)) & ((found.rms > DEEPEST) | bool(lost))] = NO_DC
    reason[np.isin(reason, ("", CARRIED)) & ~((ratio > _RATIOS[0]) & (ratio < _RATIOS[1]))] = "impossible ratio"
    answers = {
        "ratio": ratio,
        "spo2": calibration(ratio),
        "perfusion_pct": 100 * found.height,
        "red": found.red,
        "ir": found.ir,
    }
    columns = {name: np.where(np.isin(reason, ("", CARRIED)), values, np.nan) for name, values in answers.items()}
    pulse_bpm = np.where(np.isin(reason, ("", NO_DC, CARRIED, PULSE_ONLY)), 60 * pools.rate_hz / found.period, np.nan)
    if pools.one_colour:
        reason[np.isin(reason, (NO_DC, PULSE_ONLY))], lost = ONE_COLOUR, []
    result = pd.DataFrame({"time_s": pools.time_s, **columns, "pulse_bpm": pulse_bpm, "reason": reason.astype(str)})
    result.attrs["lost_dc"] = lost
    return result


def doubts(result: pd.DataFrame, calibration: Calibration = GENERIC) -> list[str]:
    """What looks wrong with the signal as a whole, given what `measure` made of it."""
    if lost := result.attrs["lost_dc"]:
        return [
            f"The DC level seems to have been removed from {' and '.join(lost)}, so there is no SpO2 or perfusion "
            "index. Give the raw light, before any high-pass filter, detrending or scaling to a range."
        ]
    ratio = result["ratio"].quantile(0.25)  # a true desaturation seldom fills three quarters of a recording
    name = "uncalibrated SpO2" if calibration == GENERIC else "SpO2"
    if calibration(ratio) < 80 and calibration(1 / ratio) > 89:
        return [
            f"Red and infrared look swapped: {name} is {calibration(ratio):.0f}% or less in three windows out of four, "
            f"and would be about {calibration(1 / ratio):.0f}% the other way round. Check, unless it really is so low."
        ]
    return []
