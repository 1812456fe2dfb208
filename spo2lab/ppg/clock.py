"""Samples with uneven time stamps, put on a uniform grid."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.signal import savgol_filter

from spo2lab.errors import InputError
from spo2lab.io import limits
from spo2lab.io.clock import typical_step

_LONGEST_PACKET_S = 1.5
_SHORTEST_GAP_S = 0.06


@dataclass(frozen=True, eq=False)
class Clock:
    """The file's `rows` fall at `places`, counted in samples at `fs_hz`. `gaps` marks the rows that a gap follows."""

    fs_hz: float
    rows: np.ndarray
    places: np.ndarray
    gaps: np.ndarray

    def resample(self, values: np.ndarray, hold: bool = False) -> np.ndarray:
        """Values on the grid, interpolated or else held, and NaN in the gaps."""
        grid = np.arange(int(self.places[-1] + 0.5) + 1)
        latest = np.searchsorted(self.places, grid, side="right") - 1
        placed = values[self.rows][latest] if hold else np.interp(grid, self.places, values[self.rows])
        return np.where(self.gaps[latest] & (grid > self.places[latest]), np.nan, placed)


def find_clock(elapsed_s: np.ndarray, where: Callable[[int], str], notes: list[str]) -> Clock:
    """The clock behind these stamps. `where` names a row for messages.

    Stamps are believed, unless they come in bunches. Those tell when a packet arrived, and are spread evenly.
    """
    rows = np.flatnonzero(~np.isnan(elapsed_s))
    if untimed := len(elapsed_s) - len(rows):
        first = where(int(np.isnan(elapsed_s).argmax()))
        if untimed > len(rows) / 10:
            raise InputError(f"{untimed} rows have no readable time, the first at {first}.")
        notes.append(f"{untimed} row(s) with no readable time were left out, the first at {first}.")
    rows = rows[::-1] if typical_step(elapsed_s) < 0 else rows
    steps = np.diff(elapsed_s[rows])
    if len(back := np.flatnonzero(steps < -0.5)):
        raise InputError(
            f"time goes back by {-steps[back[0]]:g} s at {where(rows[back[0] + 1])}. "
            "Correct the time there, or split the file."
        )
    rows = rows[np.argsort(elapsed_s[rows], kind="stable")]
    time_s = elapsed_s[rows] - elapsed_s[rows[0]]
    steps = np.diff(time_s)
    short = steps[(steps > 0) & (steps <= _LONGEST_PACKET_S)]
    if not len(short):
        raise InputError("its time stamps are too coarse to show a sampling rate. Remove them, and set fs_hz.")

    packet_s = float(np.quantile(short, 0.5, weights=short, method="inverted_cdf"))
    gaps = steps > max(2.5 * packet_s, _SHORTEST_GAP_S)
    if np.median(steps) < packet_s / 4:
        per_packet = packet_s / steps[~gaps].mean()
        stretches = np.split(time_s, np.flatnonzero(gaps) + 1)
        time_s = np.maximum.accumulate(np.concatenate([_spread(part, int(10 * per_packet)) for part in stretches]))
        time_s, steps = time_s - time_s[0], np.diff(time_s)
        notes.append(f"Time stamps come in bunches of about {per_packet:.0f}; the rows were spaced evenly.")
    usual = steps[~gaps]
    if (usual < 1.9 * np.median(usual)).mean() > 0.9:  # the others are lost samples
        usual = usual[usual < 1.9 * np.median(usual)]
    fs_hz = 1 / usual.mean()
    fs_hz = float(round(fs_hz) if abs(round(fs_hz) / fs_hz - 1) < 0.005 else fs_hz)
    limits.check_span(time_s[-1], time_s[-1] * fs_hz)
    if gaps.any():
        notes.append(f"{gaps.sum()} gap(s) in time, of up to {steps[gaps].max():.3g} s, count as missing.")
    return Clock(fs_hz, rows, np.round(time_s * fs_hz, 3), np.append(gaps, False))


def _spread(time_s: np.ndarray, span: int) -> np.ndarray:
    """A straight line through each `span` of stamps."""
    span = min(span, len(time_s) - 1) | 1
    return savgol_filter(time_s, span, 1) if span >= 3 else time_s
