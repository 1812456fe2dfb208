"""The paper's eight gait features, and cadence."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import fft, signal
from scipy.interpolate import CubicSpline
from scipy.special import entr

from spo2lab.core.checks import as_numbers
from spo2lab.core.errors import InputError
from spo2lab.core.gaps import fill_gaps, runs
from spo2lab.walk.cadence import cadence, rhythms
from spo2lab.walk.subject import FS_HZ, WINDOW_S, window_starts

GAIT = {
    "mean_m_s2": "Mean (m/s²)",
    "sd_m_s2": "SD (m/s²)",
    "mean_crossings_hz": "Mean crossings (1/s)",
    "entropy_bits": "Entropy (bits)",
    "peak_frequency_hz": "Peak frequency (Hz)",
    "rms_m_s2": "RMS (m/s²)",
    "autocorrelation": "Autocorrelation",
    "variation": "Coefficient of variation",
    "cadence_spm": "Cadence (steps/min)",
}
LOWEST_FS_HZ = 10
BRIDGED_S = 0.25  # a longer gap could hide a step
_BIN_M_S2 = 0.25
_BLOCK = 256  # windows held in memory at once


def gait_features(acceleration: ArrayLike, fs_hz: float) -> pd.DataFrame:
    """A row per 10 s window, one every 5 s: `start_s`, the paper's eight features and `cadence_spm`.

    `acceleration` is N×3 in m/s², with or without gravity, NaN where missing. It is resampled to the paper's 60 Hz,
    and the features come from its magnitude, so they do not depend on how the phone is turned. Cadence, from 50 to
    220 steps a minute, is NaN where nobody walks, or where neither the window nor those within 20 s can tell steps from
    strides. A window that touches a gap of over 0.25 s is NaN throughout. Under 10 s give no rows.
    """
    samples = _checked(acceleration, fs_hz)
    starts = window_starts(len(samples) / fs_hz)
    values = np.full((len(starts), len(GAIT) + 1), np.nan)
    if len(starts):
        even = _at_60_hz(samples, fs_hz, (starts[-1] + WINDOW_S) * FS_HZ)
        for first in range(0, len(starts), _BLOCK):
            windows = even[FS_HZ * starts[first : first + _BLOCK, None] + np.arange(WINDOW_S * FS_HZ)]
            whole = np.flatnonzero(np.isfinite(windows).all(axis=(1, 2)))
            if len(whole):
                magnitude = np.linalg.norm(windows[whole], axis=2)
                values[first + whole] = np.column_stack([*_eight_features(magnitude), rhythms(windows[whole])])
        values[:, -2] = cadence(values[:, -2:])
    return pd.DataFrame(np.column_stack([starts, values[:, :-1]]), columns=["start_s", *GAIT])


def _checked(acceleration: ArrayLike, fs_hz: float) -> np.ndarray:
    samples = as_numbers(acceleration, "acceleration")
    if samples.ndim != 2 or samples.shape[1] != 3:
        raise InputError(f"acceleration must be N×3, a row per sample, not of shape {samples.shape}.")
    if not LOWEST_FS_HZ <= fs_hz < np.inf:
        raise InputError(f"fs_hz must be at least {LOWEST_FS_HZ} to resolve steps, not {fs_hz}.")
    known = samples[np.isfinite(samples).all(axis=1)]
    if len(known) >= WINDOW_S * fs_hz:
        offset, size = np.linalg.norm(known.mean(axis=0)), np.median(np.linalg.norm(known, axis=1))
        if 0.9 < offset < 1.1 and size < 1.3:
            raise InputError("acceleration must be in m/s², but its gravity is about 1. Multiply g by 9.80665.")
    return samples


def _at_60_hz(samples: np.ndarray, fs_hz: float, count: int) -> np.ndarray:
    """Resample each stretch between long gaps by itself."""
    known = np.isfinite(samples).all(axis=1)
    if fs_hz == FS_HZ and known.all():
        return samples
    axes = [fill_gaps(np.where(known, axis, np.nan), "line", BRIDGED_S * fs_hz) for axis in samples.T]
    even, position = np.full((count, 3), np.nan), np.arange(count) * fs_hz / FS_HZ
    for start, stop in runs(~np.isnan(axes[0])):
        if known[start:stop].sum() < WINDOW_S * fs_hz / 2:
            continue
        index, stretch = np.arange(start, stop), np.column_stack([axis[start:stop] for axis in axes])
        if fs_hz > 1.1 * FS_HZ:
            stretch = signal.sosfiltfilt(signal.butter(6, 0.45 * FS_HZ, fs=fs_hz, output="sos"), stretch, axis=0)
        inside = slice(*np.searchsorted(position, [start, stop]))
        even[inside] = CubicSpline(index, stretch)(np.minimum(position[inside], stop - 1))
    return even


def _eight_features(magnitude: np.ndarray) -> list[np.ndarray]:
    """In the order of GAIT, for rows of magnitudes at 60 Hz. A constant row has 0 for all but its mean and RMS."""
    mean = magnitude.mean(axis=1)
    centred = np.round(magnitude - mean[:, None], 9)  # rounding error is not movement
    sd = centred.std(axis=1)
    crossings = np.count_nonzero(np.diff(centred > 0), axis=1) / WINDOW_S
    bits = [entr(np.unique_counts(row).counts / len(row)).sum() / np.log(2) for row in np.round(centred / _BIN_M_S2)]
    length = 2 * magnitude.shape[1]
    power = np.abs(fft.rfft(centred, length)) ** 2
    peak_hz = power.argmax(axis=1) * FS_HZ / length
    lagged = fft.irfft(power)
    repeat = lagged[:, round(0.3 * FS_HZ) : round(2.5 * FS_HZ)].max(axis=1)
    rms = np.sqrt(np.mean(magnitude**2, axis=1))
    return [mean, sd, crossings, np.array(bits), peak_hz, rms, _ratio(repeat, lagged[:, 0]), _ratio(sd, mean)]


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)
