"""Who is fitted on, and who is scored."""

import os
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spo2lab.core.checks import whole
from spo2lab.core.errors import InputError, unknown
from spo2lab.core.recording import Recording

Cohort = Recording | Iterable[Recording] | str | os.PathLike[str]
Subjects = Sequence[Hashable] | Mapping[str, Hashable] | Callable[[Recording], Hashable]


class Plan(NamedTuple):
    """The recordings to score, each one's patient (from 0), and each fold's training recordings and positions."""

    scored: list[Recording]
    patient: np.ndarray
    folds: list[tuple[list[Recording], list[int]]]
    overlap: list[str]  # scored recordings whose patient is also fitted on


def as_recordings(cohort: Cohort, name: str = "recordings") -> list[Recording]:
    """One or more recordings, read first if `cohort` is a path, a glob or a data set."""
    from spo2lab.io.oximeter import read_oximetry

    given: Any = read_oximetry(cohort) if isinstance(cohort, str | os.PathLike) else cohort
    found = list(given) if isinstance(given, Iterable) else [given]
    if not found or not all(isinstance(recording, Recording) for recording in found):
        raise InputError(f"{name} must be a path, or one or more Recordings such as spo2lab.read_oximetry gives.")
    return found


def _labels(recordings: list[Recording], subjects: Subjects | None) -> list[Hashable]:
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


def _patients(recordings: list[Recording], subjects: Subjects | None) -> np.ndarray:
    """A number for each recording. Copies of one recording are one patient, whatever they are called."""
    patient = np.arange(len(recordings))
    samples = [np.nan_to_num(recording.spo2).tobytes() for recording in recordings]
    for keys in (_labels(recordings, subjects), samples):
        first: dict[Hashable, int] = {}
        for i, key in enumerate(keys):
            patient[patient == patient[i]] = patient[first.setdefault(key, i)]
    return patient


def plan(recordings: Cohort, test: Cohort | None, folds: int, subjects: Subjects | None) -> Plan:
    """Deal the patients into folds in turn, or fit on all of `recordings` and score `test`."""
    training = as_recordings(recordings)
    if test is not None:
        scored = as_recordings(test, "test")
        fitted, patient = np.split(_patients(training + scored, subjects), [len(training)])
        overlap = [recording.name for recording, own in zip(scored, patient, strict=True) if own in fitted]
        return Plan(scored, pd.factorize(patient)[0], [(training, list(range(len(scored))))], overlap)
    patient = pd.factorize(_patients(training, subjects))[0]
    if not patient.any():
        raise InputError("These recordings are one patient's, and folds need two. Give others to score as test.")
    fold = patient % whole(folds, "folds", 2)
    splits = [
        ([training[i] for i in np.flatnonzero(fold != own)], np.flatnonzero(fold == own).tolist())
        for own in np.unique(fold)
    ]
    return Plan(training, patient, splits, [])
