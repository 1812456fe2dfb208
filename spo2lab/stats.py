"""Intervals shared by the papers."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Interval(NamedTuple):
    """An estimate and its 95% interval. `f"{interval:.1%}"` gives "4.2% (3.0% to 5.5%)"."""

    estimate: float
    low: float
    high: float

    def __format__(self, spec: str) -> str:
        if np.isnan(self.estimate):
            return "–"
        estimate = format(self.estimate, spec)
        return estimate if np.isnan(self.low) else f"{estimate} ({self.low:{spec}} to {self.high:{spec}})"


def bootstrap(
    values: ArrayLike, statistic: Callable[..., Any] = np.mean, seed: int = 0, resamples: int = 2000
) -> Interval:
    """Percentile bootstrap over independent units such as patients. `statistic` must take `axis`.

    NaNs are left out. One value has no interval, and none has no estimate.
    """
    known = np.asarray(values, dtype=float)
    known = known[~np.isnan(known)]
    if len(known) < 2:
        return Interval(float(statistic(known)) if len(known) else np.nan, np.nan, np.nan)
    drawn = np.random.default_rng(seed).choice(known, (resamples, len(known)))
    low, high = np.percentile(statistic(drawn, axis=1), [2.5, 97.5])
    return Interval(float(statistic(known)), float(low), float(high))


def pooled_share(parts: ArrayLike, wholes: ArrayLike, seed: int = 0) -> Interval:
    """The sum of `parts` over that of `wholes`, which have a count for each of the units that are resampled."""
    above, below = np.asarray(parts), np.asarray(wholes)

    def share(units: np.ndarray, axis: int | None = None) -> Any:
        return above[units.astype(int)].sum(axis) / below[units.astype(int)].sum(axis)

    return bootstrap(np.arange(len(above)), share, seed)


def from_resamples(values: np.ndarray) -> Interval:
    """The first value, with the middle 95% of the resamples after it. NaNs among those are left out."""
    drawn = values[1:][~np.isnan(values[1:])]
    low, high = np.percentile(drawn, [2.5, 97.5]) if len(drawn) else (np.nan, np.nan)
    return Interval(float(values[0]), float(low), float(high))
