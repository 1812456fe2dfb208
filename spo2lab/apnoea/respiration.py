"""Breathing as the ECG shows it (§6.2.2.3)."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import ndimage, signal

from spo2lab.apnoea.beats import LONGEST_INTERVAL_S, SLOWEST_HZ
from spo2lab.apnoea.signals import beat_times, sampled
from spo2lab.core.checks import as_series
from spo2lab.core.errors import InputError


def derive_respiration(ecg: ArrayLike, fs_hz: float, beat_s: ArrayLike) -> pd.DataFrame:
    """Measure the ECG-derived respiration (EDR): each beat's area, which rises and falls with breathing (§6.2.2.3).

    A 200 ms median filter gives the baseline. The lead is turned so that its main deflection points up.

    Parameters
    ----------
    ecg, fs_hz
        One lead in any unit, and its sampling rate of 50 Hz or more.
    beat_s
        The times of the R peaks in seconds, as `find_beats` gives them.

    Returns
    -------
    DataFrame
        A row for each beat. ``time_s`` is its time, and ``r_amplitude`` its height over the baseline. ``edr`` is the
        signed area within 100 ms of it, in the ECG's unit times seconds. Both are NaN where the ECG is flat, or missing
        within 200 ms.
    """
    values, times = sampled(ecg, fs_hz, "The ECG", SLOWEST_HZ, 0.5), beat_times(beat_s)
    if len(times) and times[-1] > len(values) / fs_hz + 1:
        raise InputError(f"A beat at {times[-1]:g} s lies after the ECG's end at {len(values) / fs_hz:g} s.")
    half = round(0.1 * fs_hz)
    centres = np.rint(times * fs_hz).astype(int)
    inside = np.flatnonzero((centres >= 2 * half) & (centres < len(values) - 2 * half))
    windows = np.lib.stride_tricks.sliding_window_view(values, 4 * half + 1)[centres[inside] - 2 * half]
    whole = np.ptp(windows, axis=1) > 0
    windows, usable = windows[whole], inside[whole]
    edr, amplitude = np.full((2, len(times)), np.nan)
    if len(usable):
        baseline = ndimage.median_filter(windows.ravel(), 2 * half + 1).reshape(windows.shape)
        corrected = (windows - baseline)[:, half:-half]
        near = corrected[:, half // 2 : -(half // 2)]
        sign = 1 if np.median(near.max(axis=1) + near.min(axis=1)) >= 0 else -1
        edr[usable], amplitude[usable] = sign * corrected.sum(axis=1) / fs_hz, (sign * near).max(axis=1)
    return pd.DataFrame({"time_s": times, "edr": edr, "r_amplitude": amplitude})


def edr_by_second(respiration: pd.DataFrame, duration_s: float) -> np.ndarray:
    """At 0 s, 1 s, 2 s, …, the `edr` of the last beat, so nothing looks ahead. NaN if that was over 3 s ago."""
    seconds = pd.Index(np.arange(np.ceil(duration_s)))
    areas = respiration.set_index("time_s")["edr"]
    return areas.reindex(seconds, method="ffill", tolerance=LONGEST_INTERVAL_S).to_numpy()


def breathing_rate(time_s: ArrayLike, values: ArrayLike) -> np.ndarray:
    """Estimate each minute's breathing rate from a value for each beat, as the spectral peak between 6 and 42 a minute.

    Parameters
    ----------
    time_s, values
        The times of the beats in seconds, and a value for each, such as the ``edr`` of `derive_respiration`.

    Returns
    -------
    ndarray
        Breaths a minute, for each minute from 0 s. It is NaN if the beats cover under 45 s of the minute. No rate above
        half the heart rate can be seen.
    """
    times, heights = beat_times(time_s), as_series(values, "values", infinite_is_missing=True)
    if len(times) != len(heights):
        raise InputError(f"There are {len(heights)} values for {len(times)} times.")
    rates = np.full(round(times[-1] / 60) if len(times) else 0, np.nan)
    times, heights = times[~np.isnan(heights)], heights[~np.isnan(heights)]
    for minute in range(len(rates)):
        inside = slice(*np.searchsorted(times, [60 * minute, 60 * minute + 60]))
        steps = np.diff(times[inside])
        if steps[steps <= LONGEST_INTERVAL_S].sum() < 45 or not np.ptp(heights[inside]):
            continue
        tamed = np.clip(heights[inside], *np.percentile(heights[inside], [5, 95]))  # an ectopic beat is no breath
        even = np.interp(60 * minute + np.arange(240) / 4, times[inside], tamed)
        hz, power = signal.periodogram(even, 4, "hann", 2400, "linear")
        band = (hz >= 0.1) & (hz <= 0.7)
        rates[minute] = 60 * hz[band][power[band].argmax()]
    return rates
