"""Folds over windows as in the paper, folds over subjects, and what each makes of meaningless categories."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from spo2lab.core.errors import InputError, unknown
from spo2lab.core.intervals import Interval, share
from spo2lab.walk.voting import INPUTS, Votes, decide, thin, vote

SCHEMES = {"window_folds": "Ten folds over windows", "subject_folds": "Leave one subject out"}
KEEP = 10
TEST_FOLDS, TEST_WINDOWS = 5, 8  # of the permutation test: folds over subjects, and windows of each subject


class PermutationTest(NamedTuple):
    """The balanced vote accuracy with the true categories and with permuted ones, and the one-sided p."""

    observed: float
    null: np.ndarray
    p: float

    @property
    def interval(self) -> Interval:
        """p, with the 95% interval that so few permutations leave."""
        return share(round(self.p * (len(self.null) + 1)), len(self.null) + 1)


def check_categories(categories: pd.Series) -> None:
    """Refuse a category whose only subject could not be both learnt from and tested."""
    alone = categories[~categories.duplicated(keep=False)]
    if len(alone):
        causes = " ".join(f"Subject {name} is the only one in the category {c}." for name, c in alone.items())
        raise InputError(
            f"{causes} A category needs two subjects, so that one can be left out. Add a subject, remove this one "
            "from the subjects table, or move mean_threshold or sd_threshold."
        )


def deal(labels: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """A random fold for each item, with every label spread evenly over the folds."""
    folds = np.empty(len(labels), dtype=int)
    folds[np.lexsort([rng.random(len(labels)), labels])] = np.arange(len(labels)) % count
    return folds


def cross_validate(
    windows: pd.DataFrame, categories: pd.Series, scheme: str, inputs: str = "both", keep: int = KEEP, seed: int = 0
) -> Votes:
    """Predict every window with a linear SVM on the `keep` best inputs, and let each subject's windows vote.

    `scheme` is "window_folds" (ten, as we read the paper) or "subject_folds" (one left out at a time). `inputs` is
    "gait", "demographics" or "both". `categories` is indexed by subject. Scaling and selection are fitted in each fold.
    """
    if scheme not in SCHEMES:
        raise unknown("scheme", scheme, SCHEMES)
    if inputs not in INPUTS:
        raise unknown("inputs", inputs, INPUTS)
    owners, names = pd.factorize(windows["subject"])
    truth = categories[names].rename_axis("subject")
    check_categories(truth)
    labels, classes = pd.factorize(truth, sort=True)
    if len(classes) < 2:
        raise InputError(f"Every subject is in the category {classes[0]}, so there is nothing to predict.")
    folds = owners if scheme == "subject_folds" else deal(labels[owners], 10, np.random.default_rng(seed))
    counts, winners = vote(decide(windows[INPUTS[inputs]].to_numpy(), labels[owners], folds, keep), owners)
    return Votes(pd.DataFrame(counts, truth.index, classes), truth, pd.Series(classes[winners], truth.index))


def shuffled_control(
    windows: pd.DataFrame, categories: pd.Series, shuffles: int, keep: int = KEEP, seed: int = 0
) -> pd.DataFrame:
    """Both schemes with all inputs, after dealing the categories to the subjects at random. A row per run.

    A subject who is dealt a missing category sits that run out.
    """
    rng, rows = np.random.default_rng([seed, 1]), []
    for shuffle in range(shuffles):
        shuffled = pd.Series(rng.permutation(categories.to_numpy()), categories.index).dropna()
        dealt = windows[windows["subject"].isin(shuffled.index)]
        for scheme in SCHEMES:
            votes = cross_validate(dealt, shuffled, scheme, "both", keep, seed + shuffle)
            rows.append((shuffle, scheme, *votes.summary().values()))
    return pd.DataFrame(
        rows, columns=["shuffle", "scheme", "window_accuracy", "vote_accuracy", "balanced_vote_accuracy"]
    )


def subject_score(
    inputs: np.ndarray, owners: np.ndarray, labels: np.ndarray, rng: np.random.Generator, keep: int = KEEP
) -> float:
    """The balanced vote accuracy over five folds of subjects, whose `labels` are 0, 1, …."""
    winners = vote(decide(inputs, labels[owners], deal(labels, TEST_FOLDS, rng)[owners], keep), owners)[1]
    return float(np.mean(np.bincount(labels, winners == labels) / np.bincount(labels)))


def p_value(observed: float, null: np.ndarray) -> float:
    """The share of scores at least as high as the observed one, which counts as one of them."""
    return float((1 + np.sum(null >= observed - 1e-9)) / (1 + len(null)))


def permutation_test(
    windows: pd.DataFrame, categories: pd.Series, permutations: int, keep: int = KEEP, seed: int = 0
) -> PermutationTest:
    """Does gait alone predict a new subject's category? Whole subjects swap categories, and every model is refitted."""
    few = thin(windows, TEST_WINDOWS)
    owners, names = pd.factorize(few["subject"])
    check_categories(categories[names])
    labels = pd.factorize(categories[names], sort=True)[0]
    inputs, rng = few[INPUTS["gait"]].to_numpy(), np.random.default_rng([seed, 2])
    observed = subject_score(inputs, owners, labels, rng, keep)
    null = np.array([subject_score(inputs, owners, rng.permutation(labels), rng, keep) for _ in range(permutations)])
    return PermutationTest(observed, null, p_value(observed, null))
