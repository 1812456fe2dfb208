"""The probability of apnoea in each minute: the multi-channel model that §6.2.3 plans."""

from collections.abc import Iterable, Sequence
from functools import cache
from itertools import combinations
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import expit

from spo2lab.apnoea.features import describe_minutes
from spo2lab.apnoea.night import CHANNELS, RANGES, Night
from spo2lab.core.checks import whole
from spo2lab.core.errors import InputError, unknown
from spo2lab.evaluate.task import Settings

_FREEDOM = 1e-5  # scikit-learn's C for each training night
_REACH = 2.5  # standard deviations, beyond which a feature says nothing more


class _Regression(NamedTuple):
    centre: np.ndarray
    spread: np.ndarray
    weights: np.ndarray
    intercept: float

    def probability(self, table: np.ndarray) -> np.ndarray:
        # Summed row by row: a matrix product's last bit would depend on how many later rows there are.
        return expit((_slopes((table - self.centre) / self.spread) * self.weights).sum(axis=1) + self.intercept)


class MinuteModel(Settings):
    """Detect or forecast apnoea, minute by minute. The dissertation plans such a model and gives none, so it is ours.

    It is a logistic regression with two slopes for each feature. It is shrunk hard, most of all on features that differ
    between nights for other reasons than apnoea. Labels are never an input.

    Parameters
    ----------
    ahead_min
        With 0 it detects, and reads both sides of a minute. With k ≥ 1 it forecasts: minute m uses only the samples
        before second 60 (m − k + 1).
    channels
        Any of "spo2", "heart_rate", "airflow" and "edr" (the ECG-derived respiration); by default the first two. Each
        minute is judged on those of them that it has, and that the training nights had.

    Examples
    --------
    >>> from spo2lab import apnoea
    >>> first, second = (study.night(breathing=True) for study in apnoea.simulate_studies(2, hours=0.5))
    >>> MinuteModel(channels=["spo2", "airflow"]).fit([first]).probability(second).shape
    (30,)
    """

    def __init__(self, ahead_min: int = 0, channels: str | Sequence[str] | None = None) -> None:
        chosen = [channels] if isinstance(channels, str) else list(channels or RANGES)
        for name in chosen:
            if name not in CHANNELS:
                raise unknown("channel", name, CHANNELS)
        self.ahead_min = whole(ahead_min, "ahead_min", 0)
        self.channels = tuple(name for name in CHANNELS if name in chosen)
        self._fitted: dict[tuple[str, ...], _Regression] = {}

    def fit(self, nights: Iterable[Night]) -> Self:
        """Learn from the labelled minutes. Each subset of the channels gets a regression of its own.

        Parameters
        ----------
        nights
            Together they need minutes with apnoea and minutes without.

        Returns
        -------
        MinuteModel
            This model.
        """
        given = [nights] if isinstance(nights, Night) else list(nights)
        if not all(isinstance(night, Night) for night in given):
            raise InputError("A MinuteModel is fitted on apnoea.Night objects.")
        labelled = [night for night in given if night.labelled]
        fitted = {}
        for channels in (
            some for size in range(len(self.channels), 0, -1) for some in combinations(self.channels, size)
        ):
            tables, labels = [], []
            for night in labelled:
                table = self._table(night, channels)
                if (usable := ~np.isnan(table).any(axis=1) & ~np.isnan(night.labels)).any():
                    tables.append(table[usable])
                    labels.append(night.labels[usable])
            if labels and 0 < np.concatenate(labels).mean() < 1:
                fitted[channels] = _learn(tables, labels)
        if not fitted:
            raise InputError(
                f"Training needs minutes labelled 0 and minutes labelled 1, with {' or '.join(self.channels)} measured."
            )
        self._fitted = fitted
        return self

    def probability(self, night: Night) -> np.ndarray:
        """Estimate the probability of apnoea in each minute.

        Parameters
        ----------
        night
            Its labels are not read.

        Returns
        -------
        ndarray
            One for each minute. NaN where nothing was measured nearby, as in a forecast's first `ahead_min` minutes.
        """
        if not self._fitted:
            raise InputError("The model has not been fitted.")
        if not any(set(channels) <= set(night.channels) for channels in self._fitted):
            learnt = " and ".join(channels[0] for channels in self._fitted if len(channels) == 1)
            held = " and ".join(night.channels)
            raise InputError(f"{night.name}: it has only {held}, and the model was fitted on {learnt}.")
        result = np.full(night.minutes, np.nan)
        for channels, regression in self._fitted.items():  # the most signals first
            table = self._table(night, channels)
            if (wanted := np.isnan(result) & ~np.isnan(table).any(axis=1)).any():
                result[wanted] = regression.probability(table[wanted])
            if not np.isnan(result[self.ahead_min :]).any():
                break
        return result

    def _table(self, night: Night, channels: tuple[str, ...]) -> np.ndarray:
        """For each minute, the features that may be used for it."""
        parts = []
        for name in channels:
            rows = describe_minutes(night, name, self.ahead_min > 0) if name in night.channels else np.empty((0, 0))
            part = np.full((night.minutes, max(1, rows.shape[1])), np.nan)
            if count := min(len(rows), len(part[self.ahead_min :])):
                part[self.ahead_min : self.ahead_min + count] = rows[:count]
            parts.append(part)
        return np.hstack(parts)


def _slopes(standard: np.ndarray) -> np.ndarray:
    return np.hstack([standard.clip(-_REACH, 0), standard.clip(0, _REACH)])


@cache
def _threads() -> Any:
    """The numerical libraries' threads. Finding them takes longer than a small fit."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _learn(tables: list[np.ndarray], labels: list[np.ndarray]) -> _Regression:
    from sklearn.linear_model import LogisticRegression

    table, truth = np.vstack(tables), np.concatenate(labels)
    centre, spread = table.mean(axis=0), table.std(axis=0) + 1e-6

    design = _slopes((table - centre) / spread)
    design -= (middle := design.mean(axis=0))
    design /= (size := design.std(axis=0) + 0.05)
    unexplained = design - np.array([design[truth == label].mean(axis=0) for label in (0, 1)])[truth.astype(int)]
    by_night = pd.DataFrame(unexplained).groupby(np.repeat(range(len(labels)), list(map(len, labels)))).mean()
    trust = 0.5 / np.sqrt(by_night.var(ddof=0).to_numpy() + 0.05)
    design *= trust
    with _threads().limit(limits=1):  # small fits are slower on several threads, and far slower on busy cores
        weights = LogisticRegression(C=_FREEDOM * len(labels), tol=1e-4, max_iter=300).fit(design, truth).coef_[0]
        # Shrinking ranks well but leaves every probability near the middle, so the score is stretched to fit.
        raw = design @ weights
        stretch = LogisticRegression().fit(raw[:, None] / (unit := raw.std() + 1e-12), truth)
    weights = weights * trust / size * stretch.coef_[0, 0] / unit
    return _Regression(centre, spread, weights, stretch.intercept_[0] - middle @ weights)
