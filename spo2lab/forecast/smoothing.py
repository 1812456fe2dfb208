"""The smoothers of §3.2.2, and causal forms of Eq. 3.4. Each treats the stretches between NaNs separately."""

from collections.abc import Callable
from math import comb

import numpy as np
from numpy.typing import ArrayLike

from spo2lab.core.checks import as_numbers, as_series, finite, whole
from spo2lab.core.errors import InputError, unknown
from spo2lab.core.gaps import runs
from spo2lab.forecast.series import lag_matrix

SMOOTHERS = {
    "none": "raw",
    "sma": "moving average",
    "ewma": "EWMA",
    "causal": "causal Tikhonov",
    "tikhonov": "Tikhonov",
}
CAUSAL_SMOOTHERS = ("none", "sma", "ewma", "causal")
Smoother = str | Callable[[np.ndarray], ArrayLike]
_BRIEF = 150  # samples: a filter may well refuse a stretch shorter than its window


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
    """Smooth a series as the dissertation does (Eq. 3.4). The result at any time depends on later samples.

    It is the series `s` that minimises `|y − s|² + weight²·|Ds|²`, where `D` takes differences.

    Parameters
    ----------
    y : array_like
        Evenly spaced samples. NaN stays NaN, and nothing is smoothed across it.
    weight : float
        The paper's `λ_d`. Higher is smoother, and 0 changes nothing.
    order : int
        The order of the differences. The paper does not give it. We take second differences of the rate of change,
        which are third differences of the signal.

    Returns
    -------
    ndarray
        As long as `y`, and in its unit.

    Examples
    --------
    The smoothed series starts to fall before the signal does:

    >>> smooth_tikhonov([96] * 30 + [86] * 30)[27:31].round().tolist()
    [94.0, 93.0, 92.0, 90.0]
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


def causal_lags(y: np.ndarray, count: int, weight: float = 20, order: int = 3) -> np.ndarray:
    """Row t is the last `count` values of Eq. 3.4, newest first, solved from the samples up to t."""
    lags = np.column_stack([smooth_causal(y, weight, order, back) for back in range(count)])
    return np.where(np.isnan(lag_matrix(y, count)), np.nan, lags)


def _smooth_with(y: ArrayLike, function: Callable[[np.ndarray], ArrayLike]) -> np.ndarray:
    """A user's function on each stretch. A brief stretch that it cannot take becomes NaN, unless it takes none."""
    series = as_series(y)
    result, stretches = np.full(len(series), np.nan), runs(~np.isnan(series))
    longest = np.diff(stretches).max(initial=0)
    for start, stop in stretches:
        try:
            smoothed = as_numbers(function(series[start:stop].copy()), "Its result")
            if smoothed.shape != (stop - start,) or np.isinf(smoothed).any():
                raise InputError(f"It must give a finite value or NaN for each, and gave the shape {smoothed.shape}.")
        except Exception as error:
            if stop - start >= min(_BRIEF, longest):
                raise InputError(f"The smoother failed on an array of {stop - start:,} samples. {error}") from error
        else:
            result[start:stop] = smoothed
    return result


def smooth(y: ArrayLike, method: Smoother, weight: float = 20, order: int = 3, span: int = 5) -> np.ndarray:
    """Smooth by name, or with a function from an array to an array. Either gets one stretch between NaNs at a time."""
    if callable(method):
        return _smooth_with(y, method)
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
