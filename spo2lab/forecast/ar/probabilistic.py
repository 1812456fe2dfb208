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
    """The probability that SpO₂ reaches `critical` within `horizon_s`: the share of simulated paths that do.

    §6.3.1.2 proposes Monte Carlo sampling and gives no details. Here a path is the AR forecast plus the errors that
    followed one training origin, drawn at random. Whole runs of errors keep their heavy tails and their dependence,
    which independent Gaussian draws would lose. Their size does not follow the patient's present state.
    If the training truth is in whole numbers, paths are rounded too. The same `paths` draws, fixed by `seed` in
    `fit`, serve every origin; they are the rows of `errors`. `risk` gives the probability for each sample.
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
        """The probability at every origin, 2 s apart, of a split night, a recording (taken live) or a series."""
        return self._risk(self._night(data).inputs)

    def score(self, data: Data) -> pd.DataFrame:
        """The Brier score and AUC on the test origins that are not yet critical, a row for each of three forecasts.

        They are the probability, the AR model's yes or no, and a constant: the training part's share of such origins
        that precede a fall. A yes or no ranks badly, so the AR model's AUC is that of its lowest forecast.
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
