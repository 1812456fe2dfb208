"""Folds over windows as in the paper, folds over subjects, and what each makes of meaningless categories."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spo2lab.core.errors import InputError, unknown
from spo2lab.core.intervals import Interval, share
from spo2lab.core.progress import progress
from spo2lab.evaluate.folds import deal, fingerprint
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


def _columns(windows: pd.DataFrame, inputs: str | Sequence[str]) -> list[str]:
    """The columns to learn from. One that a user added may be a feature or the answer, so it must be asked for."""
    if not isinstance(inputs, str):
        for name in inputs:
            if name not in windows.select_dtypes(["number", "bool"]):
                raise unknown("numeric column", str(name), map(str, windows.select_dtypes(["number", "bool"])))
        if not len(inputs):
            raise InputError("inputs must name at least one column.")
        return list(inputs)
    if inputs not in INPUTS:
        raise unknown("inputs", inputs, INPUTS)
    ours = ("subject", "walk", "start_s", *INPUTS["both"])
    if added := [name for name in windows.select_dtypes(["number", "bool"]) if name not in ours]:
        message = f"inputs={inputs!r} leaves out the columns {added}. To use them, give inputs a list of columns."
        warnings.warn(message, stacklevel=3)
    return INPUTS[inputs]


def _people(windows: pd.DataFrame) -> pd.Series:
    """A number for each subject, by name. Subjects whose gait is identical are one person."""
    gait = windows.filter(INPUTS["gait"])
    rows = gait.groupby(windows["subject"].to_numpy(), sort=False)
    marks = pd.Series({name: fingerprint([own.to_numpy()]) if own.size else name for name, own in rows})
    return pd.Series(pd.factorize(marks)[0], marks.index)


def cross_validate(
    windows: pd.DataFrame,
    categories: pd.Series,
    scheme: str,
    inputs: str | Sequence[str] = "both",
    keep: int = KEEP,
    seed: int = 0,
    *,
    model: Any = None,
) -> Votes:
    """Predict every window's category with a model fitted on other windows, and let each subject's windows vote.

    A tied vote goes to the larger summed decision value. To rank several classifiers, use `evaluate.compare` with a
    `CategoryTask`.

    Parameters
    ----------
    windows, categories
        A `window_table`, and the categories indexed by subject.
    scheme
        "window_folds" (ten, as we read the paper) or "subject_folds" (one left out at a time, with any copies).
    inputs
        "gait", "demographics", "both", or a list of columns, which may include your own. A warning names numeric
        columns of your own that the first three leave out.
    keep
        How many inputs the paper's model selects. Scaling and selection are fitted in each fold.
    seed
        Of the folds over windows.
    model
        A scikit-learn classifier or pipeline, in place of the paper's scaling, selection and linear SVM. It gets an
        array of the inputs, and the categories as the numbers 0, 1, … in alphabetical order. `keep` is then not used.

    Returns
    -------
    Votes
        Each subject's ``counts`` of windows, ``truth`` and ``winner``. Its ``summary()`` gives the accuracies.

    Examples
    --------
    >>> from sklearn.dummy import DummyClassifier
    >>> from spo2lab import walk
    >>> windows = walk.window_table(walk.simulate_cohort(8, duration_s=30))
    >>> categories = walk.made_up_categories(windows.subject.unique())
    >>> cross_validate(windows, categories, "subject_folds", model=DummyClassifier())
    Votes(4 of 8 subjects right)
    """
    if scheme not in SCHEMES:
        raise unknown("scheme", scheme, SCHEMES)
    rows = windows[_columns(windows, inputs)].to_numpy(float)
    owners, names = pd.factorize(windows["subject"])
    truth, people = categories[names].rename_axis("subject"), _people(windows).to_numpy()
    check_categories(truth[~pd.MultiIndex.from_arrays([people, truth]).duplicated()])
    labels, classes = pd.factorize(truth, sort=True)
    if len(classes) < 2:
        raise InputError(f"Every subject is in the category {classes[0]}, so there is nothing to predict.")
    folds = people[owners] if scheme == "subject_folds" else deal(labels[owners], 10, np.random.default_rng(seed))
    counts, winners = vote(decide(rows, labels[owners], folds, keep, model), owners)
    return Votes(pd.DataFrame(counts, truth.index, classes), truth, pd.Series(classes[winners], truth.index))


def shuffled_control(
    windows: pd.DataFrame,
    categories: pd.Series,
    shuffles: int,
    keep: int = KEEP,
    seed: int = 0,
    inputs: str | Sequence[str] = "both",
    *,
    model: Any = None,
) -> pd.DataFrame:
    """Run both schemes of validation on categories that were dealt to the subjects at random.

    Nothing can predict such categories, so a high score shows that a scheme cannot support a claim.

    Parameters
    ----------
    windows, categories
        A `window_table`, and the categories indexed by subject. A subject who is dealt NaN sits that shuffle out.
    shuffles
        How many times to deal.
    keep, seed, inputs, model
        As for `cross_validate`. The seed also deals the categories.

    Returns
    -------
    DataFrame
        A row for each ``shuffle`` and ``scheme``, with ``window_accuracy``, ``vote_accuracy`` and
        ``balanced_vote_accuracy``.
    """
    rng, rows, columns = np.random.default_rng([seed, 1]), [], _columns(windows, inputs)
    for shuffle in progress(range(shuffles), "Shuffles"):
        shuffled = pd.Series(rng.permutation(categories.to_numpy()), categories.index).dropna()
        dealt = windows[windows["subject"].isin(shuffled.index)]
        for scheme in SCHEMES:
            votes = cross_validate(dealt, shuffled, scheme, columns, keep, seed + shuffle, model=model)
            rows.append((shuffle, scheme, *votes.summary().values()))
    return pd.DataFrame(
        rows, columns=["shuffle", "scheme", "window_accuracy", "vote_accuracy", "balanced_vote_accuracy"]
    )


def subject_score(
    inputs: np.ndarray,
    owners: np.ndarray,
    labels: np.ndarray,
    rng: np.random.Generator,
    keep: int = KEEP,
    model: Any = None,
) -> float:
    """The balanced vote accuracy over five folds of subjects, whose `labels` are 0, 1, …."""
    winners = vote(decide(inputs, labels[owners], deal(labels, TEST_FOLDS, rng)[owners], keep, model), owners)[1]
    return float(np.mean(np.bincount(labels, winners == labels) / np.bincount(labels)))


def p_value(observed: float, null: np.ndarray) -> float:
    """The share of scores at least as high as the observed one, which counts as one of them."""
    return float((1 + np.sum(null >= observed - 1e-9)) / (1 + len(null)))


def permutation_test(
    windows: pd.DataFrame,
    categories: pd.Series,
    permutations: int,
    keep: int = KEEP,
    seed: int = 0,
    inputs: str | Sequence[str] = "gait",
    *,
    model: Any = None,
) -> PermutationTest:
    """Test whether gait predicts a new subject's category better than chance.

    Whole subjects swap categories, and every model is refitted. The score is the balanced accuracy of the votes, over
    five folds of subjects with eight windows each. A subject who is a copy of another is left out.

    Parameters
    ----------
    windows, categories
        A `window_table`, and the categories indexed by subject.
    permutations
        How many times to swap. It takes 19 for p to reach 0.05.
    keep, seed, inputs, model
        As for `cross_validate`. The seed also draws the swaps.

    Returns
    -------
    PermutationTest
        The ``observed`` score, the ``null`` scores, the one-sided ``p``, and the ``interval`` of p.
    """
    few = thin(windows[windows["subject"].isin(_people(windows).drop_duplicates().index)], TEST_WINDOWS)
    owners, names = pd.factorize(few["subject"])
    check_categories(categories[names])
    labels = pd.factorize(categories[names], sort=True)[0]
    rows, rng = few[_columns(windows, inputs)].to_numpy(float), np.random.default_rng([seed, 2])
    observed = subject_score(rows, owners, labels, rng, keep, model)
    turns = progress(range(permutations), "Permutations")
    null = np.array([subject_score(rows, owners, rng.permutation(labels), rng, keep, model) for _ in turns])
    return PermutationTest(observed, null, p_value(observed, null))
