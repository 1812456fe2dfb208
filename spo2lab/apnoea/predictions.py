"""Predictions for subjects whom a model has not seen, and how good they are."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from spo2lab.apnoea.night import Night
from spo2lab.apnoea.task import MinuteTask, passes_over
from spo2lab.core.checks import whole
from spo2lab.core.errors import InputError
from spo2lab.core.intervals import Interval, from_resamples, pooled_share, resamples
from spo2lab.evaluate.folds import patients, plan
from spo2lab.evaluate.measures import exact, pooled
from spo2lab.evaluate.trial import run


@dataclass(frozen=True, eq=False, repr=False)
class Predictions:
    """A model's probabilities for unseen subjects, as `predict_unseen` gives them, and their scores.

    A score takes all the labelled minutes together. Its 95% interval resamples the subjects.

    Parameters
    ----------
    minutes
        A row for each night and minute: ``subject``, ``label``, ``probability`` and ``now``. That is the last label
        that is past when a forecast is made.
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
        return float(exact(self.scored.label.to_numpy() == 1, self.scored.probability.to_numpy())[1])

    def only(self, pattern: str) -> Predictions:
        """The nights whose names match a pattern such as ND*."""
        names = [name for name in self.minutes.index.unique("night") if fnmatchcase(name, pattern)]
        return Predictions(self.minutes[self.minutes.index.isin(names, "night")])

    def onsets(self, calm_min: int = 1) -> Predictions:
        """The forecasts made after `calm_min` minutes labelled 0. One minute is often a lull; five mark a new run."""
        night, minute = (self.minutes.index.get_level_values(level) for level in ("night", "minute"))
        lags = range(whole(calm_min, "calm_min"))
        earlier = [self.minutes.now.reindex(pd.MultiIndex.from_arrays([night, minute - lag])) for lag in lags]
        return Predictions(self.minutes[(np.array(earlier) == 0).all(axis=0)])

    def same_as_now(self) -> Predictions:
        """The rival that repeats the last label. It knows the scorer's verdict, which no live monitor does."""
        return Predictions(self.minutes.assign(probability=self.minutes.now.where(self.minutes.probability.notna())))

    def gain_over(self, other: Predictions) -> Interval:
        """This AUROC less the other's, on the minutes that both score."""
        ours, theirs = on_shared_minutes([self, other])
        return from_resamples(ours._aurocs - theirs._aurocs, ours.subjects, (-1, 1))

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
        """Of all subjects, then of each resample."""
        if self.scored.label.nunique() < 2:
            return np.full(1, np.nan)
        who, names = pd.factorize(self.scored.subject, sort=True)
        return pooled(
            self.scored.label.to_numpy() == 1, self.scored.probability.to_numpy(), who, resamples(len(names))
        )[0]

    def __repr__(self) -> str:
        return f"Predictions({len(self.minutes):,} minutes, AUROC {self.auroc:.3f})"


def on_shared_minutes(predictions: Sequence[Predictions]) -> list[Predictions]:
    """Each, cut to the minutes that all of them score."""
    shared = predictions[0].scored.index
    for other in predictions[1:]:
        shared = shared.intersection(other.scored.index)
    return [Predictions(each.minutes[each.minutes.index.isin(shared)]) for each in predictions]


def count_subjects(nights: Iterable[Night]) -> int:
    """Count the people behind the labelled nights.

    Parameters
    ----------
    nights
        Nights are one person's if they have the same ``subject``, or are identical.

    Returns
    -------
    int
        The number of people.
    """
    return len(set(patients(MinuteTask(), [night for night in nights if night.labelled])))


def shared_channels(*cohorts: Iterable[Night]) -> dict[str, tuple[str, ...]]:
    """Find out which of SpO2, the heart rate and both a model could read in every cohort.

    Parameters
    ----------
    *cohorts
        Lists of nights. One night with the signals is enough for its cohort.

    Returns
    -------
    dict
        Under "spo2", "heart_rate" and "both", as far as they are shared, the ``channels`` for a `MinuteModel`.
    """
    choices = {"spo2": ("spo2",), "heart_rate": ("heart_rate",), "both": ("spo2", "heart_rate")}
    held = [[set(night.channels) for night in nights] for nights in cohorts]
    return {name: wanted for name, wanted in choices.items() if all(any(set(wanted) <= has for has in h) for h in held)}


def _named(nights: Iterable[Night]) -> dict[str, Night]:
    named: dict[str, Night] = {}
    for place, night in enumerate(nights):
        named[f"{night.name} [{place + 1}]" if night.name in named else night.name] = night
    return named


def predict_unseen(
    model: Any, nights: Iterable[Night], folds: int = 5, training: Iterable[Night] | None = None
) -> Predictions:
    """Each night's minutes from a copy of `model` that has not seen its subject.

    It runs the folds of `evaluate.compare` on a `MinuteTask`. So the model never sees the labels that score it,
    identical nights share a fold, and a forecast that looks ahead is refused.

    Parameters
    ----------
    model
        Has ``probability(night)``, and ``fit(nights)`` if it learns. It forecasts if its ``ahead_min`` is 1 or more.
        A night with none of its ``channels`` is passed over.
    nights, folds
        The nights to score, whose subjects are dealt into so many folds in turn.
    training
        If given, one copy is fitted on these nights instead.

    Returns
    -------
    Predictions

    Examples
    --------
    >>> from spo2lab import apnoea
    >>> nights = [study.night() for study in apnoea.simulate_studies(2, hours=0.5)]
    >>> predict_unseen(apnoea.MinuteModel(), nights, folds=2).subjects
    2
    """
    named, task = _named(nights), MinuteTask(getattr(model, "ahead_min", 0))
    scored = list(named.values())
    if training is None and (folds < 2 or count_subjects(scored) < 2):
        raise InputError("Folds need two or more labelled subjects, and folds of 2 or more. Or give training nights.")
    planned = plan(task, scored, None, folds, None) if training is None else plan(task, training, scored, folds, None)
    if planned.overlap:
        raise InputError(
            f"{planned.overlap[0]} is scored, so neither it nor its subject may be among the training nights."
        )
    if all(passes_over(model, night) for night in scored):
        raise InputError("No night has a signal that the model reads.")
    trial = run(task, {"model": model}, planned)["model"]
    if trial.error and not trial.answers:
        trial.error.add_note(trial.notes[0].partition(": ")[0])
        raise trial.error
    if trial.audit and trial.audit.looks_ahead:
        raise InputError(f"With ahead_min = {task.ahead_min}, the model must read only the past. {trial.audit}")
    if trial.error:
        warnings.warn(" ".join(trial.notes), stacklevel=2)
    tables, subjects = {}, dict[int, str]()
    for place, (name, night) in enumerate(named.items()):
        subject = subjects.setdefault(planned.patient[place], night.subject or name)
        if not passes_over(model, night):
            label = pd.Series(np.nan if night.labels is None else night.labels, range(night.minutes), float)
            columns = {"label": label, "now": label.shift(max(task.ahead_min, 1)), "probability": trial.answers[place]}
            tables[name] = pd.DataFrame({"subject": subject, **columns})
    return Predictions(pd.concat(tables, names=["night", "minute"]))
