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
    """Estimate SpO2, pulse rate and perfusion from red and infrared light, window by window.

    Parameters
    ----------
    red, ir
        The raw light with its steady (DC) level, in any unit and either polarity. NaN where missing. For light of one
        colour, give the same samples as both: it has a pulse rate but no SpO2.
    fs_hz
        The sampling rate, at least 20. The methods are tested from 25 to 1,000 Hz, and from 35 to 220 beats a minute.
    method
        "autocorrelation" is the paper's, and "peak_valley" is the conventional one. "robust" is ours: in movement it
        uses the latest quiet samples.
    window_s
        The length of a window, at least 3 s. Windows start at 0 and do not overlap. One under 6 s takes its filters,
        checks and pulse rate from the last 6 s, and its amplitudes from itself.
    calibration
        The sensor's curve. Without it, SpO2 is the generic 110 − 25·R, which can be many points off. The table then
        prints as "SpO₂ uncalibrated", and its ``attrs["calibrated"]`` is false.
    acceleration
        N × 3, in m/s² at `fs_hz`. If it includes gravity, any unit will do.

    Returns
    -------
    DataFrame
        A row for each whole window, with these columns:

        - `time_s`: the middle of the window.
        - `ratio`: R, which is red's perfusion index over infrared's.
        - `spo2`: in percent, from 0 to 100.
        - `pulse_bpm`: from the autocorrelation, for every method. In movement it is from `track_pulse`.
        - `perfusion_pct`: the height of the infrared pulse, in percent of the DC level.
        - `reason`: empty for a complete answer from this window. The Notes list the other values.

    Warns
    -----
    UserWarning
        If the light has lost its DC level, or if the channels look swapped. They do if SpO2 is under 80% in three
        windows out of four, and would be over 89% the other way round.

    Notes
    -----
    These reasons come with no values:

    - "gap": over a quarter of the window is missing. Gaps of up to 0.06 s are interpolated and do not count. A sensor's
      start-up samples (in the first second) count as missing, and so do spikes of up to 0.1 s.
    - "red is dead", "infrared is dead": the channel stands still for 2 s.
    - "red is clipped", "infrared is clipped": the channel is cut off at one value for a twentieth of the time.
    - "no pulse": the channels share no wave, or it does not repeat. The cause is noise, motion or a missing finger.
    - "motion": the rhythm is not the pulse alone, and the pulse was not found under it.
    - "impossible ratio": R is under 0.15 or over 6.7.

    These come with some values:

    - "motion: pulse only": the tracker found the pulse rate, but there is no reliable ratio.
    - "no DC level": the pulse is over about 40% of the level, or the level changes sign. Only the pulse rate is given.
    - "one colour": only the pulse rate is given, where the tracker confirms it.
    - "carried over": the robust method took SpO2 from quiet samples up to 18 s before the window. It gives a pulse rate
      if they lie within 3.5 s of the window on average, or if the tracker finds one.

    Examples
    --------
    >>> from spo2lab import ppg
    >>> light = ppg.Bench.generic(noise_pct=0.02).light(30, spo2=95, pulse_bpm=70)  # simulated
    >>> found = ppg.estimate(light.red, light.ir, light.fs_hz)
    >>> len(found), round(found.spo2.median()), round(found.pulse_bpm.median())
    (5, 95, 70)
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
