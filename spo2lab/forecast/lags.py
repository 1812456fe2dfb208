"""The past and the future of every origin t, a row each. Whatever would cross a gap or an end is NaN."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from spo2lab.forecast.checks import as_series, whole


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
