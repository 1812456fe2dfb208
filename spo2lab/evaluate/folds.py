"""Who is fitted on, and who is scored."""

import copy
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from hashlib import sha256
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spo2lab.core.checks import whole
from spo2lab.core.errors import InputError, unknown
from spo2lab.evaluate.task import Task

Subjects = Sequence[Hashable] | Mapping[str, Hashable] | Callable[[Any], Hashable]


class Plan(NamedTuple):
    """The cases to score, each one's patient (from 0), and for each fold its training cases and its positions."""

    scored: list[Any]
    patient: np.ndarray
    folds: list[tuple[list[Any], list[int]]]
    overlap: list[str]  # scored cases whose patient is also fitted on


def _labels(recordings: list[Any], subjects: Subjects | None) -> list[Hashable]:
    if subjects is None:
        return list(range(len(recordings)))
    if isinstance(subjects, pd.Series) and not pd.api.types.is_integer_dtype(subjects.index):
        subjects = subjects.to_dict()
    if isinstance(subjects, Mapping):
        names = [recording.name for recording in recordings]
        if subjects and not set(subjects) & set(names):
            raise unknown("recording in subjects", str(next(iter(subjects))), names)
        if (strays := set(subjects) - set(names)) and set(names) - set(subjects):  # which looks like a misspelling
            raise unknown("recording in subjects", str(min(strays, key=str)), names)
        # One that is not listed is a subject by its own name, so {"ann-2": "ann"} is enough.
        labels = [subjects.get(name, name if name in subjects.values() else object()) for name in names]
    elif callable(subjects):
        labels = [subjects(recording) for recording in recordings]
    else:
        labels = [] if isinstance(subjects, str) or not isinstance(subjects, Iterable) else list(subjects)
    if len(labels) != len(recordings):
        raise InputError(f"subjects must name one for each of the {len(recordings)} recordings, not {len(labels)}.")
    for recording, label in zip(recordings, labels, strict=True):
        if not isinstance(label, Hashable) or pd.isna(label) is True:
            raise InputError(f"{recording.name}: {label!r} cannot name a subject.")
    return labels


def fingerprint(signals: Iterable[np.ndarray]) -> Hashable:
    """What a copy of some samples shares with them, whatever it is called."""
    return tuple(sha256(np.nan_to_num(np.asarray(x, dtype=float)).tobytes()).digest() for x in signals)


def patients(task: Task, cases: list[Any], subjects: Subjects | None = None) -> np.ndarray:
    """A number for each case. Cases are one patient's if `subjects` or their own `subject` says so, or are copies."""
    patient, own = np.arange(len(cases)), [getattr(case, "subject", None) or object() for case in cases]
    for keys in (_labels(cases, subjects), own, [fingerprint(task.signals(case)) for case in cases]):
        first: dict[Hashable, int] = {}
        for i, key in enumerate(keys):
            if (earlier := first.setdefault(key, i)) != i:
                patient[patient == patient[i]] = patient[earlier]
    return pd.factorize(patient)[0]


def _with_patients(cases: list[Any], patient: np.ndarray) -> list[Any]:
    """The cases with one `subject` for each patient, so that a model's own folds can keep patients whole."""
    known = {own: case.subject for case, own in zip(cases, patient, strict=True) if getattr(case, "subject", None)}
    named = [copy.copy(case) for case in cases]
    for case, own in zip(named, patient, strict=True):
        vars(case)["subject"] = known.get(own, f"unnamed patient {own + 1}")
    return named


def deal(strata: np.ndarray, count: int, rng: np.random.Generator | None = None) -> np.ndarray:
    """A fold for each item, with every stratum spread evenly. Items are dealt in turn, or with `rng` at random."""
    folds = np.empty(len(strata), dtype=int)
    folds[np.lexsort([strata] if rng is None else [rng.random(len(strata)), strata])] = np.arange(len(strata)) % count
    return folds


def plan(task: Task, data: Any, test: Any, folds: int, subjects: Subjects | None) -> Plan:
    """Deal the patients into folds in turn, or fit on all of `data` and score `test`."""
    cases = task.read(data)
    if test is not None:
        scored = task.read(test, "test")
        fitted, patient = np.split(patients(task, cases + scored, subjects), [len(cases)])
        overlap = [case.name for case, own in zip(scored, patient, strict=True) if own in fitted]
        return Plan(scored, patient, [(_with_patients(cases, fitted), list(range(len(scored))))], overlap)
    patient = patients(task, cases, subjects)
    if not patient.any():
        raise InputError("These recordings are one patient's, and folds need two. Give others to score as test.")
    strata = pd.Series([task.stratum(case) for case in cases]).groupby(patient).min().to_numpy()
    fold, training = deal(strata, whole(folds, "folds", 2))[patient], _with_patients(cases, patient)
    splits = [
        ([training[i] for i in np.flatnonzero(fold != own)], np.flatnonzero(fold == own).tolist())
        for own in np.unique(fold)
    ]
    return Plan(cases, patient, splits, [])


def fit_by_patient(estimator: Any, rows: Any, truth: np.ndarray, patient: np.ndarray) -> Any:
    """Fit a scikit-learn estimator. If it or a step of its pipeline tunes itself, that is by folds of patients."""
    given = [(step, step.cv) for step in _steps(estimator) if hasattr(step, "cv")]
    try:
        for step, cv in given:
            step.cv = _splits(cv, rows, truth, patient)
        estimator.fit(rows, truth)
    finally:
        for step, cv in given:
            step.cv = cv
    return estimator


def _steps(estimator: Any) -> list[Any]:
    return (
        [inner for _, step in estimator.steps for inner in _steps(step)] if hasattr(estimator, "steps") else [estimator]
    )


def _splits(cv: Any, rows: Any, truth: np.ndarray, patient: np.ndarray) -> Any:
    """A splitter that needs groups gets the patients. Any other splitter is the user's choice, and stays.

    A plain number becomes up to so many folds of patients, if each of them can have every class.
    """
    from sklearn.model_selection import StratifiedGroupKFold

    if hasattr(cv, "get_metadata_routing") and cv.get_metadata_routing().consumes("split", ["groups"]):
        return list(cv.split(rows, truth, patient))
    for count in range(min(cv or 5, len(set(patient))), 1, -1) if isinstance(cv, int | None) else ():
        splits = list(StratifiedGroupKFold(count).split(rows, truth, patient))
        if all(len(np.unique(truth[side])) == len(np.unique(truth)) for split in splits for side in split):
            return splits
    return cv
