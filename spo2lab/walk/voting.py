"""The classifier: windows in, a category for each window and a vote for each subject out."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spo2lab.core.errors import InputError
from spo2lab.core.progress import progress
from spo2lab.walk.categories import CATEGORIES
from spo2lab.walk.gait import GAIT, gait_features
from spo2lab.walk.subject import DEMOGRAPHICS, WINDOW_S, Subject, subject_table

INPUTS = {"both": [*GAIT, *DEMOGRAPHICS], "gait": list(GAIT), "demographics": list(DEMOGRAPHICS)}
INPUT_NAMES = {"both": "Gait and demographics", "gait": "Gait only", "demographics": "Demographics only"}


def window_table(subjects: Sequence[Subject]) -> pd.DataFrame:
    """Turn a cohort's walks into the inputs of the paper's model, with a row for each complete 10 s window.

    Parameters
    ----------
    subjects
        From `read_walk_cohort` or `simulate_cohort`.

    Returns
    -------
    DataFrame
        ``subject``, ``walk``, ``start_s`` and 13 inputs: the nine of `gait_features` and four demographics. Rests stay
        in, as in the paper, with a cadence of 0.

    Examples
    --------
    >>> from spo2lab import walk
    >>> window_table(walk.simulate_cohort(8, duration_s=30)).shape
    (40, 16)
    """
    parts = []
    for subject in progress(subjects, "Subjects"):
        walks = [gait_features(w.acceleration, w.fs_hz).assign(walk=n) for n, w in enumerate(subject.walks, start=1)]
        features = pd.concat(walks).dropna(subset="mean_m_s2")
        if len(features) < 2:
            raise InputError(f"Subject {subject.name}: the walk has fewer than two {WINDOW_S} s windows without a gap.")
        if features["cadence_spm"].isna().all():
            raise InputError(f"Subject {subject.name}: no window shows walking. Check the file, its unit and its rate.")
        parts.append(features.fillna(0).assign(subject=subject.name))
    table = pd.concat(parts, ignore_index=True).join(subject_table(subjects), on="subject")
    return table[["subject", "walk", "start_s", *INPUTS["both"]]]


def thin(windows: pd.DataFrame, most: int) -> pd.DataFrame:
    """Keep fewer windows of each subject, evenly spread, so that a large cohort fits quickly.

    Parameters
    ----------
    windows
        A `window_table`.
    most
        The most to keep of each subject; 0 for all.

    Returns
    -------
    DataFrame
        The rows that were kept.
    """
    if not most:
        return windows
    groups = windows.groupby("subject", sort=False).indices.values()
    chosen = [rows[((np.arange(most) + 0.5) * len(rows) / most).astype(int)] for rows in groups]
    return windows.iloc[np.unique(np.concatenate(chosen))].reset_index(drop=True)


def _prepared(inputs: np.ndarray, labels: np.ndarray, training: np.ndarray, keep: int) -> np.ndarray:
    """The `keep` inputs with the largest ANOVA F, standardised. Both steps look only at the `training` rows.

    A scikit-learn pipeline does the same, but its checks cost three times as much as these small fits.
    """
    sd = inputs[training].std(axis=0)
    scaled = (inputs - inputs[training].mean(axis=0)) / np.where(sd > 1e-9, sd, 1)
    groups = [scaled[training & (labels == label)] for label in np.unique(labels[training])]
    explained = sum(len(group) * group.mean(axis=0) ** 2 for group in groups)  # rises with F, as the variance is 1
    return scaled[:, np.sort(np.argsort(explained, kind="stable")[-keep:])]


def _decision_values(model: Any, rows: np.ndarray, classes: int) -> np.ndarray:
    """A column for each label, from whatever a fitted classifier offers."""
    by_pairs = getattr(model[-1] if hasattr(model, "steps") else model, "decision_function_shape", "") == "ovo"
    if hasattr(model, "decision_function") and not by_pairs:
        values = model.decision_function(rows)
        return values if values.ndim == 2 else np.column_stack([-values, values])
    return model.predict_proba(rows) if hasattr(model, "predict_proba") else np.eye(classes)[model.predict(rows)]


def decide(inputs: np.ndarray, labels: np.ndarray, folds: np.ndarray, keep: int, model: Any = None) -> np.ndarray:
    """Each window's decision value for each label 0, 1, …, from a classifier that was fitted without its fold.

    It is a copy of `model`, or else the paper's linear SVM on the `keep` best inputs.
    """
    from sklearn import clone, config_context
    from sklearn.svm import SVC

    if keep < 1:
        raise InputError(f"keep must be at least 1, not {keep}.")
    if not np.isfinite(inputs).all():
        raise InputError("Every window needs every input, and some are missing.")
    if model is not None and not (hasattr(model, "fit") and hasattr(model, "predict")):
        raise InputError("model must be a scikit-learn classifier or pipeline.")
    decisions = np.empty((len(labels), labels.max() + 1))
    with warnings.catch_warnings(), np.errstate(invalid="ignore", divide="ignore"):
        # One pipeline serves every set of inputs, and a cohort may be of one sex.
        warnings.filterwarnings("ignore", r"k=\d+ is greater than n_features|Features \[.*\] are constant")
        for number, fold in enumerate(progress(np.unique(folds), "Folds")):
            held = folds == fold
            rows = _prepared(inputs, labels, ~held, keep) if model is None else inputs
            fresh = SVC(kernel="linear", C=1, tol=0.001) if model is None else clone(model)
            with config_context(assume_finite=True, skip_parameter_validation=model is None or number > 0):
                fresh.fit(rows[~held], labels[~held])
                decisions[held] = _decision_values(fresh, rows[held], decisions.shape[1])
    return decisions


def vote(decisions: np.ndarray, owners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each subject's count of windows per label, and the winner. A tie goes to the larger summed decision value."""
    counts, sums = np.zeros((2, owners.max() + 1, decisions.shape[1]))
    np.add.at(counts, (owners, decisions.argmax(axis=1)), 1)
    np.add.at(sums, owners, decisions)
    return counts.astype(int), np.where(counts == counts.max(axis=1, keepdims=True), sums, -np.inf).argmax(axis=1)


@dataclass(frozen=True, eq=False, repr=False)
class Votes:
    """Per subject: the `counts` of windows given to each category, the `truth` and the `winner`."""

    counts: pd.DataFrame
    truth: pd.Series
    winner: pd.Series

    def confusion(self, voted: bool) -> pd.DataFrame:
        """Counts of subjects or of windows: true categories in rows, predicted ones in columns."""
        counts = pd.crosstab(self.truth, self.winner) if voted else self.counts.groupby(self.truth).sum()
        order = [category for category in CATEGORIES if category in self.counts]
        order += [category for category in self.counts if category not in order]
        return counts.reindex(index=order, columns=order, fill_value=0)

    def __repr__(self) -> str:
        return f"Votes({(self.winner == self.truth).sum()} of {len(self.truth)} subjects right)"

    def accuracy(self, voted: bool) -> pd.Series:
        """The share that is right in each true category, and in `All`."""
        confusion = self.confusion(voted)
        right, totals = np.diag(confusion), confusion.sum(axis="columns")
        return pd.Series({**(right / totals), "All": right.sum() / totals.sum()})

    def summary(self) -> dict[str, float]:
        """Accuracy over windows, over subjects, and over subjects with each category weighted alike."""
        voted = self.accuracy(voted=True)
        return {
            "window_accuracy": self.accuracy(voted=False)["All"],
            "vote_accuracy": voted["All"],
            "balanced_vote_accuracy": voted.drop("All").mean(),
        }
