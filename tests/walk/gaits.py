"""Walks with a known cadence, built in three ways that share nothing with the package's simulator."""

import numpy as np
from scipy.spatial.transform import Rotation

# Amplitudes in m/s² at 1, 2, 3, … times the stride frequency, for the vertical, forward and sideways axes.
SHAPES = {
    "sine": ([0, 2], [], []),
    "symmetric": ([0, 2, 0, 0.8, 0, 0.3], [0, 1.2], []),
    "back": ([0, 2, 0, 0.7, 0, 0.4], [0, 1.3, 0, 0.5], [0.6, 0, 0.4]),
    "faint": ([0, 0.35, 0, 0.15], [0, 0.25], [0.3]),
    "harmonics": ([0, 1, 0, 1.5, 0, 1, 0, 0.6], [0, 0.6, 0, 0.8], [0.3]),
    "overtone": ([0, 0.6, 0, 2, 0, 0.5], [0, 0.3, 0, 0.6], [0.4]),
    "limp": ([1.2, 1.5, 0.8, 0.5], [0.7, 1, 0.3], [0.9, 0.2, 0.3]),
    "shuffle": ([0.1, 0.5, 0, 0.2], [0, 0.3], [1, 0, 0.2]),
    "pocket": ([3.5, 2, 1.5, 1], [4, 1.5, 2, 1], [1, 0.7, 0.5]),
    "third": ([1, 2, 3.5, 1], [2, 1, 2.5], [0.5, 0.5]),
    "bag": ([0.3, 1.5, 0, 0.4], [1, 0.6], [2.5, 0.2, 0.3]),
}


def _strides(spm, fs_hz, seconds, rng, jitter):
    """The count of strides at each sample. Each step's length in time varies by `jitter`."""
    times = np.cumsum(60 / spm * (1 + jitter * rng.normal(size=round(seconds * max(3, spm / 55)) + 9))) - 3 * 60 / spm
    return np.interp(np.arange(round(seconds * fs_hz)) / fs_hz, times, np.arange(len(times)) / 2)


def _fourier(shape, strides, rng):
    axes = np.zeros((len(strides), 3))
    for axis, amplitudes in enumerate(SHAPES[shape]):
        for multiple, amplitude in enumerate(amplitudes, start=1):
            axes[:, axis] += amplitude * np.sin(2 * np.pi * (multiple * strides + rng.random()))
    return axes


def _strikes(strides, spm):
    """A ringing jolt at each heel strike. The left step is shorter and softer than the right."""
    cycle = strides % 1
    left = cycle >= 0.55
    since_s = np.where(left, cycle - 0.55, cycle) * 120 / spm
    jolt = np.where(left, 2.5, 4) * np.exp(-since_s / 0.12) * np.sin(2 * np.pi * 3.5 * since_s)
    axes = np.column_stack([jolt, -0.6 * jolt, np.where(left, 0.3, -0.3) * jolt])
    return axes - axes.mean(axis=0)


def _thigh(strides, spm, gravity):
    """A phone 20 cm under the hip of a swinging leg, on a body that rises 2 cm with each step."""
    rate, phase = np.pi * spm / 60, 2 * np.pi * strides
    angle = 0.35 * np.sin(phase)
    up = gravity + 0.02 * (2 * rate) ** 2 * np.cos(2 * phase)
    along = up * np.cos(angle) + 0.2 * (0.35 * rate * np.cos(phase)) ** 2
    return np.column_stack([along, up * np.sin(angle) - 0.2 * rate**2 * angle, 0.4 * np.sin(phase + 1)])


def _hand(strides, spm, gravity, rng):
    """A phone 60 cm under the shoulder, tilted in the hand of a swinging arm. The swing can cancel the bounce."""
    rate, phase, reach = np.pi * spm / 60, 2 * np.pi * strides, rng.uniform(0.3, 0.6) * min(1, 110 / spm)
    angle = reach * np.sin(phase)
    up = gravity + 0.015 * (2 * rate) ** 2 * np.cos(2 * phase + rng.uniform(0, 2 * np.pi))
    along = up * np.cos(angle) + 0.6 * (reach * rate * np.cos(phase)) ** 2
    across = up * np.sin(angle) - 0.6 * rate**2 * angle
    return np.column_stack([along + 0.3 * across, across, 0.5 * np.sin(phase + 1) + 0.2 * np.sin(3 * phase)])


KINDS = [*SHAPES, "strikes", "thigh", "hand"]


def walk(kind, spm, fs_hz=100, seconds=30, gravity=9.81, seed=0, noise=0.08, jitter=0.02):
    """N×3 in m/s², with the phone turned at random."""
    rng = np.random.default_rng([seed, round(spm)])
    strides = _strides(spm, fs_hz, seconds, rng, jitter)
    if kind == "thigh":
        axes = _thigh(strides, spm, gravity)
    elif kind == "hand":
        axes = _hand(strides, spm, gravity, rng)
    else:
        axes = _strikes(strides, spm) if kind == "strikes" else _fourier(kind, strides, rng)
        axes[:, 0] += gravity
    return Rotation.random(rng=seed).apply(axes + noise * rng.normal(size=axes.shape))
