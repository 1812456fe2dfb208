"""Ways to measure the pulse's height in both channels, given its period."""

import numpy as np

from spo2lab.ppg.correlation import Lagged, autocorrelation, cycle_amplitude

HEIGHT_OVER_RMS = 3.3  # 2.8 for a sinusoid, 3.5 for a sawtooth


def root_amplitude(lagged: Lagged, period: np.ndarray) -> np.ndarray:
    """√P′_AC by the linear autocorrelation. Each sum is divided by its number of products, so that it does not fade."""
    function = lagged.own / np.maximum(lagged.pairs, 1)
    return lagged.rms * np.sqrt(cycle_amplitude(function, period, _overlap(lagged)))


def circular_root_amplitude(ac: np.ndarray, used: np.ndarray, period: np.ndarray) -> np.ndarray:
    """√P′_AC by the circular autocorrelation."""
    function = autocorrelation(ac * used, circular=True) / np.maximum(used.mean(axis=-1, keepdims=True), 1e-9)
    return np.sqrt(cycle_amplitude(function, period))


def height(lagged: Lagged, period: np.ndarray) -> np.ndarray:
    """The infrared pulse's height without a fitted k: from the power that repeats, or that red shares if more."""
    at = np.arange(len(period)), np.rint(period).astype(int)
    power = lagged.own[1][at] / np.maximum(lagged.pairs[at], 1)
    return HEIGHT_OVER_RMS * lagged.rms[1] * np.sqrt(np.maximum(power, lagged.correlation))


def peak_to_valley(ac: np.ndarray, used: np.ndarray, period: np.ndarray) -> np.ndarray:
    """The conventional P_AC: the highest less the lowest sample of each whole cycle, averaged over the cycles."""
    count, size = used.shape
    cycle = np.floor((np.arange(size) - used.argmax(axis=1)[:, None]) / period[:, None])
    starts = np.flatnonzero(np.diff(cycle, prepend=-np.inf))
    row = starts // size
    whole = np.add.reduceat(used.ravel(), starts) >= np.floor(period[row])
    heights = [np.maximum.reduceat(x, starts) - np.minimum.reduceat(x, starts) for x in ac.reshape(2, -1)]
    sums = np.stack([np.bincount(row, values * whole, count) for values in heights])
    return sums / np.maximum(np.bincount(row, whole, count), 1)


def _overlap(lagged: Lagged) -> np.ndarray:
    """Lags with half the products or more count alike; those with fewer count for less."""
    return np.minimum(lagged.pairs, lagged.pairs[:, :1] / 2)
