"""The pulse's period from the autocorrelation, and whether there is a pulse at all."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from spo2lab.ppg.correlation import LONGEST_PERIOD, SHORTEST_PERIOD, Lagged
from spo2lab.ppg.filters import RATE_HZ

AGREEMENT_T = 5.0  # the least `agreement` that is not put down to chance
_FAINTEST = 3e-6  # RMS over DC: a perfusion index of 0.001%


def find_period(lagged: Lagged) -> tuple[np.ndarray, np.ndarray]:
    """Each window's period in samples, and the likeness at that lag: −1 where there is no peak.

    The highest peak may lie at two or three beats, which would halve the rate, and the first may be the dicrotic
    wave, which would double it. So take the first peak that divides the highest one's lag and is nearly as high.
    The less regular the pulse, the lower "nearly" is.
    """
    lag, height = _peaks(lagged)
    rows = np.arange(len(lag))
    overlap = lagged.pairs[:, 1:-1] / np.maximum(lagged.pairs[:, :1], 1)
    allowed = np.where((lag >= SHORTEST_PERIOD) & (lag <= LONGEST_PERIOD), height, -1)
    best = (allowed + 0.1 * overlap).argmax(axis=1)
    top = allowed[rows, best][:, None]
    nearly = np.clip(top / _shared(lagged)[:, None] - 0.12, 0.65, 0.88)
    beats = lag[rows, best][:, None] / lag
    first = ((allowed >= np.minimum(top, nearly * top)) & (np.abs(beats - np.rint(beats)) < 0.08 * beats)).argmax(1)
    period, likeness = lag[rows, first], allowed[rows, first]

    # In noise one peak may fall short by chance, so also ask whether the peaks between beats are as high on average.
    for parts in (7, 5, 4, 3, 2):
        short = np.flatnonzero((period >= parts * SHORTEST_PERIOD) & (likeness > 0))
        between, on = _comb(lag[short], height[short], period[short] / parts, parts)
        period[short[(between >= 0.85 * on) & (on > 0)]] /= parts
    return _refine(period, lag, (height > 0.7 * np.abs(likeness)[:, None]) & (overlap > 0.5)), likeness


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


def _correlation(lagged: Lagged) -> np.ndarray:
    return np.clip(lagged.cross[:, 0] / np.maximum(lagged.pairs[:, 0], 1), 1e-9, 1 - 1e-9)


def _shared(lagged: Lagged) -> np.ndarray:
    """The share of the power in the channels' mean that is common to both, and so is not sensor noise."""
    correlation = _correlation(lagged)
    return 2 * correlation / (1 + correlation)


def agreement(lagged: Lagged) -> np.ndarray:
    """Student's t for the correlation of red with infrared, with Bartlett's allowance for coloured noise."""
    correlation, count, reach = _correlation(lagged), np.maximum(lagged.pairs[:, :1], 1), RATE_HZ // 2
    own, cross = lagged.own[..., 1:reach].mean(axis=0) / count, lagged.cross[:, 1:reach] / count
    unexplained = 1 - correlation**2
    memory = 1 + 2 * (own**2 - cross**2) @ (1 - np.arange(1, reach) / reach) / unexplained
    return correlation * np.sqrt(count[:, 0] / np.clip(memory, 3, reach) / unexplained)


def has_pulse(lagged: Lagged, period: np.ndarray, likeness: np.ndarray) -> np.ndarray:
    """Whether the channels share a wave, and that wave repeats. The fewer the beats, the more alike they must be."""
    beats = lagged.pairs[np.arange(len(period)), np.rint(period).astype(int)] / period
    needed = np.maximum(0.55, np.tanh(1.6 / np.sqrt(np.maximum(beats, 0.01))))
    repeats = (likeness >= needed * _shared(lagged)) & (beats >= 1.2)
    return repeats & (agreement(lagged) >= AGREEMENT_T) & (lagged.rms > _FAINTEST).all(axis=0)


def one_fades(ac: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Whether one channel's share of the power collapses for two seconds, as when its pulse stops in mid-window."""
    power = uniform_filter1d(ac**2 * used, 2 * RATE_HZ, mode="constant")
    power /= np.maximum(power.mean(axis=-1, keepdims=True), 1e-300)
    filled = uniform_filter1d(used.astype(float), 2 * RATE_HZ, mode="constant") > 0.7
    return ((power.min(axis=0) < power.max(axis=0) / 6) & filled).any(axis=-1)
