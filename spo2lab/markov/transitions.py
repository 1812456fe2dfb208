"""One Markov model per window of SpO2 (§2.1 of the paper)."""

from functools import cache

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from spo2lab.core.checks import as_series, whole
from spo2lab.core.errors import InputError
from spo2lab.core.recording import Recording

STATES = 101
_DESTINATIONS = np.arange(STATES)[:, None] + np.array([-1, 0, 1])
POSSIBLE = (_DESTINATIONS >= 0) & (_DESTINATIONS < STATES)  # the 301 transitions of Eq. 2

Series = ArrayLike | Recording


def cut_windows(spo2: Series, window: int = 20, step: int = 5) -> np.ndarray:
    """Cut SpO2 into overlapping windows, rounded to whole percent (Eq. 7).

    Parameters
    ----------
    spo2
        A Recording, or values in percent with NaN for missing ones.
    window, step
        The paper's T and τ: the length of a window, and the distance between the starts of two, in samples.

    Returns
    -------
    ndarray
        A row for each window. Missing samples stay NaN.

    Examples
    --------
    >>> cut_windows([95, 95.6, 97, 96], window=3, step=1).tolist()
    [[95.0, 96.0, 97.0], [96.0, 97.0, 96.0]]
    """
    window, step = whole(window, "window", 2), whole(step, "step")
    values = spo2.spo2 if isinstance(spo2, Recording) else as_series(spo2, "SpO2")
    states = np.floor(values + 0.5)
    outside = np.flatnonzero((states < 0) | (states > 100))
    if len(outside):
        raise InputError(f"SpO2 sample {outside[0]} is {values[outside[0]]:g}, outside 0–100. Mark missing ones NaN.")
    return sliding_window_view(states, window)[::step] if len(states) >= window else np.empty((0, window))


def one_window(spo2: Series) -> np.ndarray:
    """A whole series as a table of one complete window."""
    window = cut_windows(spo2, len(spo2) if isinstance(spo2, Recording) else np.size(spo2), 1)
    if np.isnan(window).any():
        raise InputError("A window with a missing sample has no model.")
    return window


def transition_model(window: Series) -> pd.DataFrame:
    """Fit the Markov model of one window (§2.1, Eqs. 3–6).

    Steps of over one point are interpolated at the window's own rate, not the whole record's as in the paper.

    Parameters
    ----------
    window
        SpO2 in percent, with no sample missing.

    Returns
    -------
    DataFrame
        A row for each SpO2 from 0 to 100%, with the probabilities of the moves "down 1", "stay" and "up 1".

    Examples
    --------
    >>> transition_model([96, 96, 96, 97, 96, 95]).loc[96].round(2).tolist()
    [0.25, 0.5, 0.25]
    """
    states = pd.RangeIndex(STATES, name="From (%)")
    return pd.DataFrame(np.exp(log_models(one_window(window))[0]), states, ["down 1", "stay", "up 1"])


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
    logs = np.stack([_unvisited(int(low), int(high)) for low, high in zip(windows.min(1), windows.max(1), strict=True)])
    left = np.nonzero(counts.any(axis=2))  # the states that were left at least once: scenes 1 to 3
    seen = counts[left]
    distance = _distance(windows.min(axis=1)[left[0], None], windows.max(axis=1)[left[0], None], _DESTINATIONS[left[1]])
    unseen = np.where((seen == 0) & POSSIBLE[left[1]], np.exp(-distance), 0)  # Eq. 5
    share = unseen.sum(axis=1, keepdims=True)
    with np.errstate(divide="ignore"):
        logs[left] = np.log(
            (seen + unseen / np.where(share, share, 1)) / (seen.sum(axis=1, keepdims=True) + (share > 0))
        )
    return logs


def _distance(low: np.ndarray | int, high: np.ndarray | int, states: np.ndarray) -> np.ndarray:
    """To the nearest explicit state. After interpolation those are all the states from `low` to `high`."""
    return np.maximum(0, np.maximum(low - states, states - high))


@cache
def _unvisited(low: int, high: int) -> np.ndarray:
    """Scene 4 (Eq. 6) for every state."""
    distance = _distance(low, high, _DESTINATIONS)
    weight = np.where(POSSIBLE, -distance[:, 1:2] * distance, -np.inf)
    return weight - np.logaddexp.reduce(weight, axis=1, keepdims=True)
