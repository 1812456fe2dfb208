"""The pulse's period from the autocorrelation, and whether a pool holds a pulse at all.

The paper has no test for the latter, and would read noise as a saturation.
"""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d

from spo2lab.ppg.correlation import LONGEST_PERIOD, SHORTEST_PERIOD, Lagged
from spo2lab.ppg.filters import RATE_HZ

AGREEMENT_T = 5.0  # the least `agreement` that is not put down to chance
_FAINTEST = 3e-6  # RMS over DC: a perfusion index of 0.001%
_STRETCH = 0.2  # how far one beat's length may be from the period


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
    """Find the period of the pulse in one window.

    It is the first peak of the autocorrelation that is nearly as high as the highest. The paper gives no rule.

    Parameters
    ----------
    ac
        Filtered red and infrared at 50 Hz, as 2 × samples. ``light.pools().ac[:, i]`` gives window i.

    Returns
    -------
    float
        The period in samples, or NaN if nothing repeats.

    Examples
    --------
    >>> from spo2lab import ppg
    >>> light = ppg.Bench.generic(noise_pct=0.02).light(6, pulse_bpm=75, variation=0)
    >>> round(60 * 50 / ppg.pulse_period(light.pools().ac[:, 0]))
    75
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


def has_pulse(ac: np.ndarray, used: np.ndarray, lagged: Lagged, period: np.ndarray, likeness: np.ndarray) -> np.ndarray:
    """Whether the channels share a wave throughout, and that wave repeats.

    The fewer the beats, the more alike they must be. An uneven rhythm passes if each beat is very like the next.
    """
    beats = lagged.pairs[np.arange(len(period)), np.rint(period).astype(int)] / period
    shared = (agreement(lagged) >= AGREEMENT_T) & (lagged.rms > _FAINTEST).all(axis=0) & ~_one_fades(ac, used)
    possible = shared & (beats >= 1.2) & (likeness > 0.2 * lagged.shared)
    chance = 1 / np.sqrt(np.maximum(beats, 1))
    repeats = likeness >= np.maximum(0.55, np.tanh(1.6 * chance)) * lagged.shared
    if len(rows := np.flatnonzero(possible & ~repeats)):
        needed = np.maximum(0.78, np.tanh(2.4 * chance)) * lagged.shared
        repeats[rows] = _beat_likeness(ac[1, rows], used[rows], period[rows]) >= needed[rows]
    return possible & repeats


def is_crisp(lagged: Lagged, period: np.ndarray) -> np.ndarray:
    """Whether the slopes that the channels share repeat. Those of drift do not, even if it swings like a pulse."""
    rows, step = np.arange(len(period))[:, None], np.maximum(np.rint(period / 8).astype(int), 1)[:, None]
    shared = lagged.cross / np.maximum(lagged.pairs, 1)
    lags = np.rint(period[:, None] * (0, 0.96, 1, 1.04)).astype(int)
    bend = 2 * shared[rows, lags] - shared[rows, np.abs(lags - step)] - shared[rows, lags + step]
    return bend[:, 1:].max(axis=1) > 0.7 * bend[:, 0]


def agreement(lagged: Lagged) -> np.ndarray:
    """Student's t for the correlation of red with infrared, with Bartlett's allowance for coloured noise."""
    count, reach = np.maximum(lagged.pairs[:, :1], 1), RATE_HZ // 2
    own, cross = lagged.own[..., 1:reach].mean(axis=0) / count, lagged.cross[:, 1:reach] / count
    unexplained = 1 - lagged.correlation**2
    memory = 1 + 2 * (own**2 - cross**2) @ (1 - np.arange(1, reach) / reach) / unexplained
    return lagged.correlation * np.sqrt(count[:, 0] / np.clip(memory, 3, reach) / unexplained)


def _one_fades(ac: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Whether one channel's share of the power collapses for two seconds, as when its pulse stops in mid-window."""
    power = uniform_filter1d(ac**2 * used, 2 * RATE_HZ, mode="constant")
    power /= np.maximum(power.mean(axis=-1, keepdims=True), 1e-300)
    filled = uniform_filter1d(used.astype(float), 2 * RATE_HZ, mode="constant") > 0.7
    return ((power.min(axis=0) < power.max(axis=0) / 6) & filled).any(axis=-1)


def _beat_likeness(wave: np.ndarray, used: np.ndarray, period: np.ndarray) -> np.ndarray:
    """The mean likeness of each period's worth of samples to the next, at the lag that suits that pair best."""
    count, size = wave.shape
    sample, rows = np.arange(size), np.arange(count)
    starts = np.flatnonzero(np.diff(sample // period[:, None], prepend=-1))
    owner = starts // size
    wave, weight = wave * used, used.astype(float)
    square = wave**2
    later = sliding_window_view(np.pad([wave, square, weight], ((0, 0), (0, 0), (0, size))), size, axis=-1)
    best = np.full(len(starts), -np.inf)
    for stretch in np.linspace(1 - _STRETCH, 1 + _STRETCH, 21):
        following, its_square, its_weight = later[:, rows, np.rint(stretch * period).astype(int)]
        terms = (wave * following, square * its_weight + weight * its_square, weight * its_weight)
        half, energy, pairs = (np.add.reduceat(term.ravel(), starts) for term in terms)
        best = np.where(pairs >= 0.6 * period[owner], np.maximum(best, 2 * half / (energy + 1e-300)), best)
    known = np.isfinite(best)
    return np.bincount(owner[known], best[known], count) / np.maximum(np.bincount(owner[known], minlength=count), 2)
