"""What an accelerometer says of each window: whether the sensor moves, and at which rates."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.constants import g as GRAVITY

from spo2lab.ppg.movement.spectra import Spectra, peak_hz, peaks
from spo2lab.ppg.tracker import as_axes

NEAR_HZ = 0.13  # a line this near a rate of the movement is taken for the movement's
_MOVING, _STIRRING = 0.08, 0.015  # m/s² in one line. The heart alone shakes a resting body by about the second


@dataclass(frozen=True, eq=False)
class Movement:
    """A row per window."""

    moving: np.ndarray
    still: np.ndarray  # neither is true where the accelerometer is missing or stuck
    taken: np.ndarray  # (window, frequency): the rates at which the movement may show in the light
    step_hz: float
    axes: np.ndarray  # the samples

    def __repr__(self) -> str:
        return f"Movement(in {self.moving.sum():,} of {len(self.moving):,} windows)"

    def takes(self, rows: np.ndarray, rate_hz: np.ndarray) -> np.ndarray:
        """Whether each rate may be the movement's, in its row."""
        return self.taken[rows, np.minimum(np.rint(rate_hz / self.step_hz).astype(int), self.taken.shape[1] - 1)]


def find_movement(acceleration: ArrayLike, count: int, fs_hz: float, stops: np.ndarray, span_s: float) -> Movement:
    """From `count` rows of x, y and z, over the `span_s` before each of `stops`. Gravity, if there, sets the unit."""
    axes = as_axes(acceleration, count)
    spectra = Spectra.ending(list(axes.T), fs_hz, stops, span_s)
    frequency_hz, size = spectra.frequency_hz, np.linalg.norm(spectra.values, axis=0)
    known = np.isfinite(size[:, 0]) & (size[:, 1:].max(axis=1) > 1e-9 * size[:, 0])
    size = np.nan_to_num(size)
    offset = np.median(size[known, 0]) if known.any() else 0
    if offset > 0.7:
        size *= GRAVITY / offset
    size[:, frequency_hz < 0.4] = 0
    lines = np.where(peaks(size) & (frequency_hz > 0.45), size, 0)
    top = lines.max(axis=1)
    calmest = np.minimum.accumulate(np.where(known, top, np.inf))
    rhythmic = top > 3 * np.median(size, axis=1)
    clear = (top > 2 * _STIRRING) & (top > 8 * np.median(size, axis=1))
    stirring = (((top > _STIRRING) & (top > 6 * calmest)) | clear) & (offset <= 0.7)  # with no gravity, it may be in g
    moving = known & (((top > _MOVING) & (rhythmic | (top > 3 * calmest) | (top > 4 * _MOVING))) | stirring)

    taken = np.zeros(size.shape, dtype=bool)
    rows, columns = np.nonzero(lines > np.maximum(0.15 * top, 2.5 * np.median(size, axis=1))[:, None])
    np.logical_or.at(
        taken, rows, np.abs(frequency_hz - peak_hz(size, rows, columns, spectra.step_hz)[:, None]) < NEAR_HZ
    )
    strongest = np.where(frequency_hz < 3.6, lines, 0).argmax(axis=1)
    taken |= harmonics(peak_hz(size, np.arange(len(size)), strongest, spectra.step_hz)[:, None], frequency_hz)
    taken |= ~rhythmic[:, None]
    return Movement(moving, known & ~moving, taken & moving[:, None], spectra.step_hz, axes)


def harmonics(rhythm_hz: np.ndarray, rate_hz: np.ndarray) -> np.ndarray:
    """Whether each rate is near a multiple of the rhythm, or of its half if it is quick enough to be steps."""
    base_hz = np.maximum(np.where(rhythm_hz > 1.45, rhythm_hz / 2, rhythm_hz), 0.1)
    return np.abs(rate_hz - base_hz * np.maximum(np.rint(rate_hz / base_hz), 1)) < NEAR_HZ
