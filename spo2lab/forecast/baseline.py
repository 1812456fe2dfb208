"""§5.2.1–5.2.2: the moving baseline, and abnormal deviations from it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from spo2lab.errors import InputError
from spo2lab.forecast.checks import as_series, finite
from spo2lab.forecast.events import ROUNDING, Grid
from spo2lab.forecast.lags import ahead, complete, lag_matrix
from spo2lab.forecast.protocols import Case

WINDOW = 150  # five minutes at 2 s


def baseline(y: ArrayLike, window: int = WINDOW) -> np.ndarray:
    """μ[t]: the mean of those of the last `window` samples that are at or above their 95th percentile.

    It is NaN until a stretch has lasted that long.
    """
    past = lag_matrix(y, window)
    rows, mu = complete(past), np.full(len(past), np.nan)
    if rows.any():
        past = past[rows]
        mu[rows] = past.mean(axis=1, where=past >= np.percentile(past, 95, axis=1, keepdims=True))
    return mu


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
        onsets = Grid.of(alarm[clear], self.abnormal[clear]).measures()
        return Grid.of(alarm, self.abnormal).measures() | {"onset_tpr": onsets["tpr"], "onset_ppv": onsets["ppv"]}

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


def split_origins(case: Case, threshold: ArrayLike, order: int, horizon: int) -> tuple[Origins, Origins]:
    """A case's origins for training, whose targets all precede the test, and those for testing."""
    rows = origins(case.inputs, threshold, order, horizon, case.truth, case.held)
    return rows.take(rows.t + horizon < case.split), rows.take(rows.t >= case.split)
