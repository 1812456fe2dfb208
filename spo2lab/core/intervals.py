"""An estimate with its interval, and the ways to get one by resampling."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

FEWEST_UNITS = 5  # for a 95% interval


class Interval(NamedTuple):
    """An estimate with its 95% interval. It is a named tuple, and a format applies to all three numbers.

    `Study.claim` and `Study.table` take it as it is.

    Attributes
    ----------
    estimate : float
        The value itself. If it is NaN, the whole is written as a dash.
    low, high : float
        The ends of the interval. If they are NaN, only the estimate is written.

    Examples
    --------
    >>> f"{Interval(0.042, 0.03, 0.055):.1%}"
    '4.2% (3.0% to 5.5%)'
    """

    estimate: float
    low: float
    high: float

    def __format__(self, spec: str) -> str:
        if np.isnan(self.estimate):
            return "–"
        estimate = format(self.estimate, spec)
        return estimate if np.isnan(self.low) else f"{estimate} ({self.low:{spec}} to {self.high:{spec}})"


class Range(Interval):
    """An estimate with the lowest and the highest single value, where a 95% interval cannot be had. It says so."""

    __slots__ = ()

    def __format__(self, spec: str) -> str:
        estimate, bracket, ends = super().__format__(spec).partition(" (")
        return f"{estimate}{bracket}range {ends}" if ends else estimate


def resamples(units: int, count: int = 500, seed: int = 0) -> np.ndarray:
    """Rows of units, such as patients, drawn with replacement. With under five, each row repeats one unit."""
    if units < FEWEST_UNITS:
        return np.repeat(np.arange(units), units).reshape(units, units)
    return np.random.default_rng(seed).integers(units, size=(count, units))


def from_resamples(values: np.ndarray, units: int, bounds: tuple[float, float] | None = None) -> Interval:
    """The first value, with an interval from its values in the `resamples` of so many `units`. NaNs are left out.

    The middle 95% of the resamples is too narrow in a small study. It takes the sample's spread for the population's,
    and it ignores that this spread is itself uncertain. So each end moves away from the estimate by the ratio of
    Student's interval to the normal one, but not beyond `bounds`. By default those are 0 if no value is negative,
    and then 1 if none is higher.
    """
    from scipy.special import ndtri, stdtrit

    estimate, drawn = float(values[0]), values[1:][~np.isnan(values[1:])]
    if min(units, len(drawn)) < 2:
        return Interval(estimate, np.nan, np.nan)
    if units < FEWEST_UNITS:
        return Range(estimate, float(drawn.min()), float(drawn.max()))
    stretch = np.sqrt(units / (units - 1)) * stdtrit(units - 1, 0.975) / ndtri(0.975)
    ends = np.percentile(drawn, [2.5, 97.5])
    ends += (stretch - 1) * np.array([min(ends[0] - estimate, 0), max(ends[1] - estimate, 0)])
    low, high = ends.clip(*(bounds or _natural_bounds(values)))
    return Interval(estimate, float(low), float(high))


def _natural_bounds(values: np.ndarray) -> tuple[float, float]:
    return (-np.inf, np.inf) if (values < 0).any() else (0, np.inf if (values > 1).any() else 1)


_draw = resamples  # `bootstrap` has an argument of that name


def bootstrap(
    values: ArrayLike, statistic: Callable[..., Any] = np.mean, seed: int = 0, resamples: int = 2000
) -> Interval:
    """A statistic with its 95% interval, from resampling independent units such as patients.

    It is the percentile interval, widened as Student's t widens the normal one, so that it suits small studies.

    Parameters
    ----------
    values
        One for each unit. NaNs are left out.
    statistic
        A function that takes `axis`, such as ``np.median``.
    seed, resamples
        The seed of the draws, and their number.

    Returns
    -------
    Interval
        Two to four values are too few for an interval. The ends are then their range, and print as such. One value
        has no ends. An interval stops at 0 if no value is negative, and at 1 if all are shares.

    Examples
    --------
    >>> f"{bootstrap([92, 95, 96]):.1f}"
    '94.3 (range 92.0 to 96.0)'
    """
    known = np.asarray(values, dtype=float)
    known = known[~np.isnan(known)]
    if len(known) < 2:
        return Interval(float(statistic(known)) if len(known) else np.nan, np.nan, np.nan)
    found = np.append(statistic(known), statistic(known[_draw(len(known), resamples, seed)], axis=1))
    if len(known) < FEWEST_UNITS and np.ptp(known) and not np.ptp(found[1:]):  # a spread, which one unit does not have
        return Interval(float(found[0]), np.nan, np.nan)
    bounds = (known.min(), known.max()) if statistic is np.median else _natural_bounds(np.append(known, found))
    return from_resamples(found, len(known), bounds)


def pooled_share(parts: ArrayLike, wholes: ArrayLike, seed: int = 0) -> Interval:
    """The sum of `parts` over that of `wholes`, which have a count for each of the units that are resampled."""
    above, below = np.asarray(parts, dtype=float), np.asarray(wholes, dtype=float)
    above, below = above[below != 0], below[below != 0]
    if not len(below):
        return Interval(np.nan, np.nan, np.nan)
    drawn = np.vstack([np.arange(len(below)), resamples(len(below), 2000, seed)])
    return from_resamples(
        above[drawn].sum(axis=1) / below[drawn].sum(axis=1), len(below), _natural_bounds(above / below)
    )


def share(successes: int, count: int) -> Interval:
    """A share of independent trials, with its 95% Wilson interval."""
    from scipy.stats import binomtest

    low, high = binomtest(successes, count).proportion_ci(method="wilson")
    return Interval(successes / count, float(low), float(high))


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
    _kind: type[Interval] = field(default=Interval, repr=False, compare=False)

    @property
    def interval(self) -> Interval:
        """The value and its two ends."""
        return self._kind(self.value, self.low, self.high)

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
        if not (self and values):
            return self
        return replace(self, low=min(self.value, *values), high=max(self.value, *values), _kind=Range)


def over_patients(interval: Interval, patients: int, p_value: float = np.nan) -> Estimate:
    """An `Estimate` that stays a range if `interval` is one."""
    return Estimate(*interval, patients, p_value, type(interval))
