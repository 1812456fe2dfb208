"""The paper's data pools: a signal cut into windows, checked and filtered."""

import numbers
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from spo2lab.core.checks import as_series
from spo2lab.core.errors import InputError
from spo2lab.core.gaps import fill_gaps, runs
from spo2lab.ppg import faults
from spo2lab.ppg.filters import RATE_HZ, split
from spo2lab.ppg.movement.accelerometer import Movement, find_movement
from spo2lab.ppg.movement.spectra import SPAN_S

CHANNELS = ("red", "infrared")
SHORTEST_WINDOW_S, LOWEST_RATE_HZ = 3, 20
POOL_S = 6  # three seconds hold under two of the slowest beats, too few to time them
_BRIDGED_S = 0.06  # a gap this short is interpolated and forgotten
_MOST_MISSING = 0.25
_BLOCK = 2**17  # samples filtered at a time


@dataclass(frozen=True, eq=False)
class Pools:
    """A row per window. Its pool is the window, lengthened backwards to POOL_S if it is shorter."""

    time_s: np.ndarray  # the middle of the window
    dc: np.ndarray  # (channel, window)
    ac: np.ndarray  # (channel, window, sample) at `rate_hz`, as a share of DC
    valid: np.ndarray  # (window, sample): false in a gap
    own: np.ndarray  # (window, sample): true in the window itself
    fault: np.ndarray  # a reason not to answer, or ""
    rate_hz: float  # RATE_HZ, but for rounding
    raw: tuple[np.ndarray, np.ndarray]  # red and infrared as they were given
    fs_hz: float  # their rate
    stops: np.ndarray  # where each window ends in them
    movement: Movement | None  # if there is an accelerometer

    def __repr__(self) -> str:
        return f"Pools({len(self.time_s):,} windows of {self.window_s:g} s, {(self.fault != '').sum():,} with a fault)"

    @property
    def window_s(self) -> float:
        """The time from one window to the next."""
        return 2 * float(self.time_s[0])

    @property
    def one_colour(self) -> bool:
        """Whether the same light was given as red and as infrared, so that their ratio means nothing."""
        return np.array_equal(self.raw[0], self.raw[1], equal_nan=True)

    @property
    def span_s(self) -> float:
        """The length of a spectrum that ends with a window."""
        return max(self.window_s, SPAN_S)

    @property
    def step(self) -> int:
        """The filtered samples in a window."""
        return int(self.own[0].sum())


def cut_pools(
    red: ArrayLike, ir: ArrayLike, fs_hz: float, window_s: float = 6, acceleration: ArrayLike | None = None
) -> Pools:
    """Whole windows that start at 0, window_s, 2·window_s, … A sample that is not finite, or is wild, is missing."""
    red, ir = as_series(red, "red", infinite_is_missing=True), as_series(ir, "ir", infinite_is_missing=True)
    for name, value, least in (("fs_hz", fs_hz, LOWEST_RATE_HZ), ("window_s", window_s, SHORTEST_WINDOW_S)):
        if not isinstance(value, numbers.Real) or not least <= float(value) < np.inf:
            raise InputError(f"{name} must be a number, at least {least}, not {value!r}.")
    if len(red) != len(ir):
        raise InputError(f"red and ir must have the same length, not {len(red)} and {len(ir)} samples.")
    fs_hz, window_s = float(fs_hz), float(window_s)
    count = int((len(ir) + 0.499) / (window_s * fs_hz))
    if count == 0:
        raise InputError(f"The signal lasts {len(ir) / fs_hz:.3g} s, which is less than window_s = {window_s:g} s.")

    if unsettled := faults.unsettled(red, ir, fs_hz):
        red, ir = (np.concatenate([np.full(unsettled, np.nan), x[unsettled:]]) for x in (red, ir))
    stops = np.rint(np.arange(1, count + 1) * window_s * fs_hz).astype(int)
    length = min(round(max(window_s, POOL_S) * fs_hz), len(ir))
    starts = np.maximum(stops - length, 0)
    blocks = [
        _prepare(np.stack([sliding_window_view(x, length)[block] for x in (red, ir)]), fs_hz)
        for block in np.array_split(starts, min(count, 1 + count * length // _BLOCK))
    ]
    dc, ac = (np.concatenate([block[part] for block in blocks], axis=1) for part in (0, 1))
    valid, fault = (np.concatenate([block[part] for block in blocks]) for part in (2, 3))

    size = ac.shape[-1]
    own_size = min(round(window_s * RATE_HZ), size)
    since = np.arange(size) - np.clip(np.rint((stops - starts) * size / length) - own_size, 0, size - own_size)[:, None]
    own = (since >= 0) & (since < own_size)
    fault[(own & ~valid).sum(axis=1) > _MOST_MISSING * own_size] = "gap"
    movement = (
        None if acceleration is None else find_movement(acceleration, len(ir), fs_hz, stops, max(window_s, SPAN_S))
    )
    time_s = (np.arange(count) + 0.5) * window_s
    return Pools(time_s, dc, ac, valid, own, fault, size * fs_hz / length, (red, ir), fs_hz, stops, movement)


def _prepare(raw: np.ndarray, fs_hz: float) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """DC, relative AC, the valid samples and the faults of raw pools, given as (channel, window, sample)."""
    fault = np.full(raw.shape[1], "", dtype=object)
    faults.blank_wild(raw, fs_hz)
    gaps = {row: _bridge(raw[:, row], fs_hz) for row in np.flatnonzero(~np.isfinite(raw).all(axis=(0, 2)))}
    for name, channel, other in zip(CHANNELS, raw, raw[::-1], strict=True):
        fault[faults.dead(channel, fs_hz)] = f"{name} is dead"
        fault[faults.clipped(channel, other)] = f"{name} is clipped"
    dc, ac = split(raw, fs_hz)
    ac /= np.maximum(np.abs(dc), 1e-6 * np.abs(ac).max(axis=-1) + np.finfo(float).tiny)[..., None]
    valid = np.ones(ac.shape[1:], dtype=bool)
    for row, spans in gaps.items():
        for start, stop in spans * ac.shape[-1] / raw.shape[-1]:
            valid[row, int(start) : int(np.ceil(stop))] = False
            if fault[row] and stop - start > RATE_HZ / 4:  # a bridge can look like a rail
                fault[row] = "gap"
    return dc, ac, valid, fault


def _bridge(pool: np.ndarray, fs_hz: float) -> np.ndarray:
    """Interpolate, in place, wherever either channel is missing. Returns the gaps too long to trust."""
    missing = ~np.isfinite(pool).all(axis=0)
    for channel in pool:
        channel[:] = np.nan_to_num(fill_gaps(np.where(missing, np.nan, channel), "line"))
    spans = runs(missing)
    return spans[spans[:, 1] - spans[:, 0] > _BRIDGED_S * fs_hz]
