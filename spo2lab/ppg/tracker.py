"""The pulse rate in movement: clean each window's spectrum with the accelerometer, and follow one line through them."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy import fft
from scipy.ndimage import uniform_filter1d

from spo2lab.core.checks import as_numbers, finite
from spo2lab.core.errors import InputError
from spo2lab.core.gaps import fill_gaps
from spo2lab.ppg.faults import blank_wild

RATES_BPM = np.arange(30.0, 231)
WITHIN_BPM = 10  # an answer this near the truth counts as right

# Cleaning
_RATE_HZ = 16  # of the filtered windows: enough for the overtone of the fastest pulse
_BAND_HZ = (0.6, 4.5)
_DELAYS = (-4, -2, 0, 2, 4)  # of the acceleration, in those samples: a quarter of a second each way
_RIDGE = 0.01  # of the acceleration's power: the regression ignores rhythms that are weaker
_STILL = 0.005  # of gravity: it also ignores the shaking of a body at rest, which the heart itself causes
# Following
_OVERTONE = 2  # the weight of a line at twice the rate, which a pulse has
_HALVES = 0.25  # and of lines at ½ and 1½ times the rate, which show that the rate is itself an overtone
_FLOOR = 0.05  # of the mean power: no single window rules a rate out
_DRIFT_BPM = 3  # the SD of the pulse's change in one second
_JUMP = 1e-6  # the chance that it goes anywhere, so that a lost pulse is found again
# Confidence
_CONTRAST = 3.3  # a line's power over that around it. The best line in noise has about 2.5, and a pulse 4 to 8
_WHOLLY = 0.95  # a line that the accelerometer explains so fully is the movement's
_LEAP_BPM = 15  # after a change this large, the tracker is on another line, which must prove itself afresh
_SWITCH = 1e-4  # the chance that the pulse appears or vanishes between windows
_LOUD, _CALM_S = 2, 300  # with no accelerometer, movement is suspected over twice the calmest power of five minutes

_MULTIPLES = (1, 2, 0.5, 1.5)
_MOST_MISSING = 0.25
_BLOCK = 128  # windows at a time


@dataclass(frozen=True, eq=False)
class PulseSpectra:
    """What the tracker sees. Each spectrum has a row per window and a column per rate, and a mean power of 1.

    Attributes
    ----------
    time_s, rates_bpm
        The middle of each window, and the rate of each column.
    raw, cleaned, overtone
        The light's power, its power once the movement is removed, and the latter at twice each rate.
    movement
        From 0 to 1, how much of a line at each rate, or at half of it, the accelerometer would explain.
    likelihood
        The tracker's own weight for each rate.
    """

    time_s: np.ndarray
    rates_bpm: np.ndarray
    raw: np.ndarray
    cleaned: np.ndarray
    overtone: np.ndarray
    movement: np.ndarray
    likelihood: np.ndarray
    _unwitnessed: np.ndarray  # the share of the light's power that may be movement which no accelerometer saw
    _step_s: float

    def __repr__(self) -> str:
        windows = f"{len(self.time_s):,} windows of {2 * self.time_s[0]:g} s, every {self._step_s:g} s"
        return f"PulseSpectra({windows}, {self.rates_bpm[0]:g} to {self.rates_bpm[-1]:g} bpm)"

    def follow(self, likelihood: ArrayLike | None = None) -> pd.DataFrame:
        """Follow the pulse through the spectra.

        Parameters
        ----------
        likelihood
            Your own weight for each window and rate, in place of ours. It must be positive, and shaped like `cleaned`.

        Returns
        -------
        DataFrame
            The table of `track_pulse`.
        """
        weights = self.likelihood if likelihood is None else as_numbers(likelihood, "likelihood")
        if weights.shape != self.cleaned.shape or not (np.isfinite(weights) & (weights > 0)).all():
            raise InputError(f"likelihood must hold positive numbers, in the shape {self.cleaned.shape}.")
        lit = self.raw.max(axis=1) > 0
        weights = np.where(lit[:, None], weights / weights.max(axis=1, keepdims=True), 1)
        belief = _forward(weights, self._step_s)
        pulse_bpm = _median(belief * weights**2)  # the belief lags a changing pulse, so the window counts again
        near = (belief * (np.abs(RATES_BPM - pulse_bpm[:, None]) <= WITHIN_BPM)).sum(axis=1)
        confidence = np.minimum(near, 1) * self._is_pulse(pulse_bpm) * (1 - self._unwitnessed / 2)
        return pd.DataFrame(
            {"time_s": self.time_s, "pulse_bpm": np.where(lit, pulse_bpm, np.nan), "confidence": confidence * lit}
        )

    def _is_pulse(self, pulse_bpm: np.ndarray) -> np.ndarray:
        """The chance that the followed line is a pulse. It grows while the line stands out and is not the movement."""
        window_s, at = 2 * self.time_s[0], (np.arange(len(pulse_bpm)), np.rint(pulse_bpm - RATES_BPM[0]).astype(int))
        around = uniform_filter1d(self.cleaned, round(8 * 60 / window_s) | 1, axis=1)  # eight lines wide
        contrast, shared = _over(self.cleaned[at], around[at]), self.movement[at]
        # A line that the accelerometer shares in part says less. One that it shares wholly counts against a pulse.
        evidence = ((1 - shared) * (contrast - _CONTRAST) - (shared > _WHOLLY)) * 2 * min(self._step_s / window_s, 1)
        chance, chances = 0.5, []
        leaps = np.abs(np.diff(pulse_bpm, prepend=pulse_bpm[0])) > _LEAP_BPM
        for odds, leapt in zip(np.exp(np.minimum(evidence, 20)).tolist(), leaps.tolist(), strict=True):
            chance = min(chance + _SWITCH * (1 - 2 * chance), 0.5 if leapt else 1)
            chances.append(chance := chance * odds / (chance * odds + 1 - chance))
        return np.array(chances)


def track_pulse(
    light: ArrayLike, fs_hz: float, acceleration: ArrayLike | None = None, window_s: float = 8, step_s: float = 2
) -> pd.DataFrame:
    """Follow the pulse rate through movement, using no later samples.

    In each window the channels are averaged, and what delayed copies of the acceleration explain is removed. The
    spectrum of the rest, with a bonus for an overtone, is the likelihood of each rate from 30 to 230 beats a minute.
    A forward filter joins the windows, and lets the rate change only gradually.

    Parameters
    ----------
    light
        N samples, or N × channels, of any colour and in any unit, with or without the DC level. NaN where missing.
    fs_hz
        The sampling rate, at least 10.
    acceleration
        N × 3 at the same rate, in any unit, with or without gravity. Without it, steps can be taken for the pulse.
    window_s, step_s
        Row i covers the seconds from ``i * step_s`` up to ``i * step_s + window_s``. A window lasts 3 to 60 s.

    Returns
    -------
    DataFrame
        ``time_s`` of each window's middle, ``pulse_bpm``, and ``confidence``: the probability that the pulse is within
        10 beats a minute of the truth. The pulse is NaN only where every channel is flat, or over a quarter missing.

    Examples
    --------
    >>> from spo2lab import ppg
    >>> run = ppg.simulate_exercise("running")
    >>> found = ppg.track_pulse(run.ir, run.fs_hz, run.acceleration)
    >>> bool(abs(found.pulse_bpm[80] - run.pulse_bpm[164 * 25]) < 5)
    True
    """
    return pulse_spectra(light, fs_hz, acceleration, window_s, step_s).follow()


def pulse_spectra(
    light: ArrayLike, fs_hz: float, acceleration: ArrayLike | None = None, window_s: float = 8, step_s: float = 2
) -> PulseSpectra:
    """The first half of `track_pulse`, to draw or to give a likelihood of your own.

    Parameters
    ----------
    light, fs_hz, acceleration, window_s, step_s
        As for `track_pulse`.

    Returns
    -------
    PulseSpectra
        The spectra of each window. Its ``follow()`` is the second half.

    Examples
    --------
    >>> from spo2lab import ppg
    >>> run = ppg.simulate_exercise("running")
    >>> spectra = ppg.pulse_spectra(run.channels, run.fs_hz, run.acceleration)
    >>> spectra
    PulseSpectra(132 windows of 8 s, every 2 s, 30 to 230 bpm)
    >>> list(spectra.follow(spectra.cleaned + 0.05))
    ['time_s', 'pulse_bpm', 'confidence']
    """
    light = as_numbers(light, "light")
    if light.ndim not in (1, 2) or not light.size or light.shape[-1] > len(light):
        raise InputError(f"light must have a row per sample and a column per channel, not the shape {light.shape}.")
    fs_hz = finite(fs_hz, "fs_hz", 10)
    check_windows(window_s, step_s)
    starts, length = cut(len(light), fs_hz, window_s, step_s)
    if not len(starts):
        raise InputError(f"The light lasts {len(light) / fs_hz:.3g} s, which is less than window_s = {window_s:g} s.")
    channels, _ = _filtered(light.reshape(len(light), -1), starts, length, fs_hz)
    axes, level = np.zeros((len(starts), 0, channels.shape[-1])), np.zeros((len(starts), 0))
    if acceleration is not None:
        axes, level = _filtered(as_axes(acceleration, len(light)), starts, length, fs_hz)

    wave, still = _mean_wave(channels), _STILL**2 * (level**2).sum(axis=1)
    turns = np.outer(
        np.linspace(0, length / fs_hz, wave.shape[1], endpoint=False), np.outer(_MULTIPLES, RATES_BPM) / 60
    )
    sinusoids = np.exp(2j * np.pi * turns) * (turns[1] < 0.5)
    blocks = [_clean(wave[rows], axes[rows], still[rows], sinusoids) for rows in _blocks(len(starts))]
    raw, cleaned, taken = (
        np.concatenate(part).reshape(len(starts), len(_MULTIPLES), -1).swapaxes(0, 1)
        for part in zip(*blocks, strict=True)
    )
    own, overtone, half, between = _over(cleaned, cleaned[0].mean(axis=1, keepdims=True))
    likelihood = (own + _OVERTONE * np.sqrt(own * overtone) + _FLOOR) / (1 + _HALVES * np.sqrt(half * between))
    return PulseSpectra(
        step_s * np.arange(len(starts)) + window_s / 2,
        RATES_BPM.copy(),
        _over(raw[0], raw[0].mean(axis=1, keepdims=True)),
        own,
        overtone,
        np.maximum(taken[0], taken[2]),
        likelihood,
        _excess(channels.var(axis=-1), step_s) * ~axes.any(axis=(1, 2)),
        step_s,
    )


def check_windows(window_s: float, step_s: float) -> None:
    """Refuse windows that cannot be tracked."""
    if finite(window_s, "window_s", 3) > 60:
        raise InputError(f"window_s must be at most 60, not {window_s:g}.")
    finite(step_s, "step_s", 0.1)


def cut(count: int, fs_hz: float, window_s: float, step_s: float) -> tuple[np.ndarray, int]:
    """The first sample of each whole window among `count` samples, and the windows' length."""
    ends_s = window_s + step_s * np.arange(math.floor((count / fs_hz - window_s) / step_s + 1e-9) + 1)
    length = int(window_s * fs_hz + 1e-6)
    return np.minimum(np.ceil(ends_s * fs_hz - 1e-6).astype(int), count) - length, length


def as_axes(acceleration: ArrayLike, count: int) -> np.ndarray:
    """An accelerometer's x, y and z beside `count` samples of light."""
    axes = as_numbers(acceleration, "acceleration")
    if axes.shape != (count, 3):
        raise InputError(
            f"acceleration must have x, y and z for each sample of light, so the shape ({count}, 3), not {axes.shape}."
        )
    return axes


def _blocks(count: int) -> list[slice]:
    return [slice(first, first + _BLOCK) for first in range(0, count, _BLOCK)]


def _over(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return top / np.where(bottom > 0, bottom, np.inf)


def _filtered(samples: np.ndarray, starts: np.ndarray, length: int, fs_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """Each window alone, in _BAND_HZ at _RATE_HZ, as (window, channel, sample), and its mean. Unusable ones are 0.

    The gain rises with the root of the frequency, because drift and movement are strongest at low rates.
    """
    size, ramp = round(length * _RATE_HZ / fs_hz), np.linspace(-1, 1, length)
    hz = np.arange(1, min(size, length)) * fs_hz / (2 * length)
    gain = np.r_[0, np.sqrt(hz) / (1 + (_BAND_HZ[0] / hz) ** 6) / (1 + (hz / _BAND_HZ[1]) ** 8)]
    parts, levels = [], []
    for rows in _blocks(len(starts)):
        waves = np.ascontiguousarray(sliding_window_view(samples, length, axis=0)[starts[rows]])
        waves[np.isinf(waves)] = np.nan
        blank_wild(waves, fs_hz)
        for row, channel in np.argwhere(np.isnan(waves).any(axis=-1)):
            wave = waves[row, channel]
            wave[:] = fill_gaps(wave, "line") if np.isnan(wave).mean() <= _MOST_MISSING else 0
        levels.append(level := waves.mean(axis=-1))
        waves -= level[..., None] + (waves @ ramp / (ramp @ ramp))[..., None] * ramp
        waves[waves.std(axis=-1) <= 1e-12 * np.abs(level)] = 0  # flat, but for rounding
        parts.append(fft.idct(fft.dct(waves, norm="forward")[..., :size] * gain, n=size, norm="forward"))
    return np.concatenate(parts), np.concatenate(levels)


def _mean_wave(channels: np.ndarray) -> np.ndarray:
    """The channels' mean, at an SD of 1. One is turned over if its correlation so far with the others is under −½."""
    wave = np.zeros_like(channels[:, 0])
    for channel in _over(channels, channels.std(axis=-1, keepdims=True)).swapaxes(0, 1):
        likeness = (_over(wave, wave.std(axis=-1, keepdims=True)) * channel).mean(axis=1)
        wave += np.where(np.cumsum(likeness + 0.5) < 0, -1, 1)[:, None] * channel
    return _over(wave, wave.std(axis=-1, keepdims=True))


def _clean(
    wave: np.ndarray, axes: np.ndarray, still: np.ndarray, sinusoids: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The power of each sinusoid in the wave, its power beside the movement, and the share that the movement takes.

    The regression also removes that share of a pulse near the movement's rate. Dividing by what is left makes up for
    it, as if sinusoid and movement had been fitted together. A jolt counts for less than the calm seconds around it.
    """
    size, reach = wave.shape[1], max(_DELAYS)
    weight = 1 / np.sqrt(uniform_filter1d(wave**2, 2 * _RATE_HZ) + 0.1)[:, None]

    def spectrum(weighted: np.ndarray) -> np.ndarray:
        flat = (weighted * weight).reshape(-1, size) @ sinusoids.view(float)
        return flat.view(complex).reshape(*weighted.shape[:2], -1)

    wave = wave[:, None] * weight
    raw = np.abs(spectrum(wave)[:, 0]) ** 2
    if not axes.any():
        return raw, raw, np.zeros(raw.shape)
    padded = np.pad(axes[:, axes.any(axis=(0, 2))], ((0, 0), (0, 0), (reach, reach)), "reflect", reflect_type="odd")
    copies = np.concatenate([padded[..., reach + delay :][..., :size] for delay in _DELAYS], axis=1) * weight
    ridge = _RIDGE * (copies**2).sum(axis=(1, 2)) / (3 * len(_DELAYS)) + size * still
    gram = copies @ copies.mT + np.where(ridge > 0, ridge, 1)[:, None, None] * np.eye(copies.shape[1])
    basis = np.linalg.inv(np.linalg.cholesky(gram)) @ copies
    parts = spectrum(basis)
    taken = np.minimum((parts.real**2 + parts.imag**2).sum(axis=1) / (weight**2).sum(axis=-1), 0.999)
    return raw, np.abs(spectrum(wave - wave @ basis.mT @ basis)[:, 0]) ** 2 / (1 - taken), taken


def _excess(power: np.ndarray, step_s: float) -> np.ndarray:
    """The share of each window's power that lies over _LOUD times that of the calmest tenth of late."""
    logs = pd.DataFrame(np.log(np.where(power > 0, power, np.nan)))
    rise = (logs - logs.rolling(math.ceil(_CALM_S / step_s), min_periods=1).quantile(0.1)).mean(axis=1)
    return np.maximum(1 - _LOUD * np.exp(-rise.fillna(0).to_numpy()), 0)


def _forward(likelihood: np.ndarray, step_s: float) -> np.ndarray:
    """The probability of each rate in each window, given the windows up to it."""
    change = np.exp(-0.5 * (RATES_BPM[:, None] - RATES_BPM) ** 2 / (_DRIFT_BPM**2 * step_s))
    change = change / change.sum(axis=1, keepdims=True) + _JUMP / len(RATES_BPM)
    belief, beliefs = np.ones(len(RATES_BPM)), np.empty(likelihood.shape)
    for row, weights in enumerate(likelihood ** min(step_s / 2, 1)):  # closer windows mostly repeat each other
        belief = belief @ change * weights
        beliefs[row] = belief = belief / belief.sum()
    return beliefs


def _median(weights: np.ndarray) -> np.ndarray:
    """Each row's median rate, between the steps of the grid."""
    rows, below = np.arange(len(weights)), weights.cumsum(axis=1)
    half = below[:, -1] / 2
    at = (below < half[:, None]).sum(axis=1)
    return np.clip(RATES_BPM[at] + 0.5 - (below[rows, at] - half) / weights[rows, at], RATES_BPM[0], RATES_BPM[-1])
