"""Steps a minute, from all three axes.

The strongest frequency is not a safe guide: in a pocket it may be the stride, and in a slow walk a harmonic of the
heel strike. So we find the period at which the whole motion repeats, and then ask whether that is one step or two.
Only lengths and angles between vectors are used, so turning the phone changes nothing.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, signal

from spo2lab.walk.strides import FASTEST_SPM, SLOWEST_SPM, STILL_M_S2, Spectrum, has_steps, steps_in_period
from spo2lab.walk.subject import FS_HZ, WINDOW_S

_THINNING = 3  # the filtered motion is kept at 20 Hz
_RATE_HZ = FS_HZ / _THINNING
_SAMPLES = round(WINDOW_S * _RATE_HZ)
_FINE_HZ = fft.rfftfreq(1024, 1 / _RATE_HZ)[:310]  # up to 6 Hz

_MOVING_SHARE = 0.6  # of a window that has a cadence
_REGULAR = 0.42  # the least correlation from one period to the next, which noise seldom reaches
_VIGOROUS_M_S2, _REGULAR_IF_VIGOROUS = 2.0, 0.3  # motion of this RMS is not sensor noise, so less will do
_ALIKE = 0.15  # correlations this close count as equal
_NEIGHBOURS = 4  # windows on each side that have a say in whether a period is a step or a stride


def rhythms(windows: np.ndarray) -> np.ndarray:
    """For windows × samples × 3 in m/s² at 60 Hz, a row each: steps a minute, and whether they may be twice that.

    NaN where there is no walking.
    """
    motion = _filtered(windows)
    correlation = _autocorrelation(motion)
    spectra = _spectra(motion, taper=0.6)  # keeps a strong component from leaking into a weak one
    power = (np.abs(_spectra(motion, taper=0.2)) ** 2).sum(axis=2)  # counts every step about alike
    vigorous = (motion**2).sum(axis=2).mean(axis=1) > _VIGOROUS_M_S2**2
    result, gain = np.full((len(windows), 2), np.nan), _gain(_FINE_HZ)
    for row in np.flatnonzero(_moving(motion)):
        period_s = _period(correlation[row], _REGULAR_IF_VIGOROUS if vigorous[row] else _REGULAR)
        if period_s is None:
            continue
        spectrum = Spectrum(_FINE_HZ, spectra[row], gain, windows[row].mean(axis=0))
        steps = steps_in_period(1 / period_s, spectrum)
        spm = 120 * _refined((steps or 1) / period_s / 2, power[row])
        if SLOWEST_SPM <= spm <= FASTEST_SPM and has_steps(spm / 60, spectrum):
            result[row] = spm, steps is None
    return result


def cadence(found: np.ndarray) -> np.ndarray:
    """Steps a minute from the `rhythms` of consecutive windows, which must agree on what is a step.

    An unclear window follows its neighbours. One at a third, half or twice the rate of most of them is NaN.
    """
    clear = np.where(found[:, 1] == 0, found[:, 0], np.nan)
    around = sliding_window_view(np.pad(clear, _NEIGHBOURS, constant_values=np.nan), 2 * _NEIGHBOURS + 1)
    half, same, twice, thrice = ((abs(around / (k * found[:, :1]) - 1) < 0.12).sum(axis=1) for k in (0.5, 1, 2, 3))
    doubled = (found[:, 1] == 1) & (twice > same + half) & (2 * found[:, 0] <= FASTEST_SPM)
    return np.where(same > half + twice + thrice, found[:, 0], np.where(doubled, 2 * found[:, 0], np.nan))


def _gain(frequency_hz: np.ndarray | float) -> np.ndarray:
    """Pass 0.3–3 Hz. Slower motion is posture, and faster motion repeats poorly from step to step."""
    slow = (np.asarray(frequency_hz) / 0.3) ** 6
    return np.sqrt(slow / (1 + slow) / (1 + (frequency_hz / 3) ** 6))


def _filtered(windows: np.ndarray) -> np.ndarray:
    """The band of walking at 20 Hz, with knocks cut down to three times the typical size."""
    frequency_hz = np.arange(windows.shape[1]) / (2 * WINDOW_S)
    cosines = fft.dct(windows, axis=1)[:, :_SAMPLES] * _gain(frequency_hz[:_SAMPLES, None])
    motion = fft.idct(cosines, axis=1) / _THINNING
    size = np.linalg.norm(motion, axis=2, keepdims=True)
    limit = 3 * np.median(size, axis=1, keepdims=True) + 1e-12
    return motion * limit / np.maximum(size, limit)


def _moving(motion: np.ndarray) -> np.ndarray:
    power = ndimage.uniform_filter1d((motion**2).sum(axis=2), round(_RATE_HZ), axis=1)
    floor = np.maximum(STILL_M_S2**2, 0.05 * np.percentile(power, 80, axis=1, keepdims=True))
    return (power > floor).mean(axis=1) >= _MOVING_SHARE


def _spectra(motion: np.ndarray, taper: float) -> np.ndarray:
    """Complex amplitudes at _FINE_HZ, with that share of the window tapered."""
    weights = signal.windows.tukey(_SAMPLES, taper)
    return fft.rfft(motion * weights[:, None], 1024, axis=1)[:, : len(_FINE_HZ)] * 2 / weights.sum()


def _autocorrelation(motion: np.ndarray) -> np.ndarray:
    """The correlation of the vector with itself, at lags of 1/60 s up to the slowest stride."""
    lags = np.arange(round(120 / SLOWEST_SPM * FS_HZ) + 2)
    power = (np.abs(fft.rfft(motion, 256, axis=1)) ** 2).sum(axis=2)
    products = fft.irfft(power, 256 * _THINNING)[:, lags] * _THINNING
    energy = np.cumsum((motion**2).sum(axis=2), axis=1)
    skipped = lags // _THINNING
    early, late = energy[:, -1 - skipped], energy[:, -1:] - energy[:, skipped] + energy[:, :1]
    return products / (np.sqrt(early * late) + 1e-12)


def _period(correlation: np.ndarray, least: float) -> float | None:
    """The shortest lag, in seconds, at which the motion repeats about as well as at any."""
    inner = correlation[1:-1]
    peaks = 1 + np.flatnonzero((inner > correlation[:-2]) & (inner >= correlation[2:]))
    if not len(peaks) or correlation[peaks].max() < least:
        return None
    return peaks[np.argmax(correlation[peaks] >= correlation[peaks].max() - _ALIKE)] / FS_HZ


def _refined(stride_hz: float, power: np.ndarray) -> float:
    """The stride frequency within 8% of a first guess at which stride and step together hold the most power."""
    candidates = stride_hz * np.linspace(0.92, 1.08, 161)
    bins = np.outer([1, 2], candidates) / _FINE_HZ[1]
    return candidates[ndimage.map_coordinates(power, [bins]).sum(axis=0).argmax()]
