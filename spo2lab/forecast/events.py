"""Algorithms 1–3 and the prediction grid (§4.2 and §4.3)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from spo2lab.errors import InputError, unknown
from spo2lab.forecast.checks import as_series, finite, whole
from spo2lab.forecast.lags import complete, future_matrix
from spo2lab.recording import runs

ROUNDING = 1e-9  # a forecast of a constant 89 must not miss 89 by its last bit


def _ratio(part: float, total: float) -> float:
    return part / total if total else np.nan


class Grid(NamedTuple):
    """Table 4.1: hits (a), false alarms (b), misses (c) and quiet origins (d). An empty denominator gives NaN."""

    a: int
    b: int
    c: int
    d: int

    @classmethod
    def of(cls, predicted: np.ndarray, actual: np.ndarray) -> "Grid":
        """Count two boolean arrays."""
        return cls(*(int(np.sum(p & q)) for p in (predicted, ~predicted) for q in (actual, ~actual)))

    def measures(self) -> dict[str, float]:
        """The counts, Eqs. 4.3–4.7, and BAC and F3 (Eqs. 5.23–5.24), as fractions."""
        a, b, c, d = self
        tpr, tnr, ppv = _ratio(a, a + c), _ratio(d, b + d), _ratio(a, a + b)
        rates = {"tpr": tpr, "tnr": tnr, "ppv": ppv, "npv": _ratio(d, c + d), "acc": _ratio(a + d, sum(self))}
        return {**self._asdict(), **rates, "bac": (tpr + tnr) / 2, "f3": _ratio(10 * tpr * ppv, tpr + 9 * ppv)}


@dataclass(frozen=True)
class Event:
    """What counts as an event: at or beyond `critical`, on the "low" or "high" side, for `duration` samples (Δ)."""

    critical: float = 89
    duration: int = 1
    side: str = "low"

    def __post_init__(self) -> None:
        finite(self.critical, "critical")
        object.__setattr__(self, "duration", whole(self.duration, "duration"))
        if self.side not in ("low", "high"):
            raise unknown("side", self.side, ["low", "high"])

    def breached(self, values: np.ndarray) -> np.ndarray:
        """Which values are at or beyond the level. NaN is not."""
        return values <= self.critical + ROUNDING if self.side == "low" else values >= self.critical - ROUNDING

    def find(self, y: ArrayLike) -> np.ndarray:
        """Algorithm 1: the events, as rows of (start, stop) with `stop` exclusive."""
        spans = runs(self.breached(as_series(y)))
        return spans[spans[:, 1] - spans[:, 0] >= self.duration]

    def within(self, windows: np.ndarray) -> np.ndarray:
        """Whether Algorithm 1 finds an event in each row."""
        if self.duration > windows.shape[1]:
            raise InputError(f"An event of {self.duration} samples cannot fit in a window of {windows.shape[1]}.")
        lasting = np.all(sliding_window_view(self.breached(windows), self.duration, axis=1), axis=2)
        return np.asarray(np.any(lasting, axis=1))


def regions(forecast: np.ndarray, truth: np.ndarray, event: Event) -> np.ndarray:
    """Algorithm 2: each origin's region, "A" to "D", or "" where its forecast or its future is incomplete."""
    future = future_matrix(truth, forecast.shape[1])
    region = np.array(list("DCBA"))[2 * event.within(forecast) + event.within(future)]
    return np.where(complete(forecast, future), region, "")


def count_regions(region: np.ndarray) -> Grid:
    """The grid of some origins' regions."""
    return Grid(*(int(np.sum(region == name)) for name in "ABCD"))


def longest_horizons(
    forecast: np.ndarray, truth: np.ndarray, event: Event, first: int = 0, fresh: bool = False
) -> np.ndarray:
    """Algorithm 3: for each event, the most steps ahead at which its first Δ samples were forecast; 0 if never.

    An event is left out unless every step could be tried, from origins at or after `first`. The algorithm gives
    credit for a forecast made during an earlier event. With `fresh`, only origins since the last breach count.
    """
    horizon = forecast.shape[1]
    steps, offsets = np.arange(1, horizon + 1), np.arange(event.duration)[:, None]
    longest = []
    for start, _ in event.find(truth):
        if start - horizon < first:
            continue
        forecasts, before = forecast[start + offsets - steps, steps - 1], truth[start - steps]
        if np.isnan(forecasts).any() or np.isnan(before).any():
            continue
        seen = event.breached(forecasts).all(axis=0)
        if fresh:
            seen &= ~np.logical_or.accumulate(event.breached(before))
        longest.append(steps[seen].max(initial=0))
    return np.array(longest, dtype=int)


def rmse(forecast: np.ndarray, truth: np.ndarray) -> float:
    """Eq. 4.12 over the pairs that have both values."""
    errors = (forecast - truth)[complete(forecast, truth)]
    return float(np.sqrt(np.mean(errors**2))) if len(errors) else np.nan
