"""Desaturation events. docs/oximetry.md defines them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.ndimage import maximum_filter1d

from spo2lab.errors import InputError
from spo2lab.recording import Recording, runs

BASELINE_S = 120  # a fall is measured from the highest value in this time before it
SHORTEST_S = 10
LONGEST_AT_NADIR_S = 180  # after this long with no recovery, the level has simply changed
_EVENT_COLUMNS = "start_s nadir_s end_s length_s baseline nadir depth area fall_per_s rise_per_s recovered"
_ROUNDING = 1e-6  # so that 96.1 − 93.1 counts as 3


def find_desaturations(recording: Recording, drop: float = 3) -> pd.DataFrame:
    """A row for each fall of at least `drop` points that lasts at least 10 s. No event spans a gap.

    Times are in seconds, `depth` in points, `area` in point-seconds under the baseline, slopes in points a second.
    """
    if not drop > 0:
        raise InputError(f"drop must be a positive number of points, not {drop}.")
    recording = at_most_1_hz(recording)
    step_s, y = recording.interval_s, recording.spo2
    rows = []
    for first, stop in runs(np.isfinite(y)):
        for *places, recovered in _events(y[first:stop], drop, step_s):
            start, nadir, end = (first + place for place in places)
            if (end - start) * step_s >= SHORTEST_S:
                area = np.trapezoid(np.maximum(y[start] - y[start : end + 1], 0), dx=step_s)
                bottom = nadir + np.flatnonzero(y[nadir : end + 1] == y[nadir])[-1]
                fall = (y[start] - y[nadir]) / ((nadir - start) * step_s)
                rise = (y[end] - y[nadir]) / ((end - bottom) * step_s) if recovered else np.nan
                times = np.array([start, nadir, end, end - start]) * step_s
                rows.append((*times, y[start], y[nadir], y[start] - y[nadir], area, fall, rise, recovered))
    return pd.DataFrame(rows, columns=_EVENT_COLUMNS.split(), dtype=float).astype({"recovered": bool})


def at_most_1_hz(recording: Recording) -> Recording:
    """Events and jumps are judged second by second, however fast the file was sampled."""
    return recording.resample(1) if recording.interval_s < 1 else recording


def _events(y: np.ndarray, drop: float, step_s: float) -> Iterator[tuple[int, int, int, bool]]:
    """(start, nadir, end, recovered) in a stretch with no gap. No baseline reaches back into the event before."""
    reach = max(1, int(BASELINE_S / step_s))
    highest = maximum_filter1d(y, reach + 1, origin=reach // 2, mode="nearest")
    end = 0
    for low in np.flatnonzero(y <= highest - drop + _ROUNDING):
        if low > end:
            before = y[max(end, low - reach) : low]
            start = int(low) - 1 - int(before[::-1].argmax())
            if y[low] <= y[start] - drop + _ROUNDING:
                nadir, end, recovered = _follow(y, int(low), y[start], max(drop - 1, drop / 2), step_s)
                yield start, nadir, end, recovered


def _follow(y: np.ndarray, low: int, baseline: float, rise: float, step_s: float) -> tuple[int, int, bool]:
    """From the first low sample: down to the nadir, up by `rise`, then on up for as long as the recovery lasts."""
    nadir = t = low
    while y[t] < y[nadir] + rise - _ROUNDING:
        if t + 1 == len(y) or (t - nadir) * step_s >= LONGEST_AT_NADIR_S:
            return nadir, t, False
        t += 1
        nadir = t if y[t] < y[nadir] else nadir
    end = t
    while y[end] < baseline and t + 1 < len(y) and y[t] > y[end] - 2 and (t - end) * step_s < 20:
        t += 1
        end = t if y[t] > y[end] else end
    return nadir, end, True
