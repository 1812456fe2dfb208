"""Desaturations against the apnoeas and hypopnoeas that came with a recording, in its `events`."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from spo2lab.core.recording import Recording
from spo2lab.core.scoring import covered, respiratory_events, scored
from spo2lab.oximetry.desaturations import BASELINES, find_desaturations
from spo2lab.oximetry.sampling import SLOWEST_S


def _apnoeas(recording: Recording) -> np.ndarray:
    """Rows of (start, end) in seconds, by their ends."""
    if (events := respiratory_events(recording)) is None:
        return np.empty((0, 2))
    times = events[["start_s", "duration_s"]].fillna(0).to_numpy(float).cumsum(axis=1)
    return times[times[:, 1].argsort()]


def apnoea_share(recording: Recording) -> float:
    """The share of the scored time that is labelled as apnoea or hypopnoea. NaN if breathing was not scored."""
    known = scored(recording)
    return float(covered(recording, respiratory_events(recording))[known].mean()) if known.any() else np.nan


def match_scored(recordings: Recording | Iterable[Recording], drop: float = 3, after_s: float = 45) -> pd.DataFrame:
    """For each recording and baseline, the events `scored`, `found` and `matched`, and `precision`, `recall` and `f1`.

    A desaturation matches one scored apnoea or hypopnoea if its nadir lies between that event's start and `after_s`
    after its end; neither is used twice. For several recordings, the rows "all" pool their counts. Recordings without
    scored events are left out, as are those labelled by whole minutes.
    """
    rows = []
    for recording in [recordings] if isinstance(recordings, Recording) else recordings:
        spans = _apnoeas(recording)
        if recording.interval_s <= SLOWEST_S and _one_by_one(spans, recording.duration_s):
            for baseline in BASELINES:
                nadirs_s = find_desaturations(recording, drop, baseline)["nadir_s"].to_numpy()
                rows.append((recording.name, baseline, len(spans), len(nadirs_s), _matched(spans, nadirs_s, after_s)))
    counts = pd.DataFrame(rows, columns=["name", "baseline", "scored", "found", "matched"])
    if len(rows) > len(BASELINES):
        pooled = counts.drop(columns="name").groupby("baseline", sort=False, as_index=False).sum()
        counts = pd.concat([counts, pooled.assign(name="all")])
    counts = counts.set_index(["name", "baseline"]).astype(int)
    marked, found, matched = (counts[name] for name in counts)
    return counts.assign(precision=matched / found, recall=matched / marked, f1=2 * matched / (marked + found))


def _one_by_one(spans: np.ndarray, duration_s: float) -> bool:
    """Whether these are single events, and not runs of whole minutes. Those that a window has cut tell nothing."""
    lengths_s = np.diff(spans[(spans[:, 0] > 0) & (spans[:, 1] < duration_s)]).round(6)
    return bool(((lengths_s == 0) | (lengths_s % 60 > 0)).any())


def _matched(spans: np.ndarray, nadirs_s: np.ndarray, after_s: float) -> int:
    """Giving each event, in the order of their ends, the earliest free nadir makes the most pairs."""
    used: set[int] = set()
    for start_s, end_s in spans:
        possible = range(np.searchsorted(nadirs_s, start_s), np.searchsorted(nadirs_s, end_s + after_s, "right"))
        if free := set(possible) - used:
            used.add(min(free))
    return len(used)
