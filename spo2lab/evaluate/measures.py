"""AUROC and average precision, each followed by its values in resamples of the patients."""

import warnings

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

MEASURES = {
    "auroc": "AUROC",
    "average_precision": "Average precision",
    "median_auroc": "Median patient's AUROC",
    "median_average_precision": "Median patient's average precision",
    "first_fall_auroc": "AUROC for first falls",
    "first_fall_average_precision": "Average precision for first falls",
}
_EDGES = 1000  # resamples tell this many of the scores before a fall apart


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


def exact(falls: np.ndarray, score: np.ndarray) -> np.ndarray:
    """AUROC and average precision, as scikit-learn defines them."""
    edges = np.unique(score[falls])
    place = _bins(score, edges)
    return _areas(*(np.bincount(place[kind], minlength=2 * len(edges) + 1) for kind in (~falls, falls)))


def pooled(falls: np.ndarray, score: np.ndarray, patient: np.ndarray, drawn: np.ndarray) -> np.ndarray:
    """A row for each of the two measures: its value over all moments, then in each resample."""
    edges, patients = np.unique(score[falls]), drawn.shape[1]
    if len(edges) > _EDGES:
        edges = np.unique(np.quantile(score[falls], np.linspace(0, 1, _EDGES), method="nearest"))
    size = 2 * len(edges) + 1
    counts = np.bincount((falls * patients + patient) * size + _bins(score, edges), minlength=2 * patients * size)
    weights = np.array([np.bincount(row, minlength=patients) for row in drawn], dtype=float)
    values = _areas(*(weights @ counts.reshape(2, patients, size)))
    if len(np.unique(patient[falls])) < 2:  # one patient's falls say nothing of another's
        values[:] = np.nan
    return np.column_stack([exact(falls, score), values])


def by_patient(falls: np.ndarray, score: np.ndarray, patient: np.ndarray, patients: int) -> np.ndarray:
    """A row for each of the two measures, and a column for each patient."""
    return np.column_stack([exact(falls[own], score[own]) for own in (patient == i for i in range(patients))])


def measure(
    falls: np.ndarray, quiet: np.ndarray, score: np.ndarray, patient: np.ndarray, drawn: np.ndarray
) -> dict[str, np.ndarray]:
    """All of MEASURES. A missing score ranks under every other, as a warning that was not given."""
    score = np.where(np.isnan(score), -np.inf, score)
    each = by_patient(falls, score, patient, drawn.shape[1])
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # a resample without a fall
        median = np.column_stack([np.nanmedian(each, axis=1), np.nanmedian(each[:, drawn], axis=2)])
    if np.isfinite(each[0]).sum() < 2:
        median[:, 1:] = np.nan
    first = pooled(falls[quiet], score[quiet], patient[quiet], drawn)
    return dict(zip(MEASURES, [*pooled(falls, score, patient, drawn), *median, *first], strict=True))


def tenth(risk: np.ndarray) -> np.ndarray:
    """Which tenth of the range from 0 to 1 each probability lies in."""
    return np.minimum(np.floor(10 * risk), 9)


def calibration(falls: np.ndarray, risk: np.ndarray) -> pd.DataFrame:
    """For each `tenth`: the mean risk, the share that came true, and the number of moments."""
    groups = pd.DataFrame({"risk": risk, "falls": falls}).groupby(tenth(risk))
    table = groups.agg(risk=("risk", "mean"), observed=("falls", "mean"), origins=("falls", "size"))
    return table.reset_index(drop=True)


def by_patient_ratio(parts: ArrayLike, wholes: ArrayLike, patient: ArrayLike, drawn: np.ndarray) -> np.ndarray:
    """For each row of `drawn`, the sum of its patients' `parts` over that of their `wholes`. With 1, it is a mean."""
    who = np.asarray(patient, dtype=int)
    above, below = (
        np.bincount(who, np.broadcast_to(x, who.shape), drawn.max() + 1)[drawn].sum(axis=1) for x in (parts, wholes)
    )
    return above / np.where(below > 0, below, np.nan)
