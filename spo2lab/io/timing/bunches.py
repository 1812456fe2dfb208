"""Stamps that are coarser than the sampling, or that mark the arrival of a packet, spaced evenly."""

import numpy as np

from spo2lab.errors import InputError
from spo2lab.io.timing.clock import typical_step

LONGEST_PACKET_S = 1.5
_SMOOTHED_PACKETS = 10


def packet_s(steps: np.ndarray) -> float:
    """The step in which a waveform's stamps spend most of their time: from sample to sample, or packet to packet."""
    short = steps[(steps > 0) & (steps <= LONGEST_PACKET_S)]
    if not len(short):
        raise InputError(
            "its time stamps do not advance, or are too coarse to show a rate. Remove them, and set fs_hz."
        )
    return float(np.quantile(short, 0.5, weights=short, method="inverted_cdf"))


def spread(time_s: np.ndarray, wave: bool, notes: list[str]) -> np.ndarray:
    """Rising times from 0, with each bunch spread over the time until the next. Other stamps are believed.

    Readings form a bunch only when they share a stamp; a waveform's samples, when they are much closer than usual.
    """
    steps = np.diff(time_s)
    step = packet_s(steps) if wave else typical_step(time_s)
    starts = np.flatnonzero(np.diff(time_s, prepend=-np.inf) > (step / 4 if wave else 0))
    counts = np.diff(starts, append=len(time_s))
    if len(starts) < 3 or (usual := int(np.median(counts[1:-1]))) < 2:
        return time_s
    if usual == 2 and step < 60 and not wave:  # more likely each row written twice
        return time_s
    apart = np.diff(time_s[starts], prepend=-np.inf)
    step = float(np.median(apart[1:])) if wave else step
    late = (apart > 1.5 * step) * np.maximum(usual - counts, 0)  # a short bunch after a gap lacks its first rows
    place = np.arange(len(time_s)) - np.repeat(starts - late, counts)
    even = np.repeat(time_s[starts], counts) + place * step / np.repeat(np.maximum(counts, usual), counts)
    if wave and np.mean((counts == usual) & (np.abs(apart / step - 1) < 0.02)) < 0.9:
        stretches = np.split(even, starts[1:][apart[1:] > 2.5 * step])
        even = np.concatenate([_straightened(part, _SMOOTHED_PACKETS * usual) for part in stretches])
    notes.append(f"About {usual} rows share each time stamp; they were spaced evenly.")
    return np.maximum.accumulate(even - even[0])


def _straightened(time_s: np.ndarray, span: int) -> np.ndarray:
    """A line through each `span` of times: packets arrive unevenly, but the sensor sampled steadily."""
    from scipy.signal import savgol_filter

    span = min(span, len(time_s) - 1) | 1
    return savgol_filter(time_s, span, 1) if span >= 3 else time_s
