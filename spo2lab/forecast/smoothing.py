"""The smoothers of §3.2.2, and causal forms of Eq. 3.4. Each treats the stretches between NaNs separately."""

from collections.abc import Callable
from math import comb

import numpy as np
from numpy.typing import ArrayLike

from spo2lab.errors import InputError, unknown
from spo2lab.forecast.checks import as_series, finite, whole
from spo2lab.recording import runs

SMOOTHERS = {
    "none": "raw",
    "sma": "moving average",
    "ewma": "EWMA",
    "causal": "causal Tikhonov",
    "tikhonov": "Tikhonov",
}
CAUSAL_SMOOTHERS = ("none", "sma", "ewma", "causal")


def _by_stretch(y: ArrayLike, smoother: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Each stretch is smoothed as its change since its first sample, so a constant stays exactly constant."""
    series = as_series(y)
    result = np.full(len(series), np.nan)
    for start, stop in runs(~np.isnan(series)):
        result[start:stop] = series[start] + smoother(series[start:stop] - series[start])
    return result


def smooth_sma(y: ArrayLike, span: int = 5) -> np.ndarray:
    """Eq. 3.1: the mean of the last `span` samples, or of as many as the stretch has so far."""
    span = whole(span, "span")
    return _by_stretch(y, lambda x: np.convolve(x, np.ones(span))[: len(x)] / np.minimum(np.arange(len(x)) + 1, span))


def smooth_ewma(y: ArrayLike, alpha: float = 0.35) -> np.ndarray:
    """Eqs. 3.2–3.3: the exponentially weighted moving average."""
    from scipy.signal import lfilter

    if not 0 < finite(alpha, "alpha") <= 1:
        raise InputError(f"alpha must be above 0 and at most 1, not {alpha}.")
    return _by_stretch(y, lambda x: lfilter([alpha], [1, alpha - 1], x))


def smooth_tikhonov(y: ArrayLike, weight: float = 20, order: int = 3) -> np.ndarray:
    """Eq. 3.4: the s that minimises |y − s|² + weight²·|Ds|², where D takes differences of `order`.

    The paper does not give L_d. Second differences of the rate are third differences of the signal, the default.
    The result at t depends on samples after t. NaN stays NaN, and nothing is smoothed across it.
    """
    weight, order = finite(weight, "weight", 0), whole(order, "order")
    return _by_stretch(y, lambda x: _solve_tikhonov(x, weight, order))


def _solve_tikhonov(y: np.ndarray, weight: float, order: int) -> np.ndarray:
    """Solve s + λD'r = y and λDs − r = 0, with s and r interleaved so that the system is banded.

    The normal equations would square its condition number, and lose a large weight's result to rounding.
    """
    from scipy.linalg import solve_banded

    differences, width = len(y) - order, 2 * order - 1
    if differences < 1 or weight == 0:
        return y
    bands, right = np.zeros((2 * width + 1, 2 * len(y))), np.zeros(2 * len(y))
    bands[width, ::2], bands[width, 1::2], right[::2] = 1, -1, y
    r = 2 * np.arange(differences) + 1
    for lag in range(order + 1):
        offset = 2 * lag - 1  # from r[j] to s[j + lag]
        bands[width + offset, r] = bands[width - offset, r + offset] = weight * (-1) ** lag * comb(order, lag)
    return solve_banded((width, width), bands, right)[::2]


def smooth_causal(y: ArrayLike, weight: float = 20, order: int = 3, back: int = 0) -> np.ndarray:
    """Eq. 3.4 solved anew at each t from the samples up to t. Gives its value for t − `back`.

    That is a fixed filter. Before a stretch begins, its first value is assumed.
    """
    weight, order, back = finite(weight, "weight", 0), whole(order, "order"), whole(back, "back", 0)
    impulse = np.zeros(back + min(20_000, int(20 * order * (1 + weight ** (1 / order)))))
    impulse[back] = 1
    taps = _solve_tikhonov(impulse, weight, order)  # the smoother is symmetric, so this column is also its row
    return _by_stretch(y, lambda x: np.convolve(x, taps)[: len(x)])


def smooth(y: ArrayLike, method: str, weight: float = 20, order: int = 3, span: int = 5) -> np.ndarray:
    """One of SMOOTHERS by name."""
    match method:
        case "none":
            return as_series(y)
        case "sma":
            return smooth_sma(y, span)
        case "ewma":
            return smooth_ewma(y)
        case "causal":
            return smooth_causal(y, weight, order)
        case "tikhonov":
            return smooth_tikhonov(y, weight, order)
    raise unknown("smoothing", method, SMOOTHERS)
