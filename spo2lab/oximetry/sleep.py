"""The figures of a scored night: sleep time, the rates of scored events, and the hypoxic burden."""

import numpy as np
import pandas as pd

from spo2lab.core import scoring
from spo2lab.core.recording import Recording
from spo2lab.core.vocabulary import COUNTED
from spo2lab.oximetry.sampling import SLOWEST_S, TOLERANCE

NAMES = (
    *("sleep_h", "rem_h", "nrem_h", "ahi", "ahi_rem", "ahi_nrem", "rei"),
    *("odi3_sleep", "odi3_rem", "odi3_nrem", "odi4_sleep", "ct90_sleep", "ct90_rem", "ct90_nrem", "hypoxic_burden"),
)
BASELINE_S = 100  # before an event's end
USUAL_WINDOW_S = (-5, 45)  # around an event's end, for a night whose mean course shows no window
SMOOTHING_S = 15


def sleep_figures(recording: Recording, bridged: Recording, falls_s: dict[int, np.ndarray]) -> dict[str, float]:
    """Each of NAMES, or NaN. `falls_s` has the starts of the desaturations of 3 and of 4 points in `bridged`."""
    figures, hour = dict.fromkeys(NAMES, np.nan), 3600 / recording.interval_s
    (spans, begins), asleep = _single_events(recording), scoring.asleep(recording)
    scored = np.zeros(len(recording), bool) if spans is None else scoring.scored(recording)

    def rate(samples: np.ndarray, within: np.ndarray) -> float:
        return _ratio(within[samples].sum(), within.sum() / hour)

    figures["rei"] = rate(begins, scored)
    if asleep is None:
        return figures
    rem, valid, seen = recording.stages == "R", np.isfinite(recording.spo2), np.isfinite(bridged.spo2)
    falls = {drop: (start_s / recording.interval_s + 1e-9).astype(int) for drop, start_s in falls_s.items()}
    fast_enough = recording.interval_s <= SLOWEST_S
    for part, within in (("sleep", asleep), ("rem", asleep & rem), ("nrem", asleep & ~rem)):
        figures[f"{part}_h"] = within.sum() / hour
        figures[f"ct90_{part}"] = _ratio((recording.spo2[within] < 90 - TOLERANCE).sum(), (within & valid).sum())
        figures[f"ahi_{part}".removesuffix("_sleep")] = rate(begins, within & scored)
        if fast_enough:
            figures[f"odi3_{part}"] = rate(falls[3], within & seen)
    if fast_enough:
        figures["odi4_sleep"] = rate(falls[4], asleep & seen)
    if fast_enough and spans is not None and 2 * np.count_nonzero(np.diff(spans)) >= len(spans):  # most have an end
        area = _area_after_events(bridged, spans[scored[begins]])
        figures["hypoxic_burden"] = _ratio(area, (asleep & scored & seen).sum() / hour)
    return figures


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else np.nan


def _single_events(recording: Recording) -> tuple[np.ndarray | None, np.ndarray]:
    """The (start, end) in seconds of each event that counts, and the sample at which it begins.

    The first is None if breathing was not scored, or only by the minute, which gives no count.
    """
    events, none = recording.events, np.empty(0, int)
    if events is None or not recording.breathing_scored:
        return None, none
    if not len(marked := _spans(events)[[kind in COUNTED for kind in events["kind"].tolist()]]):
        return marked, none
    events = scoring.respiratory_events(recording) if scoring.are_single_events(marked, recording.duration_s) else None
    if events is None:
        return None, none
    return _spans(events), events["sample"].to_numpy()


def _spans(events: pd.DataFrame) -> np.ndarray:
    start_s, duration_s = (events[name].to_numpy(float) for name in ("start_s", "duration_s"))
    return np.column_stack([start_s, start_s + np.nan_to_num(duration_s)])


def _area_after_events(recording: Recording, spans: np.ndarray) -> float:
    """The area, in %·min, that Azarbarzin et al. (2019, European Heart Journal 40:1149) divide by the hours of sleep.

    It lies under each event's baseline, within one search window around the events' ends. No sample counts twice.
    """
    if not len(spans):
        return 0
    y, step_s = recording.spo2, recording.interval_s
    ends = np.sort(np.rint(spans[:, 1] / step_s).astype(int))
    before, after = _search_window(recording, ends, np.diff(spans).mean())
    area, counted = 0.0, 0
    for end in ends:
        baseline = np.fmax.reduce(y[max(0, end - round(BASELINE_S / step_s)) : end + 1], initial=-np.inf)
        first, counted = max(counted, end + before), max(counted, end + after + 1)
        area += np.fmax(baseline - y[first:counted], 0).sum()
    return area * step_s / 60


def _search_window(recording: Recording, ends: np.ndarray, mean_duration_s: float) -> tuple[int, int]:
    """The peaks on either side of the nadir of the mean course around the events' ends, in samples from an end.

    The course runs from a mean event's start to the next event's end, or 90 s at most. A peak is the nearest one
    that rises three quarters as far above the nadir as the highest on its side.
    """
    y, step_s = recording.spo2, recording.interval_s
    ahead_s = min(90, np.diff(ends).mean() * step_s) if len(ends) > 1 else 90
    half = round(SMOOTHING_S / step_s)
    lags = np.arange(-round(min(mean_duration_s, 120) / step_s) - half, round(ahead_s / step_s) + half + 1)
    places = ends[:, None] + lags
    around = pd.DataFrame(np.where((places >= 0) & (places < len(y)), y.take(places, mode="clip"), np.nan))
    weights = np.hamming(2 * half + 1)
    course, lags = np.convolve(around.mean(), weights / weights.sum(), "valid").round(9), lags[half:-half]
    turns = np.flatnonzero(steps := np.sign(np.diff(course)))  # a level stretch is no turn
    peaks, dips = (turns[1:][np.diff(steps[turns]) == change] for change in (-2, 2))
    if len(dips):
        nadir = dips[course[dips].argmin()]
        sides = peaks[peaks < nadir][::-1], peaks[peaks > nadir]
        if all(map(len, sides)):
            rises = (course[side] - course[nadir] for side in sides)
            first, last = (side[rise > 0.75 * rise.max()][0] for side, rise in zip(sides, rises, strict=True))
            return lags[first], lags[last]
    return round(USUAL_WINDOW_S[0] / step_s), round(USUAL_WINDOW_S[1] / step_s)
