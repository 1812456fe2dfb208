"""The shipped models that are made for the leaderboard alone, and the list of them all."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np

from spo2lab.errors import InputError
from spo2lab.forecast.baseline import Origins
from spo2lab.forecast.checks import finite, whole
from spo2lab.forecast.comparison.adapter import draw, recent
from spo2lab.forecast.comparison.folds import Cohort, as_recordings
from spo2lab.forecast.mip_search import fit_mip
from spo2lab.forecast.models import AR, ARX
from spo2lab.forecast.probabilistic import ProbabilisticAR
from spo2lab.forecast.svm import class_costs, solve_svm
from spo2lab.forecast.warning.model import EarlyWarning
from spo2lab.forecast.warning.moments import valid_spo2
from spo2lab.recording import Recording


class Level:
    """The plainest score: the lower SpO2 is now, the greater the danger."""

    def fit(self, recordings: Cohort) -> Self:
        """There is nothing to learn."""
        return self

    def risk(self, recording: Recording) -> np.ndarray:
        """Minus SpO2, in percent."""
        return -valid_spo2(recording)


class Persistence(Level):
    """The last value, held. Above `critical` it never warns, so it scores as a guess does."""

    def __init__(self, *, critical: float = 89) -> None:
        self.critical = finite(critical, "critical")

    def risk(self, recording: Recording) -> np.ndarray:
        """1 at or under the critical level, and 0 above."""
        return np.heaviside(self.critical - valid_spo2(recording), 1)


class _Linear(ABC):
    """A weighted sum of the last `order` values, 2 s apart."""

    def __init__(self, order: int, horizon_s: float, critical: float, seed: int) -> None:
        self.order, self.seed = whole(order, "order"), whole(seed, "seed", 0)
        self.horizon_s, self.critical = finite(horizon_s, "horizon_s", 0), finite(critical, "critical")
        self.coefficients: np.ndarray | None = None

    @abstractmethod
    def _score(self, lags: np.ndarray, coefficients: np.ndarray) -> np.ndarray: ...

    def _draw(self, recordings: Cohort, count: int) -> tuple[np.ndarray, np.ndarray]:
        cohort = as_recordings(recordings)
        return draw(cohort, lambda r: recent(r, self.order), self.horizon_s, self.critical, count, self.seed)

    def risk(self, recording: Recording) -> np.ndarray:
        """A score for each sample. The model warns where it is 0 or more."""
        if self.coefficients is None:
            raise InputError("The model has not been fitted. Call fit.")
        return self._score(recent(recording, self.order), self.coefficients)


class MIP(_Linear):
    """The model that §5.2.4 proposes: the fewest misses within a `budget` of false alarms, on 2,500 moments.

    The dissertation fits each patient, to the value at the horizon; this fits others, to a fall within it.
    """

    def __init__(
        self,
        order: int = 10,
        *,
        budget: float = 0.05,
        rounds: int = 1,
        horizon_s: float = 20,
        critical: float = 89,
        seed: int = 0,
    ) -> None:
        super().__init__(order, horizon_s, critical, seed)
        self.budget, self.rounds = finite(budget, "budget", 0), whole(rounds, "rounds")

    def fit(self, recordings: Cohort) -> Self:
        """Solve up to `rounds` mixed-integer programs."""
        lags, falls = self._draw(recordings, 2500)
        level = np.full(len(lags), self.critical)
        rows = Origins(np.arange(len(lags)), lags, level, lags[:, 0], np.where(falls, level - 1, level + 1))
        self.coefficients = fit_mip(rows, budget=self.budget, rounds=self.rounds).coefficients
        return self

    def _score(self, lags: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        return self.critical - lags @ coefficients


class SVM(_Linear):
    """Eq. 5.25 with the costs `alpha` and `eta`, on 13,000 moments, with the critical level taken from each lag.

    The dissertation fits each patient, to the value at the horizon; this fits others, to a fall within it.
    """

    def __init__(
        self,
        order: int = 10,
        *,
        alpha: float = 1,
        eta: float = 1,
        horizon_s: float = 20,
        critical: float = 89,
        seed: int = 0,
    ) -> None:
        super().__init__(order, horizon_s, critical, seed)
        self.alpha, self.eta = finite(alpha, "alpha", 0), finite(eta, "eta", 0)

    def fit(self, recordings: Cohort) -> Self:
        """Solve the quadratic program."""
        lags, falls = self._draw(recordings, 13_000)
        labels = np.where(falls, 1.0, -1.0)
        costs = class_costs(labels, self.alpha, self.eta, self.critical)
        self.coefficients = solve_svm(lags - self.critical, labels, costs)
        return self

    def _score(self, lags: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        return (lags - self.critical) @ coefficients


def shipped_models(
    horizon_s: float = 20, critical: float = 89, *, max_rows: int = 200_000, mip_rounds: int = 1, seed: int = 0
) -> dict[str, Any]:
    """Every model of this package by name, unfitted, for `compare`. `max_rows` is the early warning's."""
    question: dict[str, Any] = {"horizon_s": horizon_s, "critical": critical}
    return {
        "level": Level(),
        "persistence": Persistence(critical=critical),
        "ar": AR(**question),
        "arx": ARX(**question),
        "probabilistic_ar": ProbabilisticAR(**question, seed=seed),
        "mip": MIP(**question, rounds=mip_rounds, seed=seed),
        "svm": SVM(**question, seed=seed),
        "warning": EarlyWarning(**question, max_rows=max_rows, seed=seed),
    }
