"""Simulated light for the tests. It shares no code and no pulse shape with spo2lab.ppg.simulate."""

import numpy as np
from scipy import signal


def _bumps(*bumps):
    return lambda p: sum(h * np.exp(-0.5 * (((p - at + 0.5) % 1 - 0.5) / width) ** 2) for h, at, width in bumps)


SHAPES = {
    "sine": lambda p: np.sin(2 * np.pi * p),
    "harmonics": lambda p: np.sin(2 * np.pi * p) + 0.6 * np.sin(4 * np.pi * p + 0.8) + 0.25 * np.sin(6 * np.pi * p + 2),
    "sawtooth": lambda p: signal.sawtooth(2 * np.pi * p, 0.2),
    "narrow": _bumps((1, 0.2, 0.06), (0.3, 0.45, 0.08)),
    "dicrotic": _bumps((1, 0.2, 0.08), (0.7, 0.58, 0.09)),
}


def light(
    bpm=72,
    ratio=0.6,
    fs=100,
    seconds=60,
    shape="harmonics",
    perfusion=2.0,
    noise=0.01,
    wander=0.3,
    variation=0.0,
    polarity=-1,
    extra=(0, 0),
    seed=0,
):
    """Red and infrared. `noise`, `wander` and each channel's `extra` are in units of the infrared pulse's height."""
    rng = np.random.default_rng(seed)
    t = np.arange(round(seconds * fs)) / fs
    beats = np.cumsum(60 / bpm * (1 + variation * rng.normal(size=int(seconds * bpm / 50) + 5)))
    phase = np.interp(t + beats[0] + rng.uniform(0, 60 / bpm), beats, np.arange(len(beats)))
    pulse = polarity * SHAPES[shape](phase % 1) / np.ptp(SHAPES[shape](np.linspace(0, 1, 500)))
    slow = wander * (np.sin(2 * np.pi * 0.25 * t + rng.uniform(0, 7)) + 2 * np.sin(2 * np.pi * 0.04 * t))
    return tuple(
        level * (1 + perfusion / 100 * (height * pulse + slow + added + noise * rng.normal(size=len(t))))
        for level, height, added in zip((31_000, 52_000), (ratio, 1), extra, strict=True)
    )


def motion(kind, burst_s, fs=100, seconds=300, seed=0):
    """Bursts that fill a fifth of the time and swing over at least twice the pulse's height."""
    rng = np.random.default_rng([seed, 1])
    moved, size = np.zeros(round(seconds * fs)), round(burst_s * fs)
    t = np.arange(size) / fs
    for slot in range(0, len(moved) - 5 * size + 1, 5 * size):
        if kind == "tremor":
            burst = np.sin(2 * np.pi * rng.uniform(0.7, 5) * t + rng.uniform(0, 7))
        elif kind == "taps":
            burst = 2.0 * signal.square(2 * np.pi * rng.uniform(1, 3) * t, 0.3).clip(0)
        elif kind == "walk":
            burst = signal.detrend(np.cumsum(rng.normal(size=size)))
            burst *= 2 / np.ptp(burst)
        else:
            band = signal.butter(2, (0.5, 4), "band", fs=fs, output="sos")
            burst = signal.sosfilt(band, rng.normal(size=3 * size))[-size:]
            burst *= 2 / burst.std() if kind == "violent" else 2 / np.ptp(burst)
        start = slot + rng.integers(4 * size)
        moved[start : start + size] = burst
    return moved
