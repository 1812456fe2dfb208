"""The usual figures of a night. docs/oximetry.md defines each."""

import numpy as np
import pandas as pd

from spo2lab.errors import InputError
from spo2lab.oximetry.desaturations import at_most_1_hz, find_desaturations
from spo2lab.recording import Recording, runs

SLOWEST_S = 12  # samples further apart than this miss whole events
LEVELS = (90, 88, 85, 80)
BAND_HZ = (0.014, 0.033)


def count_jumps(recording: Recording) -> int:
    """Steps of more than 10 points from one sample to the next."""
    recording = at_most_1_hz(recording)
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

    recording = at_most_1_hz(recording)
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
