"""Stretches of missing samples, and the one way to fill the short ones."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

Policy = Literal["line", "nearest", "hold", "live"]

if TYPE_CHECKING:
    pass


def runs(mask: ArrayLike) -> np.ndarray:
    """The stretches where `mask` is true, as rows of (start, stop) with `stop` exclusive."""
    padded = np.concatenate([[False], np.asarray(mask, dtype=bool), [False]])
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)


def spans(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The ranges start, start + 1, … of each length, one after another."""
    return np.repeat(starts - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum())


def fill_gaps(values: np.ndarray, policy: Policy, longest: float = np.inf) -> np.ndarray:
    """The series with its runs of NaN filled, where they have at most `longest` samples. It is not written to.

    "line" joins a gap's two sides, and extends the one side that a gap at either end has.
    "nearest" gives each sample the nearer side's value, so that no level is invented. It leaves the ends missing.
    "hold" carries the last value forward. "live" does too, but cannot know how long a gap will last, so it fills the
    first `longest` samples of every gap.
    """
    missing = np.isnan(values)
    if not missing.any() or missing.all():
        return values
    first, stop = runs(missing).T
    if policy == "live":
        stop = np.minimum(stop, first + np.floor(longest)).astype(int)
    wanted = stop - first <= longest
    if policy != "line":
        wanted &= (first > 0) & ((stop < len(values)) | (policy != "nearest"))
    first, stop, filled = first[wanted], stop[wanted], values.copy()
    lost, before, after = spans(first, stop - first), *np.repeat([first - 1, stop], stop - first, axis=1)
    if policy != "line":
        filled[lost] = values[np.where(lost - before <= after - lost, before, after) if policy == "nearest" else before]
    elif len(lost):
        sides = np.setdiff1d([first - 1, stop], [-1, len(values)])
        filled[lost] = np.interp(lost, sides, values[sides])
    return filled
