"""SpO2, pulse rate and perfusion from red and infrared light, window by window."""

import warnings

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spo2lab.errors import InputError, unknown
from spo2lab.ppg import amplitudes, pulse
from spo2lab.ppg.calibration import GENERIC, Calibration
from spo2lab.ppg.correlation import Lagged
from spo2lab.ppg.filters import RATE_HZ, high_pass_gain
from spo2lab.ppg.motion import find_quiet
from spo2lab.ppg.pools import CHANNELS, Pools, cut_pools

METHODS = {"peak_valley": "Peak to valley", "autocorrelation": "Autocorrelation", "robust": "Robust"}
NO_DC = "no DC level"
_DEEPEST = 0.12  # RMS over DC: a perfusion index of 40%, twice what a finger gives
_RATIOS = (0.15, 1 / 0.15)  # wider than Eq. 1 allows from 0 to 100%, either way round
_BLOCK = 2**16  # samples analysed at a time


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

    `method` may also be "circular". `age_s` is how far the samples used lie, on average, before the window's middle.
    """
    found = _analyse(pools.ac, pools.valid, pools.valid & pools.own, method)
    found["age_s"] = np.zeros(len(pools.fault))
    reason = np.where(pools.fault != "", pools.fault, np.where(found["pulsing"], "", "no pulse"))
    lost = _lost_dc(pools, reason == "")
    if method == "robust" and not lost:
        _avoid_motion(pools, found, reason)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = found["red"] / found["ir"]
    reason[(reason == "") & (found["deep"] | bool(lost))] = NO_DC
    reason[(reason == "") & ~((ratio > _RATIOS[0]) & (ratio < _RATIOS[1]))] = "impossible ratio"

    pulse_hz = pools.rate_hz / found["period"]
    answers = {
        "ratio": ratio,
        "spo2": calibration(ratio),
        "perfusion_pct": 100 * found["height"] / high_pass_gain(pulse_hz),
        **{name: found[name] for name in ("red", "ir", "age_s")},
    }
    columns = {name: np.where(reason == "", values, np.nan) for name, values in answers.items()}
    pulse_bpm = np.where((reason == "") | (reason == NO_DC), 60 * pulse_hz, np.nan)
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


def _analyse(ac: np.ndarray, pool: np.ndarray, own: np.ndarray, method: str) -> dict[str, np.ndarray]:
    """The period from the samples in `pool`, and the amplitudes from those in `own`."""
    blocks = []
    step = max(1, _BLOCK // pool.shape[1])
    for rows in (slice(start, start + step) for start in range(0, len(pool), step)):
        lagged = Lagged.of(ac[:, rows], pool[rows])
        period, likeness = pulse.find_period(lagged)
        pulsing = pulse.has_pulse(lagged, period, likeness) & ~pulse.one_fades(ac[:, rows], pool[rows])
        if not np.array_equal(pool[rows], own[rows]):
            lagged = Lagged.of(ac[:, rows], own[rows])
        if method == "peak_valley":
            red, ir = amplitudes.peak_to_valley(ac[:, rows], own[rows], period)
        elif method == "circular":
            red, ir = amplitudes.circular_root_amplitude(ac[:, rows], own[rows], period)
        else:
            red, ir = amplitudes.root_amplitude(lagged, period)
        height = ir if method == "peak_valley" else amplitudes.height(lagged, period)
        blocks.append((period, pulsing, pulse.agreement(lagged), red, ir, height, (lagged.rms > _DEEPEST).any(axis=0)))
    names = ("period", "pulsing", "agreement", "red", "ir", "height", "deep")
    return {name: np.concatenate(parts) for name, parts in zip(names, zip(*blocks, strict=True), strict=True)}


def _lost_dc(pools: Pools, pulsing: np.ndarray) -> list[str]:
    """The channels whose pulse is mostly too deep for their level, or whose level changes sign as light cannot."""
    if not pulsing.any():
        return []
    deep = (pools.ac.std(axis=-1)[:, pulsing] > _DEEPEST).mean(axis=1) >= 0.5
    either_sign = np.abs(np.sign(pools.dc[:, pulsing]).mean(axis=1)) < 0.8
    return [name for name, lost in zip(CHANNELS, deep | either_sign, strict=True) if lost]


def _avoid_motion(pools: Pools, found: dict[str, np.ndarray], reason: np.ndarray) -> None:
    """Replace, in `found` and `reason`, the results of disturbed windows with those of the latest quiet samples."""
    alive = found["agreement"] >= pulse.AGREEMENT_T
    quiet = find_quiet(pools, alive, np.where(reason == "", found["period"], np.nan))
    if not len(quiet.rows):
        return
    # Older samples may speak for a window only if the sensor still works: its channels must agree now.
    step = pools.step
    now = quiet.used[:, -step:]
    agree = pulse.agreement(Lagged.of(quiet.ac[..., -step:], now)) >= pulse.AGREEMENT_T / 2
    working = np.where(now.sum(axis=1) >= RATE_HZ, agree, alive[quiet.rows])

    again = _analyse(quiet.ac, quiet.used, quiet.used, "autocorrelation")
    before_end = quiet.used @ np.arange(quiet.used.shape[1])[::-1] / np.maximum(quiet.used.sum(axis=1), 1)
    again["age_s"] = (before_end - (step - 1) / 2) / RATE_HZ
    for name, values in again.items():
        found[name][quiet.rows] = values
    reason[quiet.rows] = np.where(working, np.where(again["pulsing"], "", "motion"), "no pulse")
