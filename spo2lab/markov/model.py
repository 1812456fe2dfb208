"""One Markov model per window of SpO2 (§2.1 of the paper)."""

import numbers

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from spo2lab.errors import InputError
from spo2lab.recording import Recording

STATES = 101
_DESTINATIONS = np.arange(STATES)[:, None] + np.array([-1, 0, 1])
POSSIBLE = (_DESTINATIONS >= 0) & (_DESTINATIONS < STATES)  # the 301 transitions of Eq. 2

Series = ArrayLike | Recording


def cut_windows(spo2: Series, window: int, step: int) -> np.ndarray:
    """Eq. 7: whole windows that start at 0, step, 2·step, …, rounded to states. Missing samples stay NaN."""
    for name, value, least in (("window", window, 2), ("step", step, 1)):
        if not isinstance(value, numbers.Integral) or value < least:
            raise InputError(f"{name} must be a whole number of samples, at least {least}, not {value}.")
    values = spo2.spo2 if isinstance(spo2, Recording) else np.asarray(spo2, dtype=float)
    if values.ndim != 1:
        raise InputError(f"SpO2 must be one series, not an array of shape {values.shape}.")
    states = np.floor(values + 0.5)
    outside = np.flatnonzero((states < 0) | (states > 100))
    if len(outside):
        raise InputError(f"SpO2 sample {outside[0]} is {values[outside[0]]:g}, outside 0–100. Mark missing ones NaN.")
    return sliding_window_view(states, window)[::step] if len(states) >= window else np.empty((0, window))


def count_transitions(windows: np.ndarray) -> np.ndarray:
    """Counts of (window, state, down/stay/up) after the interpolation of Eqs. 3–4.

    The paper takes one rate M for a whole record. Here each window has its own, so that the method is causal.
    """
    states = windows.astype(np.int64)
    steps = np.diff(states)
    rates = np.maximum(1, np.abs(steps).max(axis=1))
    counts = np.zeros((len(states), STATES * 3))
    for rate in np.unique(rates):
        rows = np.flatnonzero(rates == rate)
        scaled = states[rows, :-1, None] * rate + steps[rows, :, None] * np.arange(rate + 1)
        path = (2 * scaled + rate) // (2 * rate)  # halves round up, exactly
        cells = path[..., :-1] * 3 + np.diff(path) + 1 + np.arange(len(rows))[:, None, None] * STATES * 3
        counts[rows] = np.bincount(cells.ravel(), minlength=len(rows) * STATES * 3).reshape(len(rows), -1)
    return counts.reshape(-1, STATES, 3)


def log_models(windows: np.ndarray) -> np.ndarray:
    """ln p for (window, state, down/stay/up), by the four scenes. The two impossible transitions are −inf.

    Logarithms throughout: far from the explicit states, exp(−d·d) underflows.
    """
    counts = count_transitions(windows)
    low, high = windows.min(axis=1)[:, None, None], windows.max(axis=1)[:, None, None]
    distance = np.maximum(0, np.maximum(low - _DESTINATIONS, _DESTINATIONS - high))
    total = counts.sum(axis=2, keepdims=True)
    unseen = (counts == 0) & POSSIBLE
    any_unseen = unseen.any(axis=2, keepdims=True)

    decay = np.where(total > 0, 1.0, distance[:, :, 1:2])  # Eq. 5 in scenes 2 and 3, Eq. 6 in scene 4
    weight = np.where(unseen, -decay * distance, -np.inf)
    weight -= np.where(any_unseen, weight.max(axis=2, keepdims=True), 0)
    weight -= np.log(np.where(any_unseen, np.exp(weight).sum(axis=2, keepdims=True), 1))
    return np.where(counts > 0, np.log(np.maximum(counts, 1)), weight) - np.log(total + any_unseen)
