"""Predictions for subjects whom a model has not seen, and how good they are."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from spo2lab.apnoea.night import Night
from spo2lab.core.errors import InputError
from spo2lab.core.intervals import Interval, from_resamples, pooled_share, resamples

_RESAMPLES = 2000


@dataclass(frozen=True, eq=False, repr=False)
class Predictions:
    """`minutes` has a row for each night and minute: `subject`, `label`, `probability`, and `now`, the last label
    that is past when a forecast is made. Scores pool the labelled minutes; their intervals resample the subjects.
    """

    minutes: pd.DataFrame

    @cached_property
    def scored(self) -> pd.DataFrame:
        """The minutes that have both a label and a probability."""
        return self.minutes.dropna(subset=["label", "probability"])

    @property
    def subjects(self) -> int:
        """How many have a scored minute."""
        return int(self.scored.subject.nunique())

    @property
    def auroc(self) -> Interval:
        """The chance that an apnoea minute outranks another minute."""
        return from_resamples(self._aurocs, self.subjects)

    @property
    def accuracy(self) -> float:
        """The share of minutes that a probability of one half sorts rightly."""
        return float(((self.scored.probability >= 0.5) == self.scored.label).mean())

    @property
    def average_precision(self) -> float:
        """The share of calls that are right, averaged over sensitivities. A guess scores the share of apnoea."""
        from sklearn.metrics import average_precision_score

        rows = self.scored
        return float(average_precision_score(rows.label, rows.probability)) if rows.label.nunique() == 2 else np.nan

    def only(self, pattern: str) -> Predictions:
        """The nights whose names match a pattern such as ND*."""
        names = [name for name in self.minutes.index.unique("night") if fnmatchcase(name, pattern)]
        return Predictions(self.minutes[self.minutes.index.isin(names, "night")])

    def onsets(self) -> Predictions:
        """The forecasts made while the label was 0, where any apnoea is a new one."""
        return Predictions(self.minutes[self.minutes.now == 0])

    def same_as_now(self) -> Predictions:
        """The rival that repeats the last label. It knows the scorer's verdict, which no live monitor does."""
        return Predictions(self.minutes.assign(probability=self.minutes.now.where(self.minutes.probability.notna())))

    def gain_over(self, other: Predictions) -> Interval:
        """This AUROC less the other's, on the minutes that both score."""
        ours, theirs = on_shared_minutes([self, other])
        return from_resamples(ours._aurocs - theirs._aurocs, ours.subjects)

    def accuracy_gain_over(self, other: Predictions) -> Interval:
        """This accuracy less the other's, on the minutes that both score."""
        ours, theirs = (each.scored for each in on_shared_minutes([self, other]))
        right = [((rows.probability >= 0.5) == rows.label).astype(float) for rows in (ours, theirs)]
        gains = (right[0] - right[1]).groupby(ours.subject)
        return pooled_share(gains.sum(), gains.size())

    def by_night(self) -> pd.DataFrame:
        """Each night's apnoea minutes an hour, as labelled and as predicted: 60 times the mean probability."""
        rows = self.minutes.dropna(subset="probability")
        rows = rows[rows.label.notna() | (rows.label.groupby(level="night").transform("count") == 0)]
        nights = rows.groupby(level="night", sort=False)
        table = {"Hours": nights.size() / 60, "Labelled": 60 * nights.label.mean()}
        return pd.DataFrame(table | {"Predicted": 60 * nights.probability.mean()}).rename_axis("Night")

    def metrics(self, name: str) -> dict[str, float]:
        """For `Study.metrics`, under `name`."""
        scores = {"auroc": self.auroc.estimate, "accuracy": self.accuracy, "average_precision": self.average_precision}
        return {f"{name}.{score}": value for score, value in scores.items()}

    @cached_property
    def _aurocs(self) -> np.ndarray:
        """Of all subjects, then of each resample, from the pairs of minutes that each subject wins against each."""
        if self.scored.label.nunique() < 2:
            return np.full(1, np.nan)
        who, names = pd.factorize(self.scored.subject, sort=True)
        risk, apnoea, count = self.scored.probability.to_numpy(), self.scored.label.to_numpy() == 1, len(names)
        wins = np.empty((count, count))
        for subject in range(count):
            calm = np.sort(risk[~apnoea & (who == subject)])
            beaten = (np.searchsorted(calm, risk[apnoea]) + np.searchsorted(calm, risk[apnoea], side="right")) / 2
            wins[:, subject] = np.bincount(who[apnoea], beaten, count)
        drawn = [np.bincount(row, minlength=count) for row in resamples(count, _RESAMPLES)]
        weights = np.vstack([np.ones(count), drawn])
        pairs = (weights @ np.bincount(who, apnoea)) * (weights @ np.bincount(who, ~apnoea))
        return ((weights @ wins) * weights).sum(axis=1) / np.where(pairs > 0, pairs, np.nan)

    def __repr__(self) -> str:
        return f"Predictions({len(self.minutes):,} minutes, AUROC {self.auroc:.3f})"


def on_shared_minutes(predictions: Sequence[Predictions]) -> list[Predictions]:
    """Each, cut to the minutes that all of them score."""
    shared = predictions[0].scored.index
    for other in predictions[1:]:
        shared = shared.intersection(other.scored.index)
    return [Predictions(each.minutes[each.minutes.index.isin(shared)]) for each in predictions]


def count_subjects(nights: Iterable[Night]) -> int:
    """How many people the labelled nights come from."""
    return len({night.subject or name for name, night in _named(nights).items() if night.labelled})


def shared_channels(*cohorts: Iterable[Night]) -> dict[str, tuple[str, ...]]:
    """Which of "spo2", "heart_rate" and "both" some night of every cohort has, with the channels of each."""
    choices = {"spo2": ("spo2",), "heart_rate": ("heart_rate",), "both": ("spo2", "heart_rate")}
    held = [[set(night.channels) for night in nights] for nights in cohorts]
    return {name: wanted for name, wanted in choices.items() if all(any(set(wanted) <= has for has in h) for h in held)}


def _named(nights: Iterable[Night]) -> dict[str, Night]:
    named: dict[str, Night] = {}
    for place, night in enumerate(nights):
        named[f"{night.name} [{place + 1}]" if night.name in named else night.name] = night
    return named


def _marks(night: Night) -> set[str | bytes]:
    """What a night is known by: its subject, and its samples, which a copy shares whatever it is called."""
    samples = b"".join(np.nan_to_num(getattr(night, name)).tobytes() for name in night.channels)
    return {samples, night.subject} if night.subject else {samples}


def predict_unseen(
    model: Any, nights: Iterable[Night], folds: int = 5, training: Iterable[Night] | None = None
) -> Predictions:
    """Each night's minutes from a copy of `model` that has not seen its subject.

    The subjects are dealt into `folds` in turn; with `training`, one copy is fitted on those nights instead. Any model
    with `fit(nights)` and `probability(night)` will do. A night with none of its `channels` is passed over.
    """
    named = _named(nights)
    subjects = {name: night.subject or name for name, night in named.items()}
    if training is not None:
        splits = [(list(training), list(named))]
        known = {mark for night in splits[0][0] for mark in _marks(night)}
        if again := [name for name, night in named.items() if _marks(night) & known]:
            raise InputError(f"{again[0]} is scored, so neither it nor its subject may be among the training nights.")
    elif folds < 2 or count_subjects(named.values()) < 2:
        raise InputError("Folds need two or more labelled subjects, and folds of 2 or more. Or give training nights.")
    else:
        in_turn = dict.fromkeys(subjects[name] for name in sorted(named, key=lambda name: not named[name].labelled))
        fold = {subject: place % folds for place, subject in enumerate(in_turn)}
        splits = [
            (
                [night for name, night in named.items() if fold[subjects[name]] != number],
                [name for name in named if fold[subjects[name]] == number],
            )
            for number in range(min(folds, len(fold)))
        ]
    tables, ahead = {}, max(getattr(model, "ahead_min", 0), 1)
    for seen, unseen in splits:
        fitted = copy.deepcopy(model)
        fitted.fit(seen)
        for name in unseen:
            night = named[name]
            if set(getattr(model, "channels", night.channels)) & set(night.channels):
                probability = np.asarray(fitted.probability(night), dtype=float)
                if probability.shape != (night.minutes,):
                    raise InputError(f"{name}: the model gave {probability.size} values for {night.minutes} minutes.")
                label = pd.Series(np.nan if night.labels is None else night.labels, range(night.minutes), float)
                columns = {"label": label, "now": label.shift(ahead), "probability": probability}
                tables[name] = pd.DataFrame({"subject": subjects[name], **columns})
    if not tables:
        raise InputError("No night has a signal that the model reads.")
    return Predictions(pd.concat({name: tables[name] for name in named if name in tables}, names=["night", "minute"]))
