"""Steps 1 and 2 of the paper's §2.3: low-pass, mains notch, DC and AC.

Each window is filtered on its own. So no result depends on a later sample, and a fault stays in its window.
"""

import numpy as np
from scipy import fft
from scipy.linalg import solveh_banded

RATE_HZ = 50  # of every filtered signal, whatever the sensor's rate
LOW_PASS_HZ = 8.0  # passes two harmonics of the fastest pulse
HIGH_PASS_HZ = 0.5  # under the slowest pulse, and over breathing
MAINS_HZ = (50, 60)
_NOTCH_WIDTH_HZ = 1.0
_THIRD_DIFFERENCE = np.array([1.0, -3, 3, -1])


def gain(frequency_hz: np.ndarray, fs_hz: float) -> np.ndarray:
    """The low-pass (a fourth-order Butterworth, run both ways) times a notch for each mains frequency.

    Hum above half the sampling rate is notched where it folds to, unless that is within the pulse's band.
    """
    response = 1 / (1 + (frequency_hz / LOW_PASS_HZ) ** 8)
    for mains_hz in MAINS_HZ:
        folded_hz = abs(mains_hz - fs_hz * round(mains_hz / fs_hz))
        if folded_hz >= LOW_PASS_HZ:
            response *= 1 - 1 / (1 + ((frequency_hz - folded_hz) / _NOTCH_WIDTH_HZ) ** 4)
    return response


def low_pass(windows: np.ndarray, fs_hz: float) -> np.ndarray:
    """Apply `gain` along the last axis and resample to RATE_HZ. The cosine transform mirrors a window at its ends."""
    count = windows.shape[-1]
    size = round(count * RATE_HZ / fs_hz)
    spectrum = fft.dct(windows, norm="forward")[..., :size]
    spectrum *= gain(np.arange(spectrum.shape[-1]) * fs_hz / (2 * count), fs_hz)
    return fft.idct(spectrum, n=size, norm="forward")


def high_pass(windows: np.ndarray) -> np.ndarray:
    """Subtract a Whittaker smoother along the last axis, at RATE_HZ.

    Inside the window this equals a third-order Butterworth run both ways, and at its ends it needs no padding.
    """
    size = windows.shape[-1]
    bands = np.zeros((4, size))
    for offset in range(4):
        products = _THIRD_DIFFERENCE[offset:] * _THIRD_DIFFERENCE[: 4 - offset]
        bands[offset, : size - offset] = np.convolve(np.ones(size - 3), products)
    bands /= (2 * np.sin(np.pi * HIGH_PASS_HZ / RATE_HZ)) ** 6
    bands[0] += 1
    baseline = solveh_banded(bands, windows.reshape(-1, size).T, lower=True, check_finite=False)
    return windows - baseline.T.reshape(windows.shape)


def high_pass_gain(frequency_hz: np.ndarray) -> np.ndarray:
    """What `high_pass` leaves of a sinusoid."""
    return 1 / (1 + (HIGH_PASS_HZ / frequency_hz) ** 6)


def split(windows: np.ndarray, fs_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """The DC level of each window, and its AC part at RATE_HZ."""
    dc = windows.mean(axis=-1)
    return dc, high_pass(low_pass(windows - dc[..., None], fs_hz))
