"""Desaturations against the apnoeas and hypopnoeas that came with a recording, in its `events`."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from spo2lab.core.recording import Recording
from spo2lab.core.scoring import are_single_events, covered, respiratory_events, scored
from spo2lab.oximetry.desaturations import BASELINES, find_desaturations
from spo2lab.oximetry.sampling import SLOWEST_S


def _apnoeas(recording: Recording) -> np.ndarray:
    """Rows of (start, end) in seconds, by their ends."""
    if (events := respiratory_events(recording)) is None:
        return np.empty((0, 2))
    times = events[["start_s", "duration_s"]].fillna(0).to_numpy(float).cumsum(axis=1)
    return times[times[:, 1].argsort()]


def apnoea_share(recording: Recording) -> float:
    """The share of the scored time that is labelled as apnoea or hypopnoea.

    Parameters
    ----------
    recording : Recording
        A night with `events`. Excluded time does not count.

    Returns
    -------
    float
        From 0 to 1, or NaN if breathing was not scored.
    """
    known = scored(recording)
    return float(covered(recording, respiratory_events(recording))[known].mean()) if known.any() else np.nan


def match_scored(recordings: Recording | Iterable[Recording], drop: float = 3, after_s: float = 45) -> pd.DataFrame:
    """Count how well desaturations find the apnoeas and hypopnoeas that a scorer marked.

    A desaturation matches a scored event if its nadir lies between that event's start and `after_s` after its end.
    Neither is used twice. Recordings without scored events are left out, as are those labelled by whole minutes.

    Parameters
    ----------
    recordings : Recording or list of Recording
        Cleaned nights with `events`.
    drop : float
        The least fall, in points.
    after_s : float
        The seconds by which a nadir may follow an event's end.

    Returns
    -------
    DataFrame
        A row for each recording and baseline, with the counts `scored`, `found` and `matched`. `precision` is the share
        of the falls that match, `recall` the share of the scored events, and `f1` their harmonic mean. For several
        recordings, the rows "all" pool their counts.

    Examples
    --------
    >>> events = pd.DataFrame({"start_s": [40, 200], "duration_s": [15, 15], "label": "apnoea"})
    >>> night = Recording([96] * 60 + [91] * 20 + [96] * 200, events=events)
    >>> match_scored(night)["recall"].tolist()
    [0.5, 0.5]
    """
    rows = []
    for recording in [recordings] if isinstance(recordings, Recording) else recordings:
        spans = _apnoeas(recording)
        if recording.interval_s <= SLOWEST_S and are_single_events(spans, recording.duration_s):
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


def _matched(spans: np.ndarray, nadirs_s: np.ndarray, after_s: float) -> int:
    """Giving each event, in the order of their ends, the earliest free nadir makes the most pairs."""
    used: set[int] = set()
    for start_s, end_s in spans:
        possible = range(np.searchsorted(nadirs_s, start_s), np.searchsorted(nadirs_s, end_s + after_s, "right"))
        if free := set(possible) - used:
            used.add(min(free))
    return len(used)
