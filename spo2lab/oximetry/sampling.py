"""What makes a night's figures independent of how it was stored: its rate, its lost rows and its rounding."""

from dataclasses import replace

import numpy as np

from spo2lab.core.gaps import fill_gaps, runs
from spo2lab.core.recording import Recording
from spo2lab.core.scoring import excluded

BRIDGE_S = 12  # a gap up to this long is bridged
SLOWEST_S = 12  # samples further apart than this miss whole events
TOLERANCE = 0.01  # points: 89.999 from a 16-bit scale is not under 90, and 96.001 − 93.002 is a fall of 3


def bridge(recording: Recording) -> Recording:
    """SpO2 alone, with each sample of a brief gap given the nearest valid value. Excluded time stays empty."""
    spo2 = fill_gaps(recording.spo2, "nearest", (BRIDGE_S + 1e-6) / recording.interval_s)
    if recording.exclusions is not None:
        spo2 = np.where(excluded(recording), np.nan, spo2)
    return replace(recording, spo2=spo2, pulse=None, events=None, stages=None)


def at_most_1_hz(recording: Recording) -> Recording:
    """Events and jumps are judged second by second, however fast the file was sampled."""
    return recording.resample(1) if recording.interval_s < 1 else recording


def gapless_windows(y: np.ndarray, length: int, step: int) -> np.ndarray:
    """A row for each window that has no gap, counted from the start of each valid stretch."""
    starts = [np.arange(first, stop - length + 1, step) for first, stop in runs(np.isfinite(y))]
    return y[np.concatenate([np.empty(0, int), *starts])[:, None] + np.arange(length)]
