"""What every signal step asks of its input."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spo2lab.core.checks import as_series
from spo2lab.core.errors import InputError
from spo2lab.core.gaps import runs


def sampled(values: ArrayLike, fs_hz: float, what: str, slowest_hz: float, shortest_s: float) -> np.ndarray:
    """A series that is sampled fast enough, and for long enough."""
    array = as_series(values, what, infinite_is_missing=True)
    if not slowest_hz <= fs_hz < np.inf:
        raise InputError(f"{what} must be sampled at {slowest_hz:g} Hz or more, not at {fs_hz:g} Hz.")
    if len(array) < shortest_s * fs_hz:
        raise InputError(f"{what} is too short: it lasts {len(array) / fs_hz:.3g} s, and {shortest_s:g} s are needed.")
    return array


def beat_times(beat_s: ArrayLike) -> np.ndarray:
    """Times in seconds that rise."""
    times = as_series(beat_s, "beat_s", infinite_is_missing=True)
    intervals = np.diff(times)
    if np.isnan(times).any() or (times < 0).any() or (intervals <= 0).any():
        raise InputError("beat_s must be the beats' times in seconds from 0, each later than the one before.")
    if len(intervals) >= 5 and not 0.1 < np.median(intervals) < 10:
        raise InputError(f"beat_s must be in seconds, but its usual interval is {np.median(intervals):.3g}.")
    return times


def mean_by_second(values: np.ndarray, fs_hz: float, duration_s: float) -> np.ndarray:
    """The mean of each second's own samples, so nothing looks ahead. NaN for a second without any."""
    second = (np.arange(len(values)) / fs_hz + 1e-9).astype(int)
    return pd.Series(values).groupby(second).mean().reindex(range(int(np.ceil(duration_s)))).to_numpy()


def live_stretches(values: np.ndarray, flat: float, shortest: float) -> np.ndarray:
    """Rows of (start, stop), `shortest` samples or more, between the gaps and the runs of `flat` equal samples."""
    live = ~np.isnan(values)
    repeats = runs(values[1:] == values[:-1])
    for start, stop in repeats[repeats[:, 1] - repeats[:, 0] >= flat]:
        live[start : stop + 1] = False
    stretches = runs(live)
    return stretches[stretches[:, 1] - stretches[:, 0] >= shortest]
