"""How risks of a fall are measured: over all moments, in the median patient, for first falls, and as probabilities."""

import warnings

import numpy as np
import pandas as pd

from spo2lab.evaluate.measures import exact, pooled

MEASURES = {
    "auroc": "AUROC",
    "average_precision": "Average precision",
    "median_auroc": "Median patient's AUROC",
    "median_average_precision": "In the median patient",
    "first_fall_auroc": "AUROC for first falls",
    "first_fall_average_precision": "For first falls",
}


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
