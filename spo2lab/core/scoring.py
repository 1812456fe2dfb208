"""What a recording's scoring says: which events count, and when it was scored, asleep or excluded.

Every figure and label that rests on scoring starts from these functions. Unscored time is unknown, never "no apnoea".
"""

import numpy as np
import pandas as pd

from spo2lab.core.recording import Recording
from spo2lab.core.vocabulary import COUNTED, SLEEP


def covered(recording: Recording, spans: pd.DataFrame | None) -> np.ndarray:
    """For each sample, whether it lies in one of the rows of `start_s` and `duration_s`."""
    if spans is None:
        return np.zeros(len(recording), bool)
    times_s = spans[["start_s", "duration_s"]].fillna(0).to_numpy(float).cumsum(axis=1)
    first, stop = np.searchsorted(recording.time_s + 1e-9, times_s).T
    size = len(recording) + 1
    return np.cumsum(np.bincount(first, minlength=size) - np.bincount(stop, minlength=size))[:-1] > 0


def excluded(recording: Recording) -> np.ndarray:
    """For each sample, whether the user left it out."""
    return covered(recording, recording.exclusions)


def asleep(recording: Recording) -> np.ndarray | None:
    """For each sample, whether it is in sleep and not excluded. None if the night was not staged."""
    return None if recording.stages is None else np.isin(recording.stages, SLEEP) & ~excluded(recording)


def scored(recording: Recording) -> np.ndarray:
    """For each sample, whether its breathing was scored and it is not excluded."""
    events = recording.events
    if events is None or not recording.breathing_scored:
        return np.zeros(len(recording), bool)
    return ~covered(recording, events[events["kind"] == "unscored"]) & ~excluded(recording)


def respiratory_events(recording: Recording) -> pd.DataFrame | None:
    """The apnoeas and hypopnoeas that count, in order of time, with the `sample` at which each begins.

    An event counts if it begins in the recording and outside the excluded time. One that is written twice to within
    a second, as for two channels, counts once. A control has no row.
    None if the night's breathing was not scored.
    """
    if recording.events is None or not recording.breathing_scored:
        return None
    events = recording.events[recording.events["kind"].isin(COUNTED)].sort_values("start_s", kind="stable")
    events = events[(events["start_s"] >= 0) & (events["start_s"] < recording.duration_s)]
    spans = events[["start_s", "duration_s"]].fillna(0).astype(float)
    events = events[~(spans.duplicated() | (spans.diff().abs() <= 1).all(axis=1)).to_numpy()]
    sample = (events["start_s"].to_numpy(float) / recording.interval_s + 1e-9).astype(int).clip(max=len(recording) - 1)
    return events.assign(sample=sample)[~excluded(recording)[sample]].reset_index(drop=True)


def are_single_events(spans: np.ndarray, duration_s: float) -> bool:
    """Whether rows of (start, end) in seconds are events, not whole minutes. Those that a window cut tell nothing."""
    lengths_s = np.diff(spans[(spans[:, 0] > 0) & (spans[:, 1] < duration_s)]).round(6)
    return bool(((lengths_s == 0) | (lengths_s % 60 > 0)).any())
