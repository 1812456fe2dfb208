"""What a minute model must beat: the size of the swings, and stock boosted trees."""

import warnings
from collections.abc import Iterable
from typing import Any, Self

import numpy as np
import pandas as pd

from spo2lab.apnoea.night import RANGES, Night
from spo2lab.core.errors import InputError
from spo2lab.evaluate.task import Settings

_AROUND = 5  # minutes to either side, or for a forecast twice as many before


def _by_minute(night: Night, channel: str) -> np.ndarray:
    """Each minute's SD, range and mean."""
    values, (low, high) = np.full(60 * night.minutes, np.nan), RANGES[channel]
    if (given := getattr(night, channel)) is not None:
        values[: len(given)] = np.where((given >= low) & (given <= high), given, np.nan)[: len(values)]
    minutes = values.reshape(-1, 60)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # a minute may have no sample
        spread = np.nanmax(minutes, axis=1) - np.nanmin(minutes, axis=1)
        return np.column_stack([np.nanstd(minutes, axis=1, ddof=1), spread, np.nanmean(minutes, axis=1)])


class Swing(Settings):
    """The SD of SpO2 within a minute, averaged over three minutes. A night without SpO2 gives its heart rate's."""

    def __init__(self, ahead_min: int = 0) -> None:
        self.ahead_min = ahead_min

    def probability(self, night: Night) -> np.ndarray:
        """That SD. It ranks the minutes, but is no probability."""
        spread = pd.Series(_by_minute(night, night.channels[0])[:, 0])
        return spread.rolling(3, min_periods=1, center=not self.ahead_min).mean().shift(self.ahead_min).to_numpy()


class BoostedTrees(Settings):
    """scikit-learn's boosted trees, with their own settings, on each signal's SD, range and mean in eleven minutes."""

    def __init__(self, ahead_min: int = 0) -> None:
        self.ahead_min = ahead_min
        self._trees: Any = None

    def _rows(self, night: Night) -> np.ndarray:
        table = pd.DataFrame(np.hstack([_by_minute(night, channel) for channel in RANGES]))
        first = self.ahead_min or -_AROUND
        return np.hstack([table.shift(lag) for lag in range(first, first + 2 * _AROUND + 1)])

    def fit(self, nights: Iterable[Night]) -> Self:
        """Learn from the labelled minutes."""
        from sklearn.ensemble import HistGradientBoostingClassifier

        labelled = [night for night in nights if night.labelled]
        labels = np.concatenate([[], *(night.labels for night in labelled)])
        if len(np.unique(labels[known := ~np.isnan(labels)])) < 2:
            raise InputError("Training needs minutes labelled 0 and minutes labelled 1.")
        rows = np.vstack([self._rows(night) for night in labelled])[known]
        self._measured = ~np.isnan(rows).all(axis=0)
        self._trees = HistGradientBoostingClassifier(random_state=0).fit(rows[:, self._measured], labels[known])
        return self

    def probability(self, night: Night) -> np.ndarray:
        """One for each minute, and NaN where nothing was measured nearby."""
        if self._trees is None:
            raise InputError("The model has not been fitted.")
        rows = self._rows(night)[:, self._measured]
        return np.where(np.isnan(rows).all(axis=1), np.nan, self._trees.predict_proba(rows)[:, 1])
