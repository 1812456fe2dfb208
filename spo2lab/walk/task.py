"""Telling a subject's category from the gait, as a task for `evaluate.compare`."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from spo2lab.core.errors import InputError, unknown
from spo2lab.evaluate.folds import fit_by_patient
from spo2lab.evaluate.measures import by_patient_ratio
from spo2lab.evaluate.task import Measure, Task
from spo2lab.walk.categories import CATEGORIES, categorise, saturation_summary
from spo2lab.walk.cohort import WalkCohort, read_walk_cohort
from spo2lab.walk.subject import Subject
from spo2lab.walk.validation import KEEP
from spo2lab.walk.voting import INPUTS, window_table


@dataclass(frozen=True, eq=False)
class _Walker:
    name: str
    windows: pd.DataFrame
    category: str
    simulated: bool
    subject: str | None = None


class CategoryTask(Task):
    """In which category of SpO2 is a subject, going by the way that they walk?

    The data are subjects, or a cohort's folder. A model is any scikit-learn classifier or pipeline. It gets a DataFrame
    with a row for each 10 s window, and predicts the names of categories. A subject's windows then vote, and a tie
    counts as wrong.

    The measures are the ``accuracy`` of the votes, their ``balanced_accuracy``, in which each category counts alike,
    and the ``window_accuracy``.

    Parameters
    ----------
    inputs
        The columns that a model gets: "gait", "demographics" or "both".
    categories
        Each subject's category, by name. By default it comes from their SpO2, by the paper's rule.

    Examples
    --------
    >>> from spo2lab import evaluate, walk
    >>> guess = {"first": lambda windows: ["GOLD 1"] * len(windows)}
    >>> evaluate.compare(CategoryTask(), guess, walk.simulate_cohort(8)).interval("first").estimate
    0.5
    """

    method = "predict"
    other_models = "Give a scikit-learn classifier, or a function of the windows."
    measures: ClassVar = {
        "accuracy": Measure("Subjects right", ".0%", counts_patients=True),
        "balanced_accuracy": Measure("With categories weighted alike", ".0%"),
        "window_accuracy": Measure("Windows right", ".0%"),
    }

    def __init__(self, inputs: str = "both", categories: Mapping[str, str] | pd.Series | None = None) -> None:
        if inputs not in INPUTS:
            raise unknown("inputs", inputs, INPUTS)
        self.inputs = inputs
        self.categories = None if categories is None else pd.Series(categories).dropna().astype(str).to_dict()
        self._classes = pd.Index(CATEGORIES if self.categories is None else sorted(set(self.categories.values())))

    def __repr__(self) -> str:
        given = f"<{len(self.categories)} subjects>" if self.categories else None  # their names are private
        return f"CategoryTask(inputs={self.inputs!r}, categories={given})"

    def models(self) -> dict[str, Any]:
        """The paper's linear SVM, and two naive rivals: the largest category, and the nearest category's mean."""
        from sklearn.dummy import DummyClassifier
        from sklearn.feature_selection import SelectKBest, VarianceThreshold
        from sklearn.neighbors import NearestCentroid
        from sklearn.pipeline import make_pipeline
        from sklearn.preprocessing import StandardScaler
        from sklearn.svm import SVC

        best = SelectKBest(k=KEEP if len(INPUTS[self.inputs]) > KEEP else "all")
        return {
            "svm": make_pipeline(VarianceThreshold(), StandardScaler(), best, SVC(kernel="linear", break_ties=True)),
            "largest_category": DummyClassifier(),
            "nearest_mean": make_pipeline(VarianceThreshold(), StandardScaler(), NearestCentroid()),
        }

    def read(self, data: Any, name: str = "data") -> list[_Walker]:
        data = read_walk_cohort(data) if isinstance(data, str | os.PathLike) else data
        given = data.subjects if isinstance(data, WalkCohort) else list(data) if isinstance(data, Iterable) else [data]
        if not given or not all(isinstance(subject, Subject) for subject in given):
            raise InputError(f"{name} must be a cohort's folder, or subjects such as walk.simulate_cohort gives.")
        simulated = getattr(data, "simulated", False) or any(s.oximetry and s.oximetry.simulated for s in given)
        return [_Walker(s.name, window_table([s]), self._category(s), bool(simulated)) for s in given]

    def _category(self, subject: Subject) -> str:
        if self.categories is not None:
            if subject.name not in self.categories:
                raise InputError(f"Subject {subject.name} is not in categories.")
            return self.categories[subject.name]
        summary = saturation_summary([subject]).dropna()
        if summary.empty:
            raise InputError(
                f"Subject {subject.name} has no SpO2 to take a category from. Give CategoryTask categories."
            )
        return str(categorise(summary["mean"], summary["sd"])[0])

    def signals(self, case: _Walker) -> list[np.ndarray]:
        return [case.windows[INPUTS["gait"]].to_numpy()]

    def stratum(self, case: _Walker) -> int:
        return int(self._classes.get_loc(case.category))

    def questions(self, case: _Walker) -> pd.DataFrame:
        return pd.DataFrame({"place": np.arange(len(case.windows)), "truth": self.stratum(case)})

    def fit(self, model: Any, cases: list[_Walker]) -> Any:
        rows = pd.concat([case.windows[INPUTS[self.inputs]] for case in cases], ignore_index=True)
        sizes = [len(case.windows) for case in cases]
        truth, patient = np.repeat([[case.category, str(case.subject)] for case in cases], sizes, axis=0).T
        return fit_by_patient(model, rows, truth, patient)

    def ask(self, answer: Callable[..., Any], case: _Walker) -> np.ndarray:
        named = np.asarray(answer(case.windows[INPUTS[self.inputs]].copy())).astype(str)
        if named.shape != (len(case.windows),):
            raise InputError(f"it gave the shape {named.shape} for {len(case.windows)} windows.")
        if ((codes := self._classes.get_indexer(named)) < 0).any():
            raise unknown("category", str(named[codes < 0][0]), self._classes)
        return codes.astype(float)

    def measure(self, questions: pd.DataFrame, answers: np.ndarray, drawn: np.ndarray) -> dict[str, np.ndarray]:
        counts = (
            pd.crosstab(questions["case"].to_numpy(), answers)
            .reindex(columns=range(len(self._classes)), fill_value=0)
            .to_numpy()
        )
        walkers = questions.groupby("case")[["truth", "patient"]].first()
        truth, patient = walkers.to_numpy().T
        right = (counts >= counts[np.arange(len(counts)), truth, None]).sum(axis=1) == 1
        weight = 1 / np.bincount(patient)[patient]  # a patient counts once, however many walks they have
        recalls = [
            by_patient_ratio(right * own, own, patient, drawn) for own in weight * (truth == np.unique(truth)[:, None])
        ]
        return {
            "accuracy": by_patient_ratio(right * weight, weight, patient, drawn),
            "balanced_accuracy": np.nanmean(recalls, axis=0),
            "window_accuracy": by_patient_ratio(answers == questions["truth"], 1, questions["patient"], drawn),
        }

    def describe(self, questions: pd.DataFrame, who: str) -> str:
        sizes = questions.groupby("truth")["patient"].nunique()
        listed = ", ".join(f"{size} {self._classes[code]}" for code, size in sizes.items())
        return f"{len(questions):,} windows vote on the categories of {who} ({listed})."
