"""Desaturation events."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.ndimage import maximum_filter1d

from spo2lab.core.errors import InputError, unknown
from spo2lab.core.gaps import spans
from spo2lab.core.recording import Recording
from spo2lab.oximetry.sampling import TOLERANCE, at_most_1_hz, bridge

BASELINES = ("peak", "mean")
BASELINE_S = 120  # a fall is measured from this time before it
SHORTEST_S = 10
LONGEST_AT_NADIR_S = 180  # after this long with no recovery, the level has simply changed
LONGEST_PAUSE_S = 20  # a recovery is over when this long brings no new high
_GAP = -1

Events = dict[str, np.ndarray]


def find_desaturations(recording: Recording, drop: float = 3, baseline: str = "peak") -> pd.DataFrame:
    """Find the desaturations: falls of at least `drop` points that last 10 s or more from their start to their end.

    A fall has recovered when SpO2 rises again by `drop` − 1 points, and by at least half of `drop`. It ends at the top
    of that rise. Gaps of up to 12 s are bridged. A longer gap ends a fall, and so do 180 s without recovery.

    Parameters
    ----------
    recording : Recording
        The night. No artefact is removed, so call `clean` first.
    drop : float
        The least fall, in points of saturation.
    baseline : {"peak", "mean"}
        "peak" measures from the highest value of the last 120 s, but not from before the previous fall's end. "mean"
        keeps only those of these falls that also reach `drop` under the mean of the 120 s before their start.

    Returns
    -------
    DataFrame
        A row for each fall. Under either baseline, its columns are measured from the peak.

        - `start_s`, `nadir_s`, `end_s`, `length_s`: in seconds. The nadir is the first lowest sample.
        - `baseline`, `nadir`: SpO2 at the start and at the nadir, in percent. `depth` is their difference.
        - `area`: under the baseline, in point-seconds.
        - `fall_per_s`, `rise_per_s`: the mean slopes in points a second, both positive.
        - `recovered`: whether it ended by recovering.

    Examples
    --------
    >>> falls = find_desaturations(Recording([96] * 60 + [91] * 20 + [96] * 60))
    >>> falls[["start_s", "length_s", "depth"]].to_numpy().tolist()
    [[59.0, 21.0, 5.0]]
    """
    if not 0 < drop < np.inf:
        raise InputError(f"drop must be a positive number of points, not {drop}.")
    if baseline not in BASELINES:
        raise unknown("baseline", baseline, BASELINES)
    events, under_mean = Course(at_most_1_hz(bridge(recording))).events(drop)
    return pd.DataFrame({name: values[under_mean] if baseline == "mean" else values for name, values in events.items()})


class Course:
    """SpO2 as steps, each a level in hundredths of a point from its `first` to its `last` sample.

    An oximeter repeats most values, so a search over steps is several times faster than one over samples.
    """

    def __init__(self, recording: Recording) -> None:
        self.y, self.step_s = recording.spo2, recording.interval_s
        self.reach = max(1, int(BASELINE_S / self.step_s))
        valid = np.isfinite(self.y)
        hundredths = np.append(np.where(valid, np.rint(self.y / TOLERANCE), _GAP), _GAP).astype(np.int32)
        first = np.flatnonzero(np.diff(hundredths, prepend=_GAP - 1))
        last, level = np.append(first[1:] - 1, len(self.y)), hundredths[first]
        self._falls = falls = np.flatnonzero((level[1:] < level[:-1]) & (level[1:] != _GAP)) + 1
        highest = maximum_filter1d(hundredths, self.reach + 1, origin=self.reach // 2, mode="nearest")
        self._under_highest = highest[first[falls]] - level[falls]
        after_gap = np.maximum.accumulate(np.where(level == _GAP, np.arange(len(level)) + 1, 0))
        self._earliest = np.maximum(np.searchsorted(last, first[falls] - self.reach), after_gap[falls])
        self._steps = level.tolist(), first.tolist(), last.tolist()
        self._known = np.flatnonzero(valid)
        self._total = np.append(0, np.cumsum(self.y[valid]))

    def events(self, drop: float) -> tuple[Events, np.ndarray]:
        """The columns of `find_desaturations` for the peak baseline, and which events count for the mean too."""
        y, step_s = self.y, self.step_s
        found = np.array(list(self._search(drop)), dtype=int).reshape(-1, 5)
        start, nadir, bottom, end, recovered = found[(found[:, 3] - found[:, 0]) * step_s >= SHORTEST_S - 1e-9].T
        lengths, depth = end - start + 1, y[start] - y[nadir]
        under = np.maximum(np.repeat(y[start], lengths) - y[spans(start, lengths)], 0)
        last = np.cumsum(lengths) - 1
        events = {
            "start_s": start * float(step_s),
            "nadir_s": nadir * float(step_s),
            "end_s": end * float(step_s),
            "length_s": (end - start) * float(step_s),
            "baseline": y[start],
            "nadir": y[nadir],
            "depth": depth,
            "area": (np.diff(np.cumsum(under)[last], prepend=0) - under[last] / 2) * step_s,  # by trapezoids
            "fall_per_s": depth / ((nadir - start) * step_s),
            "rise_per_s": (y[end] - y[nadir]) / np.where(recovered, (end - bottom) * step_s, np.nan),
            "recovered": recovered.astype(bool),
        }
        since, until = np.searchsorted(self._known, [start + 1 - self.reach, start + 1])
        mean = (self._total[until] - self._total[since]) / (until - since)
        return events, y[nadir] <= mean - drop + TOLERANCE

    def _search(self, drop: float) -> Iterator[tuple[int, int, int, int, bool]]:
        """The samples (start, nadir, last at the nadir, end), and whether it recovered.

        No baseline reaches back into the event before, or across a gap.
        """
        level, first, last = self._steps
        fall, rise = (max(1, round(points / TOLERANCE) - 1) for points in (drop, max(drop - 1, drop / 2)))
        relapse = round(2 / TOLERANCE) - 1
        patience, pause = (math.ceil(s / self.step_s - 1e-9) for s in (LONGEST_AT_NADIR_S, LONGEST_PAUSE_S))
        deep, end = self._under_highest >= fall, 0
        for low, earliest in zip(self._falls[deep].tolist(), self._earliest[deep].tolist(), strict=True):
            if low <= end or (peak := max(level[max(end, earliest) : low])) - level[low] < fall:
                continue
            start = low - 1
            while level[start] != peak:
                start -= 1

            nadir = end = low
            while level[end] < level[nadir] + rise:  # down to the nadir, and up by `rise`
                nadir = end if level[end] < level[nadir] else nadir
                if level[end + 1] == _GAP or last[end] >= first[nadir] + patience:
                    yield last[start], first[nadir], last[nadir], min(last[end], first[nadir] + patience), False
                    break
                end += 1
            else:  # on up, for as long as the recovery lasts
                now = end
                while level[end] < peak and level[end] - level[now] < relapse and last[now] - first[end] < pause:
                    now += 1
                    if level[now] == _GAP:
                        break
                    end = now if level[now] > level[end] else end
                bottom = end - level[end : nadir - 1 : -1].index(level[nadir])
                yield last[start], first[nadir], last[bottom], first[end], True
