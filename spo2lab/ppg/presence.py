"""Whether a pool holds a pulse at all. The paper has no such test, and would read noise as a saturation."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d

from spo2lab.ppg.correlation import Lagged
from spo2lab.ppg.filters import RATE_HZ

AGREEMENT_T = 5.0  # the least `agreement` that is not put down to chance
_FAINTEST = 3e-6  # RMS over DC: a perfusion index of 0.001%
_STRETCH = 0.2  # how far one beat's length may be from the period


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
