"""How well two oximeters agree: Bland and Altman's limits, and the A_rms of ISO 80601-2-61."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spo2lab.core.errors import InputError
from spo2lab.core.recording import Recording
from spo2lab.core.times import DAY_S

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Agreement:
    """What `agreement` returns. Differences are measured minus reference, in points. Too few pairs give NaN.

    Attributes
    ----------
    measured, reference : ndarray
        The pairs in which both values are known, in percent.
    delay_s : float
        The delay of `measured` that was allowed for, in seconds.
    """

    measured: np.ndarray
    reference: np.ndarray
    delay_s: float = 0.0

    @classmethod
    def pooled(cls, results: Iterable[Agreement]) -> Agreement:
        """Put the pairs of several results together. People with more pairs weigh more.

        Parameters
        ----------
        results : list of Agreement
            For example, one for each recording.

        Returns
        -------
        Agreement
            Its `delay_s` is NaN, since each result keeps its own.
        """
        pairs = np.hstack([np.empty((2, 0)), *([result.measured, result.reference] for result in results)])
        return cls(pairs[0], pairs[1], np.nan)

    @property
    def pairs(self) -> int:
        """The number of pairs."""
        return len(self.measured)

    @property
    def bias(self) -> float:
        """The mean difference."""
        return float(np.mean(self.measured - self.reference)) if self.pairs else np.nan

    @property
    def sd(self) -> float:
        """The differences' standard deviation, on n − 1, which oximetry calls precision."""
        return float(np.std(self.measured - self.reference, ddof=1)) if self.pairs > 1 else np.nan

    @property
    def limits(self) -> tuple[float, float]:
        """The limits of agreement, bias ± 1.96 SD."""
        return self.bias - 1.96 * self.sd, self.bias + 1.96 * self.sd

    @property
    def arms(self) -> float:
        """The root mean square difference."""
        return float(np.sqrt(np.mean((self.measured - self.reference) ** 2))) if self.pairs else np.nan

    def summary(self) -> dict[str, float]:
        """The figures as a row of a table.

        Returns
        -------
        dict
            `pairs`, `delay_s`, `bias`, `sd`, the limits of agreement `lower` and `upper`, and `arms`.
        """
        lower, upper = self.limits
        row = {"pairs": self.pairs, "delay_s": self.delay_s, "bias": self.bias, "sd": self.sd}
        return {**row, "lower": lower, "upper": upper, "arms": self.arms}

    def plot(self, ax: Axes | None = None) -> Figure:
        """Draw the Bland–Altman plot: each pair's difference against its mean, with the bias and the limits.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. By default it gets a figure of its own.

        Returns
        -------
        Figure
        """
        from spo2lab.oximetry.report import bland_altman

        return bland_altman(self.measured, self.reference, self.bias, self.limits, ax)

    def __repr__(self) -> str:
        return f"Agreement({', '.join(f'{name}={value:.5g}' for name, value in self.summary().items())})"


def agreement(
    measured: Recording | ArrayLike,
    reference: Recording | ArrayLike,
    delay_s: float | Literal["fit"] = 0,
    max_delay_s: float = 30,
    interval_s: float = 1,
) -> Agreement:
    """Compare two oximeters that were worn at the same time.

    Recordings are lined up by their clocks, or by their first samples if either has none. Each sample of the slower
    is paired with the nearest of the faster. The limits treat the pairs as independent. For the figures of a
    validation study with several people, use `accuracy`.

    Parameters
    ----------
    measured, reference : Recording or array_like
        Two Recordings, or two arrays of SpO2 of equal length.
    delay_s : float or "fit"
        How many seconds later `measured` shows a change. "fit" takes the delay at which the differences scatter least,
        which flatters the agreement a little.
    max_delay_s : float
        The longest delay to try in either direction, in seconds.
    interval_s : float
        For arrays, the seconds between their samples.

    Returns
    -------
    Agreement
        The `bias`, the `limits` of agreement and the root mean square difference `arms`, in points.

    Examples
    --------
    >>> found = agreement([97, 95, 92, 90], [96, 94, 93, 89])
    >>> found.bias, found.arms
    (0.5, 1.0)
    """
    if isinstance(measured, Recording) and isinstance(reference, Recording):
        pair = _Pair(measured.spo2, reference.spo2, measured.interval_s, reference.interval_s)
        offset_s = _offset_s(measured, reference)
    elif isinstance(measured, Recording) or isinstance(reference, Recording):
        raise InputError("Give two Recordings or two arrays, not one of each.")
    else:
        first, second = np.asarray(measured, dtype=float), np.asarray(reference, dtype=float)
        if first.ndim != 1 or first.shape != second.shape:
            raise InputError(f"Give two series of one length, not arrays of shape {first.shape} and {second.shape}.")
        if not 0 < interval_s < np.inf:
            raise InputError(f"interval_s must be positive, not {interval_s}.")
        pair, offset_s = _Pair(first, second, interval_s, interval_s), 0

    if delay_s == "fit":
        if not 0 <= max_delay_s < np.inf:
            raise InputError(f"max_delay_s must be 0 or more, not {max_delay_s}.")
        found = pair.best(offset_s, max_delay_s)
    elif isinstance(delay_s, str) or not np.isfinite(delay_s):
        raise InputError(f'delay_s must be a number of seconds or "fit", not {delay_s!r}.')
    else:
        found = pair.at(offset_s, delay_s)
    if not found.pairs and isinstance(measured, Recording):
        raise InputError(
            "The two recordings have no valid moment in common. If their clocks differ, give the difference as "
            "delay_s, or line up their first samples with dataclasses.replace(recording, start=None, clock_s=None)."
        )
    return found


def agreement_table(results: Mapping[str, Agreement]) -> pd.DataFrame:
    """Put several results of `agreement` in one table.

    Parameters
    ----------
    results : mapping of str to Agreement
        The results by name.

    Returns
    -------
    DataFrame
        Each one's `Agreement.summary`. For several, the row "all" pools their pairs, each at its own delay.
    """
    rows = {name: result.summary() for name, result in results.items()}
    if len(rows) > 1:
        rows["all"] = Agreement.pooled(results.values()).summary()
    return pd.DataFrame.from_dict(rows, "index").rename_axis("name")


def _offset_s(measured: Recording, reference: Recording) -> float:
    """How much later `measured` starts."""
    if measured.time_of_day_s is None or reference.time_of_day_s is None:
        return 0
    if measured.start is None or reference.start is None:
        return (measured.time_of_day_s - reference.time_of_day_s + DAY_S / 2) % DAY_S - DAY_S / 2
    if (measured.start.tzinfo is None) != (reference.start.tzinfo is None):
        raise InputError("One recording's start has a time zone and the other's has none, so they cannot be lined up.")
    return (pd.Timestamp(measured.start) - pd.Timestamp(reference.start)).total_seconds()


@dataclass(frozen=True)
class _Pair:
    measured: np.ndarray
    reference: np.ndarray
    measured_step_s: float
    reference_step_s: float

    @cached_property
    def _measured_is_slower(self) -> bool:
        """By the usual time between known values, since spot readings lie far apart in fine slots."""
        steps = (np.diff(np.flatnonzero(np.isfinite(values))) for values in (self.measured, self.reference))
        measured, reference = (np.median(apart) if len(apart) else 1 for apart in steps)
        return bool(measured * self.measured_step_s > reference * self.reference_step_s)

    def at(self, offset_s: float, delay_s: float) -> Agreement:
        if self._measured_is_slower:
            time_s = np.arange(len(self.measured)) * self.measured_step_s + offset_s - delay_s
            measured, reference = self.measured, _nearest(self.reference, time_s / self.reference_step_s)
        else:
            time_s = np.arange(len(self.reference)) * self.reference_step_s - offset_s + delay_s
            measured, reference = _nearest(self.measured, time_s / self.measured_step_s), self.reference
        known = np.isfinite(measured) & np.isfinite(reference)
        return Agreement(measured[known], reference[known], float(delay_s))

    def best(self, offset_s: float, max_delay_s: float) -> Agreement:
        """Of equal delays the shortest wins, and none may win by leaving out most of the pairs."""
        step_s = max(1, min(self.measured_step_s, self.reference_step_s))
        reach = int(max_delay_s / step_s)
        delays_s = step_s * np.array(sorted(range(-reach, reach + 1), key=abs))
        pairs, scatter = np.array([_scatter(self.at(offset_s, delay_s)) for delay_s in delays_s]).T
        return self.at(offset_s, delays_s[np.where(pairs >= 0.75 * pairs.max(), scatter.round(9), np.inf).argmin()])


def _scatter(found: Agreement) -> tuple[int, float]:
    """The pairs and their mean absolute deviation. By the SD, a delay could win by pushing an outlier off the end."""
    differences = found.measured - found.reference
    return found.pairs, np.mean(np.abs(differences - np.median(differences))) if found.pairs else np.inf


def _nearest(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    index = np.floor(places + 0.5).astype(int)
    return np.append(values, np.nan)[np.where((index >= 0) & (index < len(values)), index, -1)]
