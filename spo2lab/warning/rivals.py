"""The early warning's rivals: any scikit-learn classifier, the naive scores and the dissertation's models."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spo2lab.core.checks import as_numbers, finite, whole
from spo2lab.core.errors import InputError
from spo2lab.core.gaps import fill_gaps
from spo2lab.core.recording import Recording
from spo2lab.evaluate.folds import fit_by_patient
from spo2lab.evaluate.task import Settings
from spo2lab.forecast.ar.arx import ARX
from spo2lab.forecast.ar.autoregression import AR
from spo2lab.forecast.ar.probabilistic import ProbabilisticAR
from spo2lab.forecast.events import Origins
from spo2lab.forecast.mip.search import fit_mip
from spo2lab.forecast.series import HOLD_S, INTERVAL_S
from spo2lab.forecast.svm.machine import class_costs, solve_svm
from spo2lab.io.oximeter import Recordings, as_recordings
from spo2lab.warning.falls import QUIET_S, moments, valid_spo2
from spo2lab.warning.model import EarlyWarning


def recent(recording: Recording, lags: int = 10, step_s: float = INTERVAL_S) -> np.ndarray:
    """A row per sample: SpO2 now, `step_s` ago, and so on. NaN where the sample itself is missing.

    A gap of up to 12 s holds the last value. Times before a longer gap, or the start, take the first value after it.
    """
    spo2 = valid_spo2(recording)
    valid, rows = np.flatnonzero(~np.isnan(spo2)), np.full((len(spo2), lags), np.nan)
    begins = (np.diff(valid, prepend=-np.inf) - 1) * recording.interval_s > HOLD_S
    first = np.maximum.accumulate(np.where(begins, valid, 0))
    back = np.ceil(np.arange(lags) * step_s / recording.interval_s - 1e-9).astype(int)
    rows[valid] = fill_gaps(spo2, "hold")[np.maximum(valid[:, None] - back, first[:, None])]
    return rows


def draw(
    recordings: Sequence[Recording],
    features: Callable[[Recording], np.ndarray],
    horizon_s: float,
    critical: float,
    count: int,
    seed: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For up to `count` of the recordings' `moments`, at random: the features, whether a fall followed, the patient."""
    asked = pd.concat([moments(recording, horizon_s, critical).assign(own=i) for i, recording in enumerate(recordings)])
    asked = asked.iloc[np.sort(np.random.default_rng(seed).permutation(len(asked))[:count])]
    if asked["falls"].nunique() < 2:
        raise InputError(f"The training moments need some that precede a fall to {critical:g}%, and some that do not.")
    rows = [features(recordings[i])[own["sample"]] for i, own in asked.groupby("own")]
    if len({part.shape[1] for part in rows}) > 1:
        raise InputError("features must give the same columns for every recording.")
    patient = pd.factorize(pd.Series([recording.subject or i for i, recording in enumerate(recordings)], dtype=object))[
        0
    ]
    return np.vstack(rows), asked["falls"].to_numpy(), patient[asked["own"]]


class Classifier(Settings):
    """A scikit-learn classifier or pipeline that learns whether SpO2 reaches `critical` within `horizon_s`.

    Parameters
    ----------
    estimator
        One that tunes itself, such as ``GridSearchCV``, is given folds of whole patients. If it refuses missing values,
        rows that have one are not learnt from and get no score. ``fitted`` is its fitted copy.
    features
        A function of a recording that gives an array or DataFrame with a row for each sample.
    lags, step_s
        Without `features`, it sees so many past values of SpO2, so many seconds apart.
    horizon_s, critical
        The question, in seconds and percent.
    max_rows, seed
        It is fitted on up to so many `moments`, drawn with this seed.

    Examples
    --------
    >>> from sklearn.linear_model import LogisticRegression
    >>> from spo2lab import forecast
    >>> *others, patient = forecast.simulate_cohort(3, 1200)
    >>> model = Classifier(LogisticRegression(max_iter=1000), lags=3).fit(others)
    >>> len(model.risk(patient))
    1200
    """

    def __init__(
        self,
        estimator: Any,
        features: Callable[[Recording], ArrayLike] | None = None,
        *,
        lags: int = 10,
        step_s: float = INTERVAL_S,
        horizon_s: float = 20,
        critical: float = 89,
        max_rows: int = 50_000,
        seed: int = 0,
    ) -> None:
        if isinstance(estimator, type) or not hasattr(estimator, "fit"):
            raise InputError("estimator must be a scikit-learn classifier, such as LogisticRegression().")
        if features is not None and not callable(features):
            raise InputError("features must be a function of a recording. For a number of past values, give lags.")
        self.estimator, self.features = estimator, features
        self.lags, self.step_s = whole(lags, "lags"), finite(step_s, "step_s", 1e-3)
        self.horizon_s, self.critical = finite(horizon_s, "horizon_s", 0), finite(critical, "critical")
        self.max_rows, self.seed = whole(max_rows, "max_rows", 2), whole(seed, "seed", 0)
        self.fitted: Any = None
        self._columns: list[str] | None = None
        self._takes_gaps = False

    def _rows(self, recording: Recording) -> np.ndarray:
        if self.features is None:
            return recent(recording, self.lags, self.step_s)
        given = self.features(recording)
        if isinstance(given, pd.DataFrame) and all(isinstance(name, str) for name in given):
            self._columns = self._columns or list(given)
            if sorted(given) != sorted(self._columns):
                raise InputError("features must give the same columns for every recording.")
            given = given if list(given) == self._columns else given[self._columns]
        rows = as_numbers(given, "What features gives")
        if rows.ndim not in (1, 2) or len(rows) != len(recording):
            raise InputError(
                f"features must give a row for each of the {len(recording):,} samples, not the shape {rows.shape}."
            )
        return np.where(np.isinf(rows), np.nan, rows).reshape(len(rows), -1)

    def _named(self, rows: np.ndarray) -> Any:
        """With the features' own headings, by which a pipeline may choose columns."""
        return pd.DataFrame(rows, columns=self._columns) if self._columns else rows

    def _scores(self, rows: np.ndarray) -> np.ndarray:
        if hasattr(self.fitted, "predict_proba"):
            return self.fitted.predict_proba(self._named(rows))[:, 1]
        return getattr(self.fitted, "decision_function", self.fitted.predict)(self._named(rows))

    def fit(self, recordings: Recordings) -> Classifier:
        """Fit a copy of the estimator, and keep it as `fitted`.

        Parameters
        ----------
        recordings : list of Recording, or path
            The training patients.

        Returns
        -------
        Classifier
            The model itself.
        """
        from sklearn.base import clone

        self.fitted = self._columns = None
        cohort = as_recordings(recordings)
        rows, falls, patient = draw(cohort, self._rows, self.horizon_s, self.critical, self.max_rows, self.seed)
        complete, estimator = ~np.isnan(rows).any(axis=1), clone(self.estimator, safe=False)
        try:  # since an estimator's tags do not tell what a pipeline with an imputer can take
            fit_by_patient(estimator, self._named(rows), falls.astype(int), patient)
        except ValueError:
            if complete.all() or len(np.unique(falls[complete])) < 2:
                raise
            fit_by_patient(estimator, self._named(rows[complete]), falls[complete].astype(int), patient[complete])
        self.fitted, self._takes_gaps = estimator, False
        with suppress(ValueError):
            self._scores(np.full((1, rows.shape[1]), np.nan))
            self._takes_gaps = True
        return self

    def risk(self, recording: Recording) -> np.ndarray:
        """Score each sample for a coming fall.

        Parameters
        ----------
        recording : Recording
            The night to score.

        Returns
        -------
        ndarray
            The probability of a fall. If the estimator gives none, its decision value or else its prediction.
        """
        if self.fitted is None:
            raise InputError("The model has not been fitted. Call fit.")
        rows = self._rows(recording)
        risk, usable = np.full(len(rows), np.nan), ~np.isnan(rows).any(axis=1) | self._takes_gaps
        if usable.any():
            risk[usable] = self._scores(rows[usable])
        return risk


class Level(Settings):
    """The plainest score: the lower SpO2 is now, the greater the danger.

    It is a naive rival for `compare`, and has no settings.

    Examples
    --------
    >>> Level().risk(Recording([97, 91])).tolist()
    [-97.0, -91.0]
    """

    def fit(self, recordings: Recordings) -> Self:
        """Do nothing, since there is nothing to learn.

        Parameters
        ----------
        recordings : list of Recording, or path
            The training patients.

        Returns
        -------
        Level
            The model itself.
        """
        return self

    def risk(self, recording: Recording) -> np.ndarray:
        """Score each sample by its level.

        Parameters
        ----------
        recording : Recording
            The night to score.

        Returns
        -------
        ndarray
            Minus SpO2, in percent.
        """
        return -valid_spo2(recording)


class Persistence(Level):
    """The naive forecast that SpO2 stays as it is. Above `critical` it never warns, so it scores as a guess does.

    Parameters
    ----------
    critical : float
        The level to warn of, in percent.
    """

    def __init__(self, *, critical: float = 89) -> None:
        self.critical = finite(critical, "critical")

    def risk(self, recording: Recording) -> np.ndarray:
        """Say whether each sample is critical already.

        Parameters
        ----------
        recording : Recording
            The night to score.

        Returns
        -------
        ndarray
            1 at or under the critical level, and 0 above.
        """
        return np.heaviside(self.critical - valid_spo2(recording), 1)


class RecentShare(Level):
    """Falls come in runs, so the score is the share of the last five minutes that were at or under `critical`."""

    def __init__(self, *, critical: float = 89) -> None:
        self.critical = finite(critical, "critical")

    def risk(self, recording: Recording) -> np.ndarray:
        """That share of the valid samples, and NaN where the sample itself is missing."""
        low = pd.Series(np.heaviside(self.critical - valid_spo2(recording), 1))
        share = low.rolling(max(1, round(QUIET_S / recording.interval_s)), min_periods=1).mean()
        return share.round(9).where(low.notna()).to_numpy()


class _Linear(Settings, ABC):
    """A weighted sum of the last `order` values, 2 s apart."""

    def __init__(self, order: int, horizon_s: float, critical: float, seed: int) -> None:
        self.order, self.seed = whole(order, "order"), whole(seed, "seed", 0)
        self.horizon_s, self.critical = finite(horizon_s, "horizon_s", 0), finite(critical, "critical")
        self.coefficients: np.ndarray | None = None

    @abstractmethod
    def _score(self, lags: np.ndarray, coefficients: np.ndarray) -> np.ndarray: ...

    def _draw(self, recordings: Recordings, count: int) -> tuple[np.ndarray, np.ndarray]:
        cohort = as_recordings(recordings)
        return draw(cohort, lambda r: recent(r, self.order), self.horizon_s, self.critical, count, self.seed)[:2]

    def risk(self, recording: Recording) -> np.ndarray:
        """Score each sample for a coming fall.

        Parameters
        ----------
        recording : Recording
            The night to score.

        Returns
        -------
        ndarray
            The model warns where this is 0 or more. It is no probability.
        """
        if self.coefficients is None:
            raise InputError("The model has not been fitted. Call fit.")
        return self._score(recent(recording, self.order), self.coefficients)


class MIP(_Linear):
    """A weighted sum of recent values, fitted by mixed-integer programming (MIP) to miss the fewest falls.

    ElMoaqet's dissertation proposes it in §5.2.4. There it is fitted to each patient, and forecasts the value at the
    horizon. Here it is fitted to 2,500 samples of other patients, and warns of any fall within the horizon.

    Parameters
    ----------
    order : int
        How many past values it weighs, 2 s apart.
    budget : float
        The share of the training samples without a fall at which it may warn falsely.
    rounds : int
        The most mixed-integer programs to solve. More take longer.
    horizon_s : float
        How far ahead to warn, in seconds.
    critical : float
        The level to warn of, in percent.
    seed : int
        Of the draw of the samples that it learns from.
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

    def fit(self, recordings: Recordings) -> Self:
        """Find the weights, and keep them as `coefficients`.

        Parameters
        ----------
        recordings : list of Recording, or path
            The training patients.

        Returns
        -------
        MIP
            The model itself.
        """
        lags, falls = self._draw(recordings, 2500)
        level = np.full(len(lags), self.critical)
        rows = Origins(np.arange(len(lags)), lags, level, lags[:, 0], np.where(falls, level - 1, level + 1))
        self.coefficients = fit_mip(rows, budget=self.budget, rounds=self.rounds).coefficients
        return self

    def _score(self, lags: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        return self.critical - lags @ coefficients


class SVM(_Linear):
    """A linear support vector machine (SVM) on the distances of recent values from the critical level.

    It is Eq. 5.25 of ElMoaqet's dissertation. There it is fitted to each patient, and classifies the value at the
    horizon. Here it is fitted to 13,000 samples of other patients, and warns of any fall within the horizon.

    Parameters
    ----------
    order : int
        How many past values it weighs, 2 s apart.
    alpha, eta : float
        They set the costs of the two kinds of error, as for `class_costs`.
    horizon_s : float
        How far ahead to warn, in seconds.
    critical : float
        The level to warn of, in percent.
    seed : int
        Of the draw of the samples that it learns from.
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

    def fit(self, recordings: Recordings) -> Self:
        """Solve the quadratic program, and keep the weights as `coefficients`.

        Parameters
        ----------
        recordings : list of Recording, or path
            The training patients.

        Returns
        -------
        SVM
            The model itself.
        """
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
    """Every model of this package by name, unfitted, for `compare`.

    Two are the rivals to beat. ``recent_share`` is the share of the last five minutes that were critical, and needs no
    fitting. ``boosted_trees`` is scikit-learn's, with its own settings, on the last two minutes of SpO2.

    Parameters
    ----------
    horizon_s, critical
        The question, in seconds and percent.
    max_rows
        The moments from which the early warning and the boosted trees learn.
    mip_rounds
        The mixed-integer programs in each fit of the MIP.
    seed
        Of every random draw.

    Returns
    -------
    dict
        The naive `level`, `persistence`, `recent_share` and `boosted_trees`; the dissertation's `ar`, `arx`,
        `probabilistic_ar`, `mip` and `svm`; and our own `warning`.

    Examples
    --------
    >>> shipped_models(critical=85)["persistence"]
    Persistence(critical=85.0)
    """
    from sklearn.ensemble import HistGradientBoostingClassifier

    trees = HistGradientBoostingClassifier(random_state=seed)
    question: dict[str, Any] = {"horizon_s": horizon_s, "critical": critical}
    return {
        "level": Level(),
        "persistence": Persistence(critical=critical),
        "recent_share": RecentShare(critical=critical),
        "boosted_trees": Classifier(trees, lags=60, **question, max_rows=max_rows, seed=seed),
        "ar": AR(**question),
        "arx": ARX(**question),
        "probabilistic_ar": ProbabilisticAR(**question, seed=seed),
        "mip": MIP(**question, rounds=mip_rounds, seed=seed),
        "svm": SVM(**question, seed=seed),
        "warning": EarlyWarning(**question, max_rows=max_rows, seed=seed),
    }
