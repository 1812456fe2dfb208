"""Algorithms 1–3 and the prediction grid (§4.2 and §4.3), and the origins that chapter V scores by that grid."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from spo2lab.core.checks import as_series, finite, whole
from spo2lab.core.errors import InputError, unknown
from spo2lab.core.gaps import runs
from spo2lab.forecast.series import ahead, complete, future_matrix, lag_matrix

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

    def measures(self, onsets: "Grid | None" = None) -> dict[str, float]:
        """The counts, Eqs. 4.3–4.7, and BAC and F3 (Eqs. 5.23–5.24), as fractions; and TPR and PPV of `onsets`."""
        a, b, c, d = self
        tpr, tnr, ppv = _ratio(a, a + c), _ratio(d, b + d), _ratio(a, a + b)
        rates = {"tpr": tpr, "tnr": tnr, "ppv": ppv, "npv": _ratio(d, c + d), "acc": _ratio(a + d, sum(self))}
        rates |= {"bac": (tpr + tnr) / 2, "f3": _ratio(10 * tpr * ppv, tpr + 9 * ppv)}
        if onsets is not None:
            rates |= {f"onset_{name}": onsets.measures()[name] for name in ("tpr", "ppv")}
        return {**self._asdict(), **rates}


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


class Origins(NamedTuple):
    """For each usable origin `t`: its lags, the threshold and the value then, and the value at the horizon."""

    t: np.ndarray
    lags: np.ndarray
    threshold: np.ndarray
    current: np.ndarray
    future: np.ndarray

    @property
    def abnormal(self) -> np.ndarray:
        """z of Eq. 5.2."""
        return self.alarms(self.future)

    def alarms(self, forecast: np.ndarray) -> np.ndarray:
        """ẑ of Eq. 5.3."""
        return forecast <= self.threshold + ROUNDING

    def grid(self, forecast: np.ndarray) -> Grid:
        """Table 5.1."""
        return Grid.of(self.alarms(forecast), self.abnormal)

    def measures(self, alarm: np.ndarray) -> dict[str, float]:
        """The grid's measures for some alarms, then TPR and PPV over the origins still above the threshold."""
        clear = ~self.alarms(self.current)
        return Grid.of(alarm, self.abnormal).measures(onsets=Grid.of(alarm[clear], self.abnormal[clear]))

    def take(self, rows: np.ndarray) -> "Origins":
        """Some of the origins."""
        return Origins(*(column[rows] for column in self))

    def allowed(self, budget: float) -> int:
        """How many false alarms a `budget`, a share of the normal origins, allows."""
        if not 0 <= finite(budget, "budget") < 1:
            raise InputError(f"budget must be a share from 0 to under 1, such as 0.05, not {budget:g}.")
        return int(budget * (~self.abnormal).sum() + 1e-9)


def origins(
    y: ArrayLike,
    threshold: ArrayLike,
    order: int = 10,
    horizon: int = 10,
    truth: ArrayLike | None = None,
    current: ArrayLike | None = None,
) -> Origins:
    """The complete origins of a series. `threshold` is a fixed level, or one per sample such as `baseline(y) - 4`.

    `truth` and `current` are y unless given.
    """
    lags, future = lag_matrix(y, order), ahead(y if truth is None else truth, horizon)
    level = as_series(np.broadcast_to(threshold, len(lags)), "threshold")
    now = as_series(y if current is None else current)
    return Origins(np.arange(len(lags)), lags, level, now, future).take(complete(lags, level, future))
