"""§6.3.1.2: the probability of a critical level, by simulating an AR model's errors."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from spo2lab.core.checks import whole
from spo2lab.core.errors import InputError
from spo2lab.forecast.ar.autoregression import AR
from spo2lab.forecast.events import ROUNDING, Event
from spo2lab.forecast.protocols import Data
from spo2lab.forecast.series import complete, future_matrix, steps
from spo2lab.forecast.svm.search import auc

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BLOCK = 256  # origins at a time, so that their paths stay in the processor's cache


@dataclass(eq=False)
class ProbabilisticAR(AR):
    """Estimate the probability that SpO₂ reaches the critical level within the horizon.

    §6.3.1.2 proposes simulating an AR model's errors, and gives no details. Here a path is the forecast plus the errors
    that followed one random moment of training. The probability is the share of paths that reach the level. Whole runs
    of errors keep their heavy tails and their dependence, which independent Gaussian draws would lose. But their size
    does not follow the patient's present state. If the training data are whole numbers, paths are rounded too.

    Parameters
    ----------
    order, horizon_s, critical, strategy, model_weight
        As for `AR`.
    paths : int
        How many paths to simulate. The same draws serve every forecast.
    seed : int
        The seed of those draws.

    Attributes
    ----------
    errors : ndarray
        After `fit`: the errors drawn, in points, with a row per path and a column per step ahead.

    Examples
    --------
    >>> from spo2lab.forecast import simulate_patient, split_night
    >>> night = split_night(simulate_patient(odi=30), "live")
    >>> brier = ProbabilisticAR(paths=200).fit(night).score(night).set_index("model")["brier"]
    >>> print(brier["probability"] < brier["ar"])
    True
    """

    paths: int = 1000
    seed: int = 0
    errors: np.ndarray | None = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        self.paths, self.seed = whole(self.paths, "paths"), whole(self.seed, "seed", 0)

    def _fit(self, y: np.ndarray, truth: np.ndarray) -> None:
        super()._fit(y, truth)
        errors = future_matrix(truth, steps(self.horizon_s)) - self._paths(y)
        errors = errors[complete(errors)]
        if not len(errors):
            raise InputError(f"Too short or too broken by gaps: no training origin has {self.horizon_s:g} s after it.")
        self.errors = np.random.default_rng(self.seed).choice(errors, self.paths, replace=len(errors) < self.paths)
        self._rounded = not np.nansum(truth % 1)

    def _risk(self, spo2: np.ndarray, pulse: np.ndarray | None = None) -> np.ndarray:
        errors = np.ascontiguousarray(self._fitted(self.errors).T)
        room = (np.floor(self.critical) + 0.5 if self._rounded else self.critical) + ROUNDING - self._paths(spo2)
        shares = np.full(len(spo2), np.nan)
        for rows in np.array_split(np.flatnonzero(complete(room)), len(spo2) // _BLOCK + 1):
            breached = np.zeros((len(rows), errors.shape[1]), dtype=bool)
            for step, drawn in enumerate(errors):
                breached |= drawn <= room[rows, step, None]
            shares[rows] = np.count_nonzero(breached, axis=1) / errors.shape[1]
        return shares

    def probability(self, data: Data) -> np.ndarray:
        """The probability of reaching the critical level, from every sample of a night.

        Parameters
        ----------
        data : SplitNight, Recording or array_like
            As for `forecast`.

        Returns
        -------
        ndarray
            A value from 0 to 1 for every 2 s, or NaN where a recent sample is missing.
        """
        return self._risk(self._night(data).inputs)

    def score(self, data: Data) -> pd.DataFrame:
        """Compare the probability with two rivals, at the test samples that are not yet critical.

        Parameters
        ----------
        data : SplitNight
            A night from `split_night`.

        Returns
        -------
        DataFrame
            The `brier` score and the `auc` of three models. "probability" is this one. "ar" is the AR model's yes or
            no; its AUC is that of its lowest forecast. "constant" is how often a fall followed in training.
        """
        night, event = self._night(data), Event(self.critical)
        paths, future = self._paths(night.inputs), future_matrix(night.truth, steps(self.horizon_s))
        clear, falls = complete(paths, future) & ~event.breached(night.truth), event.within(future)
        earlier = falls[clear & (np.arange(len(falls)) + future.shape[1] < night.split)]
        chance, usual = self._risk(night.inputs), np.full(len(falls), earlier.mean() if len(earlier) else np.nan)
        rivals = {"probability": (chance, chance), "ar": (event.within(paths), -paths.min(axis=1))}
        rivals["constant"] = usual, np.zeros(len(falls))
        tested, rows = clear & night.testing, []
        for model, (stated, rank) in rivals.items():
            brier = np.mean((stated[tested] - falls[tested].astype(float)) ** 2) if tested.any() else np.nan
            area = auc(rank[tested & falls], rank[tested & ~falls])
            rows.append([night.name, night.protocol, model, brier, area])
        return pd.DataFrame(rows, columns=["patient", "protocol", "model", "brier", "auc"])

    def plot(self, data: Data) -> Figure:
        """Figure 6.2: the forecasts of one origin before a fall, and the probability beside the yes or no."""
        from spo2lab.forecast.ar.report import probabilities

        night = self._night(data)
        return probabilities(
            night, self._paths(night.inputs), self._fitted(self.errors), self.probability(night), self.critical
        )
