"""From beat times to RR intervals and heart rate (§6.2.2.2)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import median_filter

from spo2lab.apnoea.checks import beat_times

LONGEST_INTERVAL_S = 3.0  # 20 beats a minute


def correct_beats(beat_s: ArrayLike, longest_gap_s: float = 6.0) -> np.ndarray:
    """Beat times in seconds, without the spurious beats and with the missed ones (§6.2.2.2).

    A median of five estimates each interval. Two neighbours are merged if their sum is nearer the estimate than either.
    An interval of 1.8 estimates or more is divided into the number of equal parts that fits best.

    The dissertation sets no limit; here an interval over `longest_gap_s` is lost signal, and stays empty. The median
    looks two beats ahead, and a real premature beat or pause can be taken for an error.
    """
    times = beat_times(beat_s)
    if len(times) < 4:
        return times.copy()
    while len(times) >= 4 and len(spurious := _spurious(np.diff(times))):
        times = np.delete(times, spurious)
    intervals = np.diff(times)
    ratio = intervals / _estimate(intervals)
    fewer = np.maximum(np.floor(ratio), 2)
    best = np.where(np.abs(ratio / fewer - 1) <= np.abs(ratio / (fewer + 1) - 1), fewer, fewer + 1)
    parts = np.where((ratio >= 1.8 - 1e-9) & (intervals <= longest_gap_s), best, 1).astype(int)
    place = np.concatenate([[0], np.cumsum(parts)])
    return np.interp(np.arange(place[-1] + 1), place, times)


def _estimate(intervals: np.ndarray) -> np.ndarray:
    """The median of five. The first and last two intervals share the nearest whole window."""
    if len(intervals) < 5:
        return np.full(len(intervals), np.median(intervals))
    return np.pad(median_filter(intervals, 5)[2:-2], 2, mode="edge")


def _spurious(intervals: np.ndarray) -> np.ndarray:
    """The beats to drop. Where two merges share an interval, the one that fits better is made."""
    estimate, first, second = _estimate(intervals)[:-1], intervals[:-1], intervals[1:]
    misfit = np.abs(first + second - estimate)
    nearer = misfit < np.minimum(np.abs(first - estimate), np.abs(second - estimate))
    misfit = np.pad(np.where(nearer & (estimate <= LONGEST_INTERVAL_S), misfit, np.inf), 1, constant_values=np.inf)
    return np.flatnonzero((misfit[1:-1] < misfit[:-2]) & (misfit[1:-1] <= misfit[2:])) + 1


def heart_rate(beat_s: ArrayLike, duration_s: float | None = None) -> np.ndarray:
    """Beats a minute at 0 s, 1 s, 2 s, …: 60 over the last finished interval, so nothing looks ahead.

    It is NaN before the second beat, and where that interval or the wait since it is over 3 s. The series runs to the
    last beat, or for `duration_s`.
    """
    times = beat_times(beat_s)
    if duration_s is None:
        duration_s = np.floor(times[-1]) + 1 if len(times) else 0
    seconds = np.arange(np.ceil(duration_s))
    if len(times) < 2:
        return np.full(len(seconds), np.nan)
    last = np.maximum(np.searchsorted(times, seconds, side="right") - 1, 0)
    interval = np.diff(times, prepend=-np.inf)[last]
    return np.where(np.maximum(interval, seconds - times[last]) <= LONGEST_INTERVAL_S, 60 / interval, np.nan)
