"""The pulse's period from the autocorrelation."""

import numpy as np
import pandas as pd

from spo2lab.ppg.correlation import LONGEST_PERIOD, SHORTEST_PERIOD, Lagged
from spo2lab.ppg.filters import RATE_HZ


def find_period(lagged: Lagged, expected: np.ndarray | float = np.nan) -> tuple[np.ndarray, np.ndarray]:
    """Each window's period in samples, and the likeness at that lag: −1 where there is no peak.

    The highest peak may lie at two or three beats, which would halve the rate, and the first may be the dicrotic
    wave, which would double it. So take the first peak that divides the highest one's lag and is nearly as high.
    The less regular the pulse, the lower "nearly" is. An `expected` period settles the doubtful cases.
    """
    lag, height = _peaks(lagged)
    rows = np.arange(len(lag))
    overlap = lagged.pairs[:, 1:-1] / np.maximum(lagged.pairs[:, :1], 1)
    allowed = np.where((lag >= SHORTEST_PERIOD) & (lag <= LONGEST_PERIOD), height, -1)
    best = (allowed + 0.1 * overlap).argmax(axis=1)
    top = allowed[rows, best][:, None]
    nearly = np.clip(top / lagged.shared[:, None] - 0.12, 0.65, 0.88)
    relative = lag / np.reshape(expected, (-1, 1))
    nearly = np.select([np.abs(relative - 1) < 0.15, np.abs(relative - 0.5) < 0.1], [0.6, 0.95], nearly)
    beats = lag[rows, best][:, None] / lag
    first = ((allowed >= np.minimum(top, nearly * top)) & (np.abs(beats - np.rint(beats)) < 0.08 * beats)).argmax(1)
    period, likeness = lag[rows, first], allowed[rows, first]

    # In noise one peak may fall short by chance, so also ask whether the peaks between beats are as high on average.
    for parts in (7, 5, 4, 3, 2):
        short = np.flatnonzero((period >= parts * SHORTEST_PERIOD) & (likeness > 0))
        between, on = _comb(lag[short], height[short], period[short] / parts, parts)
        period[short[(between >= 0.85 * on) & (on > 0)]] /= parts
    return _refine(period, lag, (height > 0.7 * np.abs(likeness)[:, None]) & (overlap > 0.5)), likeness


def pulse_period(ac: np.ndarray) -> float:
    """The period of one filtered pool, given as (red or infrared, sample), in samples at 50 Hz. NaN if none repeats.

    It is the first peak of the autocorrelation that is nearly as high as the highest. The paper gives no rule.
    """
    (period,), (likeness,) = find_period(Lagged.of(ac[:, None], np.ones((1, ac.shape[1]), dtype=bool)))
    return float(period) if likeness > 0 else np.nan


def recent_period(period: np.ndarray, pulsing: np.ndarray) -> np.ndarray:
    """For each window, the median period of the eight before it, if two of them have one."""
    return pd.Series(np.where(pulsing, period, np.nan)).rolling(8, min_periods=2).median().shift().to_numpy()


def _refine(period: np.ndarray, lag: np.ndarray, clear: np.ndarray) -> np.ndarray:
    """Least squares through the clear peaks at up to eight beats, which time the pulse more finely than one."""
    rows = np.arange(len(period))
    lags, squares = period.copy(), np.ones(len(period))
    for multiple in range(2, 9):
        distance = np.where(clear, np.abs(lag - multiple * period[:, None]), np.inf)
        nearest = distance.argmin(axis=1)
        weight = multiple * (distance[rows, nearest] < 0.2 * period)
        lags += weight * lag[rows, nearest]
        squares += weight * multiple
        period = lags / squares
    return np.clip(period, 2, LONGEST_PERIOD)


def _comb(lag: np.ndarray, height: np.ndarray, spacing: np.ndarray, parts: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean height of the peaks at multiples of `spacing`: those between every `parts`-th one, and those on it."""
    teeth = lag / spacing[:, None]
    tooth = np.rint(teeth)
    periods = np.floor(lag[:, -1] / (spacing * parts) - 0.1)
    found = np.maximum(height, 0) * ((np.abs(teeth - tooth) < 0.2) & (tooth > 0) & (tooth <= periods[:, None] * parts))
    on = (found * (tooth % parts == 0)).sum(axis=1)
    return np.where(periods * parts >= 5, found.sum(axis=1) - on, 0) / (parts - 1), on


def _peaks(lagged: Lagged) -> tuple[np.ndarray, np.ndarray]:
    """The lag and height of each peak that follows a dip, by a parabola through three points. Other heights are −1."""
    likeness = lagged.likeness
    before, at, after = likeness[:, :-2], likeness[:, 1:-1], likeness[:, 2:]
    peak = (at > before) & (at >= after) & (lagged.pairs[:, 1:-1] >= RATE_HZ)
    peak &= np.minimum.accumulate(at, axis=1) < at / 2 - 0.1
    shift = (after - before) / np.where(peak, 2 * ((at - before) + (at - after)), np.inf)
    return np.arange(1, at.shape[1] + 1) + shift, np.where(peak, at + (after - before) * shift / 4, -1)
