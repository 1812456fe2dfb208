"""Steps a minute, from all three axes.

The strongest frequency is not a safe guide: in a pocket it may be the stride, and in a slow walk a harmonic of the
heel strike. So we find the period at which the whole motion repeats, and then ask whether that is one step or two.
Only lengths and angles between vectors are used, so turning the phone changes nothing.
"""

import numpy as np
from scipy import fft, ndimage, signal

from spo2lab.io.acceleration import GRAVITY
from spo2lab.walk.windows import FS_HZ, WINDOW_S

SLOWEST_SPM, FASTEST_SPM = 46, 176
_THINNING = 3  # the filtered motion is kept at 20 Hz
_RATE_HZ = FS_HZ / _THINNING
_SAMPLES = round(WINDOW_S * _RATE_HZ)
_FINE_HZ = fft.rfftfreq(1024, 1 / _RATE_HZ)[:200]  # up to 3.9 Hz

_STILL_M_S2 = 0.1  # RMS of the filtered motion under which a person stands
_MOVING_SHARE = 0.6  # of a window that has a cadence
_REGULAR = 0.42  # the least correlation from one period to the next, which noise seldom reaches
_VIGOROUS_M_S2, _REGULAR_IF_VIGOROUS = 2.0, 0.3  # motion of this RMS is not sensor noise, so less will do
_ALIKE = 0.15  # correlations this close count as equal
_FAINT = 0.15  # a component under this share of its neighbour's amplitude counts as absent
_BRISK_M_S2 = 1.3  # amplitude at the step frequency that a slow walk's overtone does not reach


def cadence(windows: np.ndarray) -> np.ndarray:
    """Steps a minute for windows × samples × 3 in m/s² at 60 Hz. NaN where there is no walking."""
    motion = _filtered(windows)
    correlation = _autocorrelation(motion)
    spectra = _spectra(motion, taper=0.6)  # keeps a strong component from leaking into a weak one
    power = (np.abs(_spectra(motion, taper=0.2)) ** 2).sum(axis=2)  # counts every step about alike
    vigorous = (motion**2).sum(axis=2).mean(axis=1) > _VIGOROUS_M_S2**2
    result = np.full(len(windows), np.nan)
    for row in np.flatnonzero(_moving(motion)):
        period_s = _period(correlation[row], _REGULAR_IF_VIGOROUS if vigorous[row] else _REGULAR)
        if period_s is None:
            continue
        base_hz = 1 / period_s
        steps = _steps_in_period(base_hz, spectra[row], windows[row].mean(axis=0))
        spm = 120 * _refined(steps * base_hz / 2, power[row])
        if SLOWEST_SPM <= spm <= FASTEST_SPM and _has_steps(spm / 60, spectra[row]):
            result[row] = spm
    return result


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
    floor = np.maximum(_STILL_M_S2**2, 0.05 * np.percentile(power, 80, axis=1, keepdims=True))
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


def _line(spectrum: np.ndarray, frequency_hz: float) -> np.ndarray:
    """The complex amplitude on each axis of the strongest component within 3% of a frequency, before filtering."""
    low, high = np.searchsorted(_FINE_HZ, [0.97 * frequency_hz, 1.03 * frequency_hz])
    near = spectrum[low - 1 : high + 1]
    return near[(np.abs(near) ** 2).sum(axis=1).argmax()] / _gain(frequency_hz)


def _main_axis(line: np.ndarray) -> np.ndarray:
    """The long axis of the ellipse that a component traces."""
    axis = (line * np.exp(-0.5j * np.angle(line @ line))).real
    return axis / (np.linalg.norm(axis) + 1e-12)


def _sways(frequency_hz: float, spectrum: np.ndarray) -> bool:
    """Whether, in its own direction, a component stands well clear of the spectrum around it."""
    line = _line(spectrum, frequency_hz)
    axis = _main_axis(line)
    around = (0.6 * frequency_hz < _FINE_HZ) & (4 * frequency_hz > _FINE_HZ)
    floor = np.median(np.abs(spectrum[around] @ axis))
    return bool(abs(line @ axis) > max(0.05, 6 * floor))


def _is_overtone(frequency_hz: float, spectrum: np.ndarray) -> bool:
    """Whether a weaker step at half this frequency runs the same way, with its own sway at a quarter."""
    if 30 * frequency_hz < SLOWEST_SPM or frequency_hz > _FINE_HZ[-1]:
        return False
    line, half = _line(spectrum, frequency_hz), _line(spectrum, frequency_hz / 2)
    return bool(abs(half @ _main_axis(line)) > _FAINT * np.linalg.norm(line)) and _sways(frequency_hz / 4, spectrum)


def _steps_in_period(base_hz: float, spectrum: np.ndarray, mean: np.ndarray) -> float:
    """1 if the motion repeats with each step, 2 if with each stride, and ½ if an overtone drowns the step."""
    if 120 * base_hz > FASTEST_SPM:
        return 0.5 if _is_overtone(base_hz, spectrum) else 1
    if 60 * base_hz < SLOWEST_SPM:
        return 2
    if _sways(base_hz / 2, spectrum):
        return 1
    first, second = _line(spectrum, base_hz), _line(spectrum, 2 * base_hz)
    if np.linalg.norm(second) < _FAINT * np.linalg.norm(first):
        return 1
    weight = np.linalg.norm(mean)
    up = mean / weight if weight > GRAVITY / 2 else _main_axis(second)
    return 2 if np.linalg.norm(second) > _BRISK_M_S2 or abs(second @ up) > abs(first @ up) else 1


def _has_steps(step_hz: float, spectrum: np.ndarray) -> bool:
    """Rocking on the spot repeats like a slow stride, but has nothing at twice its frequency."""
    stride, step = (np.linalg.norm(_line(spectrum, frequency)) for frequency in (step_hz / 2, step_hz))
    return bool(step > max(_STILL_M_S2, _FAINT * stride))


def _refined(stride_hz: float, power: np.ndarray) -> float:
    """The stride frequency within 8% of a first guess at which stride and step together hold the most power."""
    candidates = stride_hz * np.linspace(0.92, 1.08, 161)
    bins = np.outer([1, 2], candidates) / _FINE_HZ[1]
    return candidates[ndimage.map_coordinates(power, [bins]).sum(axis=0).argmax()]
