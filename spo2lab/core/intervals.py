"""An estimate with its interval, and the ways to get one by resampling."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    pass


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


@dataclass(frozen=True)
class Estimate:
    """A figure over `patients`, with its 95% interval. It is false if undefined, and formats as an `Interval` does.

    `p_value` belongs to a gain: it is the one-sided paired t-test's.
    """

    value: float
    low: float
    high: float
    patients: int
    p_value: float = np.nan

    @property
    def interval(self) -> Interval:
        """The value and its two ends."""
        return Interval(self.value, self.low, self.high)

    @property
    def evidence(self) -> dict[str, Any]:
        """The keywords that `Study.claim` needs to judge it."""
        undefined = "No patient has the events, the alarms or the channel that this needs."
        return {"ours": self.interval, "patients": self.patients, "undefined": undefined}

    def __bool__(self) -> bool:
        return not np.isnan(self.value)

    def __format__(self, spec: str) -> str:
        return format(self.interval, spec)

    def spanning(self, others: Iterable[Estimate]) -> Estimate:
        """The same value, between the least and the greatest of it and `others`, such as other seeds' results."""
        values = [other.value for other in others if other]
        return replace(self, low=min(self.value, *values), high=max(self.value, *values)) if self and values else self
