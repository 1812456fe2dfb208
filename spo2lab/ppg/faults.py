"""Faults that show in the raw samples."""

import numpy as np
from scipy.ndimage import minimum_filter1d

from spo2lab.core.gaps import runs

_STUCK_S = 2.0  # longer than the slowest beat
_FEWEST_LEVELS = 10  # a pulse of fewer counts than this is all plateaus, clipped or not
_SETTLING_S = 1.0
_WILD_S = 0.1  # anything longer is movement, and is left to the methods


def unsettled(red: np.ndarray, ir: np.ndarray, fs_hz: float) -> int:
    """How many samples a sensor takes to start up: those of its first second that end in steps like no later ones."""
    head = round(_SETTLING_S * fs_hz)
    opening = np.stack([red[: 4 * head], ir[: 4 * head]])
    steps = np.nan_to_num(np.abs(np.diff(np.where(np.isfinite(opening), opening, np.nan))))
    usual = np.quantile(steps[:, head:], 0.98, axis=1, keepdims=True)
    if not usual.all() or not (steps[:, :head] > 8 * usual).any():
        return 0
    return int(np.flatnonzero((steps[:, :head] > 2 * usual).any(axis=0))[-1]) + 1


def blank_wild(raw: np.ndarray, fs_hz: float) -> None:
    """In (channel, window, sample), put NaN for a few samples that lie far outside the range of the rest."""
    places = [int(share * raw.shape[-1]) for share in (0.07, 0.93)]
    low, high = np.split(np.sort(raw)[..., places], 2, axis=-1)
    with np.errstate(invalid="ignore"):
        reach = np.where(high > low, 2.5 * (high - low), np.inf)
        wild = (raw < low - reach) | (raw > high + reach)
    for channel, row in np.argwhere(wild.any(axis=-1)):
        for start, stop in runs(wild[channel, row]):
            rest = raw[channel, row, max(start - 1, 0) : stop + 1]
            if stop - start <= max(2, _WILD_S * fs_hz) and np.abs(np.diff(rest)).max() > reach[channel, row, 0]:
                raw[channel, row, start:stop] = np.nan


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
