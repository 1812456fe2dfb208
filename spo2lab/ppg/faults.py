"""Faults that show in the raw samples."""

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


def clipped(windows: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Which rows run into a rail, above or below, and stay there for a twentieth of the time.

    `other` is the other channel, which shows what the wave did meanwhile.
    """
    found = np.zeros(len(windows), dtype=bool)
    for rail in (windows.max(axis=1, keepdims=True), windows.min(axis=1, keepdims=True)):
        on_rail = windows == rail
        held = (on_rail[:, 2:] & on_rail[:, 1:-1] & on_rail[:, :-2]).any(axis=1) & ~on_rail.all(axis=1)
        for row in np.flatnonzero(held & (on_rail.mean(axis=1) >= 0.05)):
            depth = np.abs(windows[row] - rail[row])
            found[row] |= _is_cut_off(np.round(depth / depth.max(), 9), other[row])
    return found


def _is_cut_off(depth: np.ndarray, other: np.ndarray) -> bool:
    """A rail piles samples on one value. `depth` is the distance from that value, from 0 to 1.

    A flat diastole does so too, but it is flat in both channels and is approached gently, so samples linger near it.
    """
    steps = np.diff(np.unique(depth))
    count = steps.min()  # of the converter
    if _FEWEST_LEVELS * count > 1 and np.allclose(steps / count, np.rint(steps / count), atol=0.01):
        return bool((depth == 0).mean() > 0.8)
    on, beside, near, far = ((depth <= limit).sum() for limit in (0, np.clip(1.01 * count, 0.02, 0.11), 0.05, 0.15))
    other_moves = np.ptp(other[depth == 0]) > 0.08 * np.ptp(other)
    return bool(on > 3 * (beside - on) and (other_moves or near - on <= 0.7 * (far - near)))
