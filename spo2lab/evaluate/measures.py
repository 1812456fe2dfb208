"""AUROC, average precision and ratios of sums, with their values in resamples of the patients."""

import numpy as np
from numpy.typing import ArrayLike

_EDGES = 1000  # resamples tell this many of the positives' scores apart


def _areas(negative: np.ndarray, positive: np.ndarray) -> np.ndarray:
    """AUROC and average precision from counts in bins of falling score. NaN unless there are both kinds."""
    hits, false = positive.cumsum(axis=-1), negative.cumsum(axis=-1)
    pairs = hits[..., -1] * false[..., -1]
    auroc = (negative * (hits - positive / 2)).sum(axis=-1) / np.maximum(pairs, 1)
    precision = (positive * hits / np.maximum(hits + false, 1)).sum(axis=-1) / np.maximum(hits[..., -1], 1)
    return np.where(pairs > 0, [auroc, precision], np.nan)


def _bins(score: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Even bins lie between the edges and odd ones on them, from the highest score down."""
    return 2 * len(edges) - np.searchsorted(edges, score, "left") - np.searchsorted(edges, score, "right")


def exact(truth: np.ndarray, score: np.ndarray) -> np.ndarray:
    """AUROC and average precision, as scikit-learn defines them."""
    edges = np.unique(score[truth])
    place = _bins(score, edges)
    return _areas(*(np.bincount(place[kind], minlength=2 * len(edges) + 1) for kind in (~truth, truth)))


def pooled(truth: np.ndarray, score: np.ndarray, patient: np.ndarray, drawn: np.ndarray) -> np.ndarray:
    """A row for each of the two measures: its value over all answers, then in each resample."""
    edges, patients = np.unique(score[truth]), drawn.shape[1]
    if len(edges) > _EDGES:
        edges = np.unique(np.quantile(score[truth], np.linspace(0, 1, _EDGES), method="nearest"))
    size = 2 * len(edges) + 1
    counts = np.bincount((truth * patients + patient) * size + _bins(score, edges), minlength=2 * patients * size)
    weights = np.array([np.bincount(row, minlength=patients) for row in drawn], dtype=float)
    values = _areas(*(weights @ counts.reshape(2, patients, size)))
    if len(np.unique(patient[truth])) < 2:  # one patient's positives say nothing of another's
        values[:] = np.nan
    return np.column_stack([exact(truth, score), values])


def by_patient_ratio(parts: ArrayLike, wholes: ArrayLike, patient: ArrayLike, drawn: np.ndarray) -> np.ndarray:
    """For each row of `drawn`, the sum of its patients' `parts` over that of their `wholes`. With 1, it is a mean."""
    who = np.asarray(patient, dtype=int)
    above, below = (
        np.bincount(who, np.broadcast_to(x, who.shape), drawn.max() + 1)[drawn].sum(axis=1) for x in (parts, wholes)
    )
    return above / np.where(below > 0, below, np.nan)
