"""§5.2.1–5.2.2: the moving baseline, and the task of forecasting a fall from it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from spo2lab.core.checks import finite
from spo2lab.core.errors import InputError
from spo2lab.forecast.events import Origins, rmse
from spo2lab.forecast.mip.programs import zero_is_optimal
from spo2lab.forecast.mip.search import require_both_kinds
from spo2lab.forecast.protocols import SplitNight, require_split, split_origins
from spo2lab.forecast.series import complete, lag_matrix, steps

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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


@dataclass(frozen=True, eq=False, repr=False)
class BaselineTask:
    """A night's origins under the dynamic threshold, as `baseline_task` gives them.

    `train` and `test` have, for each origin, its `lags`, its `threshold`, the `future` value and whether that is
    `abnormal`. `score(name, φ)` gives Table 5.1's measures on both, as rows for `Scores`.
    """

    case: SplitNight
    horizon: int
    train: Origins
    test: Origins
    drop: float = 4

    @classmethod
    def of(cls, case: SplitNight, order: int = 10, horizon: int = 10, drop: float = 4) -> Self:
        """Refuses a case that cannot be trained on or scored."""
        train, test = split_origins(case, baseline(case.held) - drop, order, horizon)
        try:
            require_both_kinds(train)
        except InputError as error:
            raise InputError(f"{case.name}: {error} (Protocol: {case.protocol}.)") from None
        return cls(case, horizon, train, test, drop)

    @property
    def keys(self) -> dict[str, str]:
        """What names this task's rows in a table."""
        return {"patient": self.case.name, "protocol": self.case.protocol}

    def score(
        self, model: str, phi: np.ndarray | None = None, shift: float = 0, **more: float
    ) -> list[dict[str, object]]:
        """Score a linear model by the measures of Table 5.1.

        Parameters
        ----------
        model : str
            Its name in tables.
        phi : ndarray, optional
            Its coefficients, newest sample first. Without them, the last value is held.
        shift : float
            Points to take off every forecast.
        **more
            Further columns for both rows, such as `budget`.

        Returns
        -------
        list of dict
            Rows for `Scores`: one for the training data and one for the test data.
        """
        rows: list[dict[str, object]] = []
        for part, origins in (("train", self.train), ("test", self.test)):
            forecast = origins.current if phi is None else origins.lags @ phi - shift
            measures = origins.measures(origins.alarms(forecast)) | {"rmse": rmse(forecast, origins.future)}
            rows.append({**self.keys, "model": model, "part": part, **more, **measures})
        return rows

    def __repr__(self) -> str:
        counts = [f"{rows.abnormal.sum():,} of {len(rows.t):,}" for rows in (self.train, self.test)]
        return f"BaselineTask({self.case.title!r}, {self.case.protocol}: {counts[0]} abnormal, in the test {counts[1]})"

    def zero_is_optimal(self) -> bool:
        """Whether φ = 0, which always alarms, meets every constraint of Eqs. 5.4–5.9 and misses nothing."""
        return zero_is_optimal(self.train)

    def plot_threshold(self, critical: float = 89) -> Figure:
        """Figure 5.1: the moving baseline and its threshold, beside a fixed level."""
        from spo2lab.forecast.mip.report import thresholds

        return thresholds([self.case], self.drop, critical)

    def plot(self, **coefficients: np.ndarray) -> Figure:
        """Figure 5.2: the test forecasts of each named φ, drawn at the time that they are for."""
        from spo2lab.forecast.mip.report import forecasts

        return forecasts({self: coefficients}, [self.case.name])


def baseline_task(night: SplitNight, order: int = 10, horizon_s: float = 20, drop: float = 4) -> BaselineTask:
    """Pose the question of §5.2.2 for one night: will SpO₂ soon be well under its baseline?

    The baseline is the mean of the top 5% of the last five minutes.

    Parameters
    ----------
    night : SplitNight
        From `split_night`. It is refused unless its training part has both normal and abnormal samples.
    order : int
        How many past samples a model reads. They are 2 s apart.
    horizon_s : float
        How far ahead, in seconds. A multiple of 2.
    drop : float
        A sample is abnormal if it is at least so many points under the baseline.

    Returns
    -------
    BaselineTask
        Give its `train` rows to `fit_mip`. Its `score(name, coefficients)` gives two rows for `Scores`, on the training
        and the test data.

    Examples
    --------
    >>> from spo2lab.forecast import simulate_patient, split_night
    >>> task = baseline_task(split_night(simulate_patient(odi=46), "live"))
    >>> [row["part"] for row in task.score("persistence")]
    ['train', 'test']
    """
    if not 0 < finite(drop, "drop") <= 30:
        raise InputError(f"drop must be above 0 and at most 30 points, not {drop:g}.")
    return BaselineTask.of(require_split(night), order, steps(horizon_s), drop)
