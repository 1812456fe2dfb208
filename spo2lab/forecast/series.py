"""A record as a series at 2 s: cleaned as in §3.2.1, and cut into the past and the future of every origin t.

Short dropouts are bridged, and long ones split the record. A split is a run of NaN, and every smoother, lag vector
and target in this package stops at one.
"""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from spo2lab.core.checks import as_series, finite, whole
from spo2lab.core.errors import InputError
from spo2lab.core.gaps import Policy, fill_gaps
from spo2lab.core.recording import Recording

INTERVAL_S = 2.0
HOLD_S = 12.0
LOWEST_PULSE_BPM = 30.0


def steps(duration_s: float, name: str = "horizon_s") -> int:
    """A time as a number of 2 s samples."""
    if not (finite(duration_s, name) >= INTERVAL_S and duration_s % INTERVAL_S == 0):
        raise InputError(f"{name} must be a positive multiple of {INTERVAL_S:g} s, not {duration_s:g}.")
    return int(duration_s // INTERVAL_S)


def clean(recording: Recording, live: bool = False, interval_s: float = INTERVAL_S) -> Recording:
    """Drop zeros and pulses under 30, hold across 12 s, and take the latest sample every `interval_s`.

    With `live`, no sample of the result depends on a later one.
    """
    if recording.interval_s > HOLD_S:
        raise InputError(
            f"{recording.name}: its samples are {recording.interval_s:g} s apart, "
            f"and forecasts need one at least every {HOLD_S:g} s."
        )
    policy: Policy = "live" if live else "hold"
    limit = int(HOLD_S / recording.interval_s + 1e-9)
    spo2, pulse = recording.spo2, recording.pulse
    spo2 = fill_gaps(np.where((spo2 > 0) & (spo2 <= 100), spo2, np.nan), policy, limit)
    if pulse is not None:
        pulse = fill_gaps(np.where(np.isfinite(pulse) & (pulse >= LOWEST_PULSE_BPM), pulse, np.nan), policy, limit)
    return replace(recording, spo2=spo2, pulse=pulse).resample(interval_s)


def lag_matrix(y: ArrayLike, order: int) -> np.ndarray:
    """Row t is y[t], y[t − 1], …, y[t − order + 1], or all NaN if one of them is missing."""
    order = whole(order, "order")
    padded = np.concatenate([np.full(order, np.nan), as_series(y)])
    lags = sliding_window_view(padded, order)[1:, ::-1].copy()
    missing = np.cumsum(np.isnan(padded))
    lags[missing[order:] > missing[:-order]] = np.nan
    return lags


def future_matrix(y: ArrayLike, horizon: int) -> np.ndarray:
    """Eq. 4.2: row t is y[t + 1], …, y[t + horizon], and NaN from the first missing sample on."""
    horizon = whole(horizon, "horizon")
    padded = np.concatenate([as_series(y), np.full(horizon + 1, np.nan)])
    windows = sliding_window_view(padded, horizon + 1)[:-1].copy()
    missing = np.cumsum(np.append(False, np.isnan(padded)))
    broken = (missing[horizon + 1 :] > missing[: -horizon - 1])[:-1]
    windows[broken] = np.where(np.logical_or.accumulate(np.isnan(windows[broken]), axis=1), np.nan, windows[broken])
    return windows[:, 1:]


def ahead(y: ArrayLike, horizon: int) -> np.ndarray:
    """y[t + horizon] for each t."""
    return future_matrix(y, horizon)[:, -1]


def complete(*arrays: np.ndarray) -> np.ndarray:
    """The rows in which no array has a NaN."""
    return ~np.any([np.isnan(array).any(axis=1) if array.ndim > 1 else np.isnan(array) for array in arrays], axis=0)


def usable(design: np.ndarray, target: np.ndarray, least: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """The complete rows of a regression. There must be two per coefficient, and at least `least`."""
    rows, least = complete(design, target), max(least, 2 * design.shape[1])
    if rows.sum() < least:
        raise InputError(f"Too short or too broken by gaps: {rows.sum()} rows to train on, and {least} are needed.")
    return design[rows], target[rows]


def least_squares(design: np.ndarray, target: np.ndarray, penalty: np.ndarray | None = None) -> np.ndarray:
    """Minimise |target − design·θ|² + |penalty·θ|² over the complete rows. A tie goes to the shortest θ."""
    design, target = usable(design, target)
    if penalty is not None:
        design = np.vstack([design, penalty])
        target = np.concatenate([target, np.zeros((len(penalty), *target.shape[1:]))])
    return np.linalg.lstsq(design, target)[0]


def persistence(y: np.ndarray, horizon: int) -> np.ndarray:
    """The last value, held."""
    return np.repeat(y[:, None], horizon, axis=1)
