"""SpO2, pulse rate and perfusion from red and infrared light, window by window."""

import warnings

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spo2lab.errors import InputError, unknown
from spo2lab.ppg.analysis import Findings, analyse
from spo2lab.ppg.calibration import GENERIC, Calibration
from spo2lab.ppg.correlation import Lagged
from spo2lab.ppg.filters import RATE_HZ
from spo2lab.ppg.motion import find_quiet
from spo2lab.ppg.pools import CHANNELS, Pools, cut_pools
from spo2lab.ppg.presence import AGREEMENT_T, agreement
from spo2lab.ppg.pulse import recent_period

METHODS = {"peak_valley": "Peak to valley", "autocorrelation": "Autocorrelation", "robust": "Robust"}
NO_DC = "no DC level"
_DEEPEST = 0.12  # RMS over DC: a perfusion index of 40%, twice what a finger gives
_RATIOS = (0.15, 1 / 0.15)  # wider than Eq. 1 allows from 0 to 100%, either way round


def estimate(
    red: ArrayLike,
    ir: ArrayLike,
    fs_hz: float,
    method: str = "autocorrelation",
    window_s: float = 6,
    calibration: Calibration | None = None,
) -> pd.DataFrame:
    """A row per whole window: `time_s` of its middle, `ratio`, `spo2`, `pulse_bpm`, `perfusion_pct` and `reason`.

    `red` and `ir` are the light received, in any unit, with their DC levels, and NaN where missing. `method` is
    "autocorrelation", "peak_valley" or "robust". A window with no answer has NaN and a `reason`; others have "".
    Without `calibration`, SpO2 is the generic 110 − 25·R and `.attrs["calibrated"]` is false.
    Channels that look swapped, or that have lost their DC level, raise a UserWarning.
    """
    if not isinstance(method, str) or method not in METHODS:
        raise unknown("method", method, METHODS)
    if calibration is not None and not isinstance(calibration, Calibration):
        raise InputError(f"calibration must be a ppg.Calibration(a, b, c), not {calibration!r}.")
    result = measure(cut_pools(red, ir, fs_hz, window_s), method, calibration or GENERIC)
    for message in doubts(result, calibration or GENERIC):
        warnings.warn(message, stacklevel=2)
    result = result[["time_s", "ratio", "spo2", "pulse_bpm", "perfusion_pct", "reason"]]
    result.attrs = {"calibrated": calibration is not None}
    return result


def measure(pools: Pools, method: str, calibration: Calibration = GENERIC) -> pd.DataFrame:
    """`estimate` without the warnings, and with the working: `red` and `ir` are the amplitudes over DC.

    `method` may also be "circular".
    """
    own = pools.valid & pools.own
    found = analyse(pools.ac, pools.valid, own, method, np.full(len(own), np.nan))
    recent = recent_period(found.period, found.pulsing & (pools.fault == ""))
    if len(rows := np.flatnonzero(np.abs(np.log2(found.period / recent)) > 0.7)):  # halved or doubled?
        found.update(rows, analyse(pools.ac[:, rows], pools.valid[rows], own[rows], method, recent[rows]))
    reason = np.where(pools.fault != "", pools.fault, np.where(found.pulsing, "", "no pulse"))
    lost = _lost_dc(pools, reason == "")
    if method == "robust" and not lost:
        _avoid_motion(pools, found, reason, recent)

    ratio = found.red / np.where(found.ir > 0, found.ir, np.nan)
    reason[(reason == "") & ((found.rms > _DEEPEST) | bool(lost))] = NO_DC
    reason[(reason == "") & ~((ratio > _RATIOS[0]) & (ratio < _RATIOS[1]))] = "impossible ratio"
    answers = {
        "ratio": ratio,
        "spo2": calibration(ratio),
        "perfusion_pct": 100 * found.height,
        "red": found.red,
        "ir": found.ir,
    }
    columns = {name: np.where(reason == "", values, np.nan) for name, values in answers.items()}
    pulse_bpm = np.where((reason == "") | (reason == NO_DC), 60 * pools.rate_hz / found.period, np.nan)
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
    if calibration(ratio) < 80 and calibration(1 / ratio) > 89:
        return [
            f"Red and infrared look swapped: SpO2 is {calibration(ratio):.0f}% or less in three windows out of four, "
            f"and would be about {calibration(1 / ratio):.0f}% the other way round. Check, unless it really is so low."
        ]
    return []


def _lost_dc(pools: Pools, pulsing: np.ndarray) -> list[str]:
    """The channels whose pulse is mostly too deep for their level, or whose level changes sign as light cannot."""
    if not pulsing.any():
        return []
    deep = (pools.ac.std(axis=-1)[:, pulsing] > _DEEPEST).mean(axis=1) >= 0.5
    either_sign = np.abs(np.sign(pools.dc[:, pulsing]).mean(axis=1)) < 0.8
    return [name for name, lost in zip(CHANNELS, deep | either_sign, strict=True) if lost]


def _avoid_motion(pools: Pools, found: Findings, reason: np.ndarray, recent: np.ndarray) -> None:
    """Replace, in `found` and `reason`, the results of disturbed windows with those of the latest quiet samples."""
    alive = found.agreement >= AGREEMENT_T
    quiet = find_quiet(pools, alive, np.where(reason == "", found.period, np.nan))
    if not len(quiet.rows):
        return
    # Older samples may speak for a window only if the sensor still works: its channels must agree now.
    now = quiet.used[:, -pools.step :]
    agree = agreement(Lagged.of(quiet.ac[..., -pools.step :], now)) >= AGREEMENT_T / 2
    working = np.where(now.sum(axis=1) >= RATE_HZ, agree, alive[quiet.rows])
    found.update(quiet.rows, analyse(quiet.ac, quiet.used, quiet.used, "autocorrelation", recent[quiet.rows]))
    reason[quiet.rows] = np.where(working, np.where(found.pulsing[quiet.rows], "", "motion"), "no pulse")
