"""Desaturation events and the usual figures of a night. docs/oximetry.md defines each."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.ndimage import maximum_filter1d

from spo2lab.errors import InputError
from spo2lab.recording import Recording, runs

__all__ = ["find_desaturations", "summarise"]

BASELINE_S = 120  # a fall is measured from the highest value in this time before it
SHORTEST_S = 10
LONGEST_AT_NADIR_S = 180  # after this long with no recovery, the level has simply changed
SLOWEST_S = 12  # samples further apart than this miss whole events
LEVELS = (90, 88, 85, 80)
BAND_HZ = (0.014, 0.033)
_EVENT_COLUMNS = "start_s nadir_s end_s length_s baseline nadir depth area fall_per_s rise_per_s recovered"
_ROUNDING = 1e-6  # so that 96.1 − 93.1 counts as 3


def find_desaturations(recording: Recording, drop: float = 3) -> pd.DataFrame:
    """A row for each fall of at least `drop` points that lasts at least 10 s. No event spans a gap.

    Times are in seconds, `depth` in points, `area` in point-seconds under the baseline, slopes in points a second.
    """
    if not drop > 0:
        raise InputError(f"drop must be a positive number of points, not {drop}.")
    recording = _at_most_1_hz(recording)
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


def _at_most_1_hz(recording: Recording) -> Recording:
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


def count_jumps(recording: Recording) -> int:
    """Steps of more than 10 points from one sample to the next."""
    recording = _at_most_1_hz(recording)
    return int((np.abs(np.diff(recording.spo2)) > 10).sum())


def delta_index(recording: Recording) -> float:
    """The mean absolute difference between the means of successive 12 s periods, of those with no missing sample."""
    period = (recording.time_s // 12).astype(int)
    counts = np.bincount(period)
    means = np.bincount(period, recording.spo2) / np.where(counts > 0, counts, np.nan)
    differences = np.abs(np.diff(means))
    return float(np.nanmean(differences)) if np.isfinite(differences).any() else np.nan


def band_power(recording: Recording) -> float:
    """The variance, in points², of cycles 30 to 71 s long: Welch's estimate from 512 s windows with no gap."""
    from scipy.signal import periodogram

    recording = _at_most_1_hz(recording)
    length = round(512 / recording.interval_s)
    if recording.interval_s > 0.5 / BAND_HZ[1]:
        return np.nan
    windows = [
        recording.spo2[start : start + length]
        for first, stop in runs(np.isfinite(recording.spo2))
        for start in range(first, stop - length + 1, length // 2)
    ]
    if not windows:
        return np.nan
    frequency, density = periodogram(np.array(windows), 1 / recording.interval_s, "hann")
    return float(density[:, (frequency >= BAND_HZ[0]) & (frequency <= BAND_HZ[1])].mean(axis=0).sum() * frequency[1])


def summarise(recording: Recording) -> dict[str, float]:
    """The figures of docs/oximetry.md by name, NaN where undefined. Rates are per valid hour; shares are fractions."""
    spo2 = recording.spo2[np.isfinite(recording.spo2)]
    if not len(spo2):
        raise InputError(f"{recording.name}: there is no valid SpO2 sample.")
    hours = recording.valid_s / 3600
    pulse = pd.Series(recording.pulse, dtype=float)
    events = find_desaturations(recording, 3)
    countable = 1 if recording.interval_s <= SLOWEST_S else np.nan
    gaps = np.diff(runs(np.isnan(recording.spo2))).ravel()
    figures = {
        "duration_h": recording.duration_s / 3600,
        "valid_h": hours,
        "longest_gap_s": gaps.max(initial=0) * recording.interval_s,
        "mean_spo2": spo2.mean(),
        "median_spo2": np.median(spo2),
        "min_spo2": spo2.min(),
        **{f"p{share}_spo2": np.percentile(spo2, share) for share in (1, 5, 25, 75, 95)},
        **{f"ct{level}": np.mean(spo2 < level) for level in LEVELS},
        **{f"under_{level}_min": np.sum(spo2 < level) * recording.interval_s / 60 for level in LEVELS},
        "odi3": countable * len(events) / hours,
        "odi4": countable * len(find_desaturations(recording, 4)) / hours,
        "area_burden": countable * events["area"].sum() / 60 / hours,
        "mean_depth": countable * events["depth"].mean(),
        "mean_length_s": countable * events["length_s"].mean(),
        "delta_index": delta_index(recording),
        "band_power": band_power(recording),
        **{f"{name}_pulse": pulse.agg(name) for name in ("mean", "median", "min", "max", "std")},
    }
    counts = {"samples": len(recording), "missing": len(recording) - len(spo2), "gaps": len(gaps)}
    return {"interval_s": float(recording.interval_s), **counts, **{k: float(v) for k, v in figures.items()}}


LABELS = {  # name: (what a reader calls it, format)
    "duration_h": ("Span (h)", ".2f"),
    "valid_h": ("Valid time (h)", ".2f"),
    "mean_spo2": ("Mean SpO₂ (%)", ".1f"),
    "median_spo2": ("Median SpO₂ (%)", ".1f"),
    "min_spo2": ("Lowest SpO₂ (%)", ".1f"),
    **{f"p{share}_spo2": (f"Percentile {share} (%)", ".1f") for share in (1, 5, 25, 75, 95)},
    **{f"ct{level}": (f"Time under {level}%", ".1%") for level in LEVELS},
    "odi3": ("ODI3 (/h)", ".1f"),
    "odi4": ("ODI4 (/h)", ".1f"),
    "area_burden": ("Area burden (%·min/h)", ".1f"),
    "mean_depth": ("Mean event depth (points)", ".1f"),
    "mean_length_s": ("Mean event length (s)", ".0f"),
    "delta_index": ("Delta index (points)", ".2f"),
    "band_power": ("Power at 0.014–0.033 Hz (points²)", ".2f"),
    "mean_pulse": ("Mean pulse (bpm)", ".0f"),
    "min_pulse": ("Lowest pulse (bpm)", ".0f"),
    "max_pulse": ("Highest pulse (bpm)", ".0f"),
    "std_pulse": ("SD of pulse (bpm)", ".1f"),
}


def describe(figures: dict[str, float]) -> dict[str, str]:
    """The main results of `summarise` as labelled text."""
    return {label: "–" if np.isnan(figures[k]) else format(figures[k], spec) for k, (label, spec) in LABELS.items()}
