"""Steps 1 and 2 of the paper's §2.3: low-pass, mains notch, DC and AC.

Each window is filtered on its own. So no result depends on a later sample, and a fault stays in its window.
"""

from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.linalg import orth, solveh_banded

RATE_HZ = 50  # of every filtered signal, whatever the sensor's rate
LOW_PASS_HZ = 8.0  # passes two harmonics of the fastest pulse
HIGH_PASS_HZ = 0.5  # under the slowest pulse, and over breathing
MAINS_HZ = (50, 60)
_LOWEST_NOTCH_HZ = 4.5  # over the fastest pulse
_THIRD_DIFFERENCE = np.array([1.0, -3, 3, -1])


def notch(windows: np.ndarray, fs_hz: float) -> np.ndarray:
    """Subtract the 50 and 60 Hz hum that fits each window best. Unlike a recursive notch, this does not ring.

    Hum above half the sampling rate is removed where it folds to, unless that is among the pulse rates.
    """
    hum = _hum_basis(windows.shape[-1], fs_hz)
    return windows - windows @ hum @ hum.T


@lru_cache(maxsize=4)
def _hum_basis(count: int, fs_hz: float) -> np.ndarray:
    """Orthonormal sinusoids whose amplitude and phase may drift as a cubic, since the mains is never quite in tune."""
    drifts = np.vander(np.linspace(-1, 1, count), 4)
    columns = [np.empty((count, 0))]
    for mains_hz in MAINS_HZ:
        if abs(mains_hz - fs_hz * round(mains_hz / fs_hz)) > _LOWEST_NOTCH_HZ:
            angle = 2 * np.pi * mains_hz / fs_hz * np.arange(count)[:, None]
            columns += [np.cos(angle) * drifts, np.sin(angle) * drifts]
    return orth(np.hstack(columns), rcond=1e-6)


def low_pass(windows: np.ndarray, fs_hz: float) -> np.ndarray:
    """A fourth-order Butterworth run both ways along the last axis, and resampling to RATE_HZ.

    Both are done on the cosine transform, which mirrors a window at its ends.
    """
    count = windows.shape[-1]
    size = round(count * RATE_HZ / fs_hz)
    spectrum = fft.dct(windows, norm="forward")[..., :size]
    frequency_hz = np.arange(spectrum.shape[-1]) * fs_hz / (2 * count)
    return fft.idct(spectrum / (1 + (frequency_hz / LOW_PASS_HZ) ** 8), n=size, norm="forward")


def high_pass(windows: np.ndarray, cutoff_hz: float = HIGH_PASS_HZ) -> np.ndarray:
    """Subtract a Whittaker smoother along the last axis, at RATE_HZ.

    Inside the window this equals a third-order Butterworth run both ways, and at its ends it needs no padding.
    """
    size = windows.shape[-1]
    bands = np.zeros((4, size))
    for offset in range(4):
        products = _THIRD_DIFFERENCE[offset:] * _THIRD_DIFFERENCE[: 4 - offset]
        bands[offset, : size - offset] = np.convolve(np.ones(size - 3), products)
    bands /= (2 * np.sin(np.pi * cutoff_hz / RATE_HZ)) ** 6
    bands[0] += 1
    baseline = solveh_banded(bands, windows.reshape(-1, size).T, lower=True, check_finite=False)
    return windows - baseline.T.reshape(windows.shape)


def high_pass_gain(frequency_hz: np.ndarray, cutoff_hz: float = HIGH_PASS_HZ) -> np.ndarray:
    """What `high_pass` leaves of a sinusoid."""
    return 1 / (1 + (cutoff_hz / frequency_hz) ** 6)


def split(windows: np.ndarray, fs_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """The DC level of each window, and its AC part at RATE_HZ."""
    dc = windows.mean(axis=-1)
    return dc, high_pass(low_pass(notch(windows - dc[..., None], fs_hz), fs_hz))
