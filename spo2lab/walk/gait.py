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
    """Describe a walk by the paper's eight features and the cadence, in 10 s windows that start every 5 s.

    The signal is resampled to the paper's 60 Hz. The eight features come from its magnitude. No column depends on how
    the phone is turned.

    Parameters
    ----------
    acceleration
        N×3 in m/s², with or without gravity, and NaN where it is missing. Gaps of up to 0.25 s are bridged.
    fs_hz
        Its sampling rate, of 10 Hz or more.

    Returns
    -------
    DataFrame
        A row for each whole window, so none for under 10 s. A window that touches a longer gap is NaN.

        - ``start_s``: the window's start.
        - ``mean_m_s2``, ``sd_m_s2``, ``rms_m_s2``: the mean, SD and root mean square.
        - ``variation``: the SD over the mean.
        - ``mean_crossings_hz``: crossings of the mean per second, in both directions.
        - ``entropy_bits``: the Shannon entropy of the histogram, in bins of 0.25 m/s².
        - ``peak_frequency_hz``: the strongest frequency, to 0.05 Hz. In a pocket it can be the stride's.
        - ``autocorrelation``: the highest coefficient at lags from 0.3 to 2.5 s.
        - ``cadence_spm``: steps a minute, from 50 to 220. NaN unless about 6 s of the window are regular walking.

    Notes
    -----
    Cadence uses all three axes, filtered to 0.3–3 Hz. Their autocorrelation gives the shortest period at which the
    motion repeats, and the spectrum refines it. That period may be one step, or a stride of two.

    It is a stride if the motion is too large for a body's bounce, or is vertically stronger at twice the frequency, or
    is a slow swing. It is a step if the body sways at half the frequency, or the motion is a plain bounce. An unclear
    window follows those within 20 s of it, and is NaN if they do not settle it. So is a window at a third, half or
    twice their rate.

    Examples
    --------
    >>> bounce = 9.81 + 2 * np.sin(2 * np.pi * 1.8 * np.arange(1200) / 60)
    >>> gait_features(np.outer(bounce, [0, 0, 1]), fs_hz=60).cadence_spm.round().tolist()
    [108.0, 108.0, 108.0]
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
