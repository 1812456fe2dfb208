"""A simulated finger and sensor, in place of the paper's Fluke Index 2XL. No constant here is fitted to the paper."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import butter, sosfilt

from spo2lab.core.errors import InputError
from spo2lab.ppg.calibration import GENERIC
from spo2lab.ppg.light import Light
from spo2lab.ppg.pools import LOWEST_RATE_HZ

_LEVELS = (90_000, 130_000)  # red and infrared, in counts of an 18-bit converter
_BREATHING_HZ = 0.25
_HUM_PCT = 0.02


def beat(phase: np.ndarray) -> np.ndarray:
    """The blood volume through one beat, from 0 to 1: a steep rise, a dicrotic notch and wave, and a slow run-off."""
    grid = np.linspace(0, 1, 501)
    volume = (grid / 0.17) ** 2 * np.exp(-grid / 0.085) / np.exp(-2)
    volume += 0.3 * np.exp(-0.5 * ((grid - 0.52) / 0.07) ** 2) + 0.2 * np.sin(np.pi * grid) ** 2
    volume -= grid * volume[-1]
    return np.interp(phase % 1, grid, (volume - volume.min()) / np.ptp(volume))


def simulate(
    duration_s: float = 60,
    spo2: ArrayLike = 96,
    perfusion_pct: float = 3,
    pulse_bpm: float = 70,
    noise_pct: float = 0.02,
    fs_hz: float = 100,
    mains_hz: float = 50,
    variation: float = 0.02,
    motion: np.ndarray | float = 0,
    seed: int | tuple[int, ...] = 0,
) -> Light:
    """Light through a finger whose ratio follows the generic line, as a bench simulator follows a maker's curve.

    `spo2` is one value, or several to move through evenly. `noise_pct` is the SD of white sensor noise, in percent of
    DC, at 100 Hz; it keeps its density at other rates. `variation` is the relative SD of the beat's length. `motion`
    is added to both channels alike, in units of the infrared pulse's height.
    """
    levels = np.atleast_1d(np.asarray(spo2, dtype=float))
    for name, value, low, high in (
        ("perfusion_pct", perfusion_pct, 0, 20),
        ("pulse_bpm", pulse_bpm, 20, 300),
        ("noise_pct", noise_pct, 0, 5),
        ("fs_hz", fs_hz, LOWEST_RATE_HZ, 2000),
        *(("spo2", level, 0, 100) for level in levels),
    ):
        if not low <= value <= high:
            raise InputError(f"{name} must be from {low} to {high}, not {value:g}.")
    rng = np.random.default_rng(seed)
    time_s = np.arange(round(duration_s * fs_hz)) / fs_hz
    saturation = np.interp(time_s, np.linspace(0, duration_s, len(levels)), levels)

    lengths_s = 60 / pulse_bpm * (1 + variation * rng.normal(size=int(duration_s * pulse_bpm / 50) + 5))
    onsets_s = np.cumsum(lengths_s) - lengths_s[0] - rng.uniform(0, lengths_s[1])
    phase = np.interp(time_s, onsets_s, np.arange(len(onsets_s)))
    breath = np.sin(2 * np.pi * (_BREATHING_HZ * time_s + rng.uniform()))
    pulse = (beat(phase) - 0.4) * (1 + 0.05 * breath)
    drift = 0.01 * np.sin(2 * np.pi * (time_s / 200 + rng.uniform()))
    hum = _HUM_PCT / 100 * np.sin(2 * np.pi * (mains_hz * time_s + rng.uniform()))

    channels = []
    for level, share in zip(_LEVELS, ((saturation - GENERIC.c) / GENERIC.b, 1), strict=True):
        absorbed = perfusion_pct / 100 * (share * pulse + 0.2 * breath + motion)
        noise = noise_pct / 100 * np.sqrt(fs_hz / 100) * rng.normal(size=len(time_s))
        channels.append(np.rint(level * (np.exp(drift - absorbed) + hum + noise)))
    rate_bpm = 60 / lengths_s[phase.astype(int) + 1]
    return Light(channels[0], channels[1], fs_hz, saturation, rate_bpm, "Simulated finger", simulated=True)


def shaking(
    spans_s: Iterable[tuple[float, float]],
    duration_s: float,
    size: float = 2,
    frequency_hz: float | None = None,
    fs_hz: float = 100,
    seed: int = 0,
) -> np.ndarray:
    """Motion within `spans_s`: noise from 0.5 to 5 Hz, or one frequency.

    It has the power of a sinusoid `size` times as high as the pulse, so the noise's own peaks are higher still.
    """
    rng = np.random.default_rng([seed, 1])
    time_s = np.arange(round(duration_s * fs_hz)) / fs_hz
    if frequency_hz:
        wave = np.sin(2 * np.pi * (frequency_hz * time_s + rng.uniform()))
    else:
        wave = sosfilt(butter(2, (0.5, 5), "band", fs=fs_hz, output="sos"), rng.normal(size=len(time_s)))
    envelope = np.zeros(len(time_s))
    for start_s, stop_s in spans_s:
        span = slice(*np.searchsorted(time_s, [start_s, stop_s]))
        envelope[span] = np.minimum(np.minimum(time_s[span] - start_s, stop_s - time_s[span]) / 0.1, 1)
    return size / np.sqrt(8) * envelope * wave / wave.std()


def bursts(
    duration_s: float, share: float = 0.2, length_s: tuple[float, float] = (1, 6), seed: int = 0
) -> list[tuple[float, float]]:
    """Spans of random length, at random times, that fill `share` of the time."""
    rng = np.random.default_rng([seed, 2])
    spans, now_s = [], 0.0
    while share > 0 and now_s < duration_s:
        burst_s = rng.uniform(*length_s)
        start_s = now_s + rng.uniform(0, burst_s / share - burst_s)
        spans.append((start_s, start_s + burst_s))
        now_s += burst_s / share
    return spans
