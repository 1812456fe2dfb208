"""Faults that show in the raw samples of one channel."""

import numpy as np
from scipy.ndimage import minimum_filter1d

_STUCK_S = 2.0  # longer than the slowest beat
_FEWEST_LEVELS = 10  # a pulse of fewer counts than this is all plateaus, clipped or not


def dead(windows: np.ndarray, fs_hz: float) -> np.ndarray:
    """Which rows stand still for longer than any heartbeat."""
    still = np.diff(windows) == 0
    span = int(_STUCK_S * fs_hz)
    found = still.sum(axis=1) >= span
    found[found] = minimum_filter1d(still[found], span, axis=1, mode="constant").any(axis=1)
    return found


def clipped(windows: np.ndarray) -> np.ndarray:
    """Which rows run into a rail, above or below, and stay there for a twentieth of the time."""
    found = np.zeros(len(windows), dtype=bool)
    for rail in (windows.max(axis=1, keepdims=True), windows.min(axis=1, keepdims=True)):
        on_rail = windows == rail
        held = (on_rail[:, 2:] & on_rail[:, 1:-1] & on_rail[:, :-2]).any(axis=1)
        for row in np.flatnonzero(held & (on_rail.mean(axis=1) >= 0.05)):
            found[row] |= _is_cut_off(np.abs(windows[row] - rail[row]))
    return found


def _is_cut_off(depth: np.ndarray) -> bool:
    """A rail piles samples on one value. A wave that levels out by itself comes in gently, and lingers close by."""
    if depth.max() == 0:
        return False
    depth = np.round(depth / depth.max(), 9)
    steps = np.diff(np.unique(depth))
    count = steps.min()  # of the converter
    if _FEWEST_LEVELS * count > 1 and np.allclose(steps / count, np.rint(steps / count), atol=0.01):
        return bool((depth == 0).mean() > 0.8)
    band = np.clip(1.01 * count, 0.02, 0.11)
    on, close, further = np.diff([0, *((depth <= limit).sum() for limit in (0, band, 5 * band))])
    slope, off = np.abs(np.diff(depth)), depth > 0
    abrupt = np.median(slope[off[1:] != off[:-1]]) >= 0.2 * np.median(slope[off[1:] | off[:-1]])
    return bool(abrupt and on > 3 * close and close <= max(2, 0.6 * further))
