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


def _patients(task: Task, cases: list[Any], subjects: Subjects | None) -> np.ndarray:
    """A number for each case. Cases are one patient's if `subjects` or their own `subject` says so, or are copies."""
    patient, own = np.arange(len(cases)), [getattr(case, "subject", None) or object() for case in cases]
    copies = [tuple(sha256(np.nan_to_num(x).tobytes()).digest() for x in task.signals(case)) for case in cases]
    for keys in (_labels(cases, subjects), own, copies):
        first: dict[Hashable, int] = {}
        for i, key in enumerate(keys):
            if (earlier := first.setdefault(key, i)) != i:
                patient[patient == patient[i]] = patient[earlier]
    return pd.factorize(patient)[0]


def _with_patients(cases: list[Any], patient: np.ndarray) -> list[Any]:
    """The cases with their patient as `subject`, so that a model's own folds can keep patients whole."""
    named = [copy.copy(case) for case in cases]
    for case, own in zip(named, patient, strict=True):
        vars(case)["subject"] = f"patient {own + 1}"
    return named


def plan(task: Task, data: Any, test: Any, folds: int, subjects: Subjects | None) -> Plan:
    """Deal the patients into folds in turn, or fit on all of `data` and score `test`."""
    cases = task.read(data)
    if test is not None:
        scored = task.read(test, "test")
        fitted, patient = np.split(_patients(task, cases + scored, subjects), [len(cases)])
        overlap = [case.name for case, own in zip(scored, patient, strict=True) if own in fitted]
        return Plan(scored, patient, [(_with_patients(cases, fitted), list(range(len(scored))))], overlap)
    patient = _patients(task, cases, subjects)
    if not patient.any():
        raise InputError("These recordings are one patient's, and folds need two. Give others to score as test.")
    in_turn = pd.unique(patient[sorted(range(len(cases)), key=lambda i: task.stratum(cases[i]))])
    fold, training = np.argsort(in_turn)[patient] % whole(folds, "folds", 2), _with_patients(cases, patient)
    splits = [
        ([training[i] for i in np.flatnonzero(fold != own)], np.flatnonzero(fold == own).tolist())
        for own in np.unique(fold)
    ]
    return Plan(cases, patient, splits, [])
