"""The Williams' Index of test windows against a reference pattern (§2.2 of the paper)."""

from dataclasses import dataclass

import numpy as np

from spo2lab.core.errors import InputError, counted
from spo2lab.markov.transitions import POSSIBLE, Series, cut_windows, log_models, one_window

_BLOCK = 256  # windows compared at a time, so that memory never grows as reference × test


@dataclass(frozen=True, eq=False)
class Models:
    """Rows of 301 transition probabilities, with their logarithms."""

    p: np.ndarray
    log_p: np.ndarray

    @classmethod
    def of(cls, windows: np.ndarray) -> "Models":
        """The models of complete windows."""
        blocks = [log_models(windows[i : i + _BLOCK])[:, POSSIBLE] for i in range(0, len(windows), _BLOCK)]
        log_p = np.concatenate(blocks)
        return cls(np.exp(log_p), log_p)

    def __len__(self) -> int:
        return len(self.p)

    def __getitem__(self, rows: slice | np.ndarray) -> "Models":
        return Models(self.p[rows], self.log_p[rows])


def divergence(first: Models, second: Models) -> np.ndarray:
    """Eq. 11 both ways, Σ(p − q)(ln p − ln q), for every pair. The agreement of Eq. 10 is exp(−divergence)."""
    own = (first.p * first.log_p).sum(axis=1)[:, None] + (second.p * second.log_p).sum(axis=1)
    return np.maximum(own - first.p @ second.log_p.T - first.log_p @ second.p.T, 0)


def log_agreement(first: Series, second: Series) -> float:
    """Measure how alike the Markov models of two windows are (Eqs. 10–11).

    Parameters
    ----------
    first, second
        Windows of SpO2 in percent, with no sample missing.

    Returns
    -------
    float
        The natural logarithm of the agreement: 0 if the models are the same, and otherwise negative.
    """
    return float(0 - divergence(Models.of(one_window(first)), Models.of(one_window(second)))[0, 0])


def _log_row_sums(logs: np.ndarray) -> np.ndarray:
    """scipy's logsumexp, whose checks cost more than these small sums do."""
    top = np.maximum(logs.max(axis=1), np.finfo(float).min)
    with np.errstate(divide="ignore"):
        return top + np.log(np.exp(logs - top[:, None]).sum(axis=1))


def _log_summed_agreement(models: Models, reference: Models, offset: int | None = None) -> np.ndarray:
    """For each model, ln Σ agreement. With `offset`, model i is reference model offset + i and is left out."""
    total = np.full(len(models), -np.inf)
    for start in range(0, len(reference), _BLOCK):
        log_agreement = -divergence(models, reference[start : start + _BLOCK])
        if start == offset:
            np.fill_diagonal(log_agreement, -np.inf)
        total = np.logaddexp(total, _log_row_sums(log_agreement))
    return total


class Pattern:
    """A reference pattern: its models, and how well they agree with each other."""

    def __init__(self, models: Models) -> None:
        self.models = models
        starts = range(0, len(models), _BLOCK)
        sums = [_log_summed_agreement(models[start : start + _BLOCK], models, start) for start in starts]
        self._log_scale = np.logaddexp.reduce(np.concatenate(sums)) - np.log(len(models) - 1)

    def log_index(self, models: Models) -> np.ndarray:
        """Eq. 9, as a natural logarithm."""
        return _log_summed_agreement(models, self.models) - self._log_scale

    def score(self, windows: np.ndarray) -> np.ndarray:
        """ln WI of each window, and NaN for one that lacks a sample."""
        scores = np.full(len(windows), np.nan)
        for start in range(0, len(windows), _BLOCK):
            block = windows[start : start + _BLOCK]
            complete = np.flatnonzero(~np.isnan(block).any(axis=1))
            if len(complete):
                scores[start + complete] = self.log_index(Models.of(block[complete]))
        return scores


def reference_windows(reference: Series, window: int, step: int) -> tuple[np.ndarray, np.ndarray]:
    """The complete windows of a reference, and the sample at which each starts."""
    windows = cut_windows(reference, window, step)
    complete = np.flatnonzero(~np.isnan(windows).any(axis=1))
    if len(complete) < 2:
        raise InputError(
            f"The reference is too short: it has {counted(len(complete), 'complete window')} and the index needs two, "
            f"which is {window + step} samples with none missing. Lengthen or move it, or shorten the window."
        )
    return windows[complete], complete * step


def log_williams_index(reference: Series, test: Series, window: int = 20, step: int = 5) -> np.ndarray:
    """Measure how typical of a reference period each window of a test is, by the Williams' Index (WI, Eq. 9).

    The index divides a window's agreement with the reference by the reference's agreement with itself.

    Parameters
    ----------
    reference, test
        Recordings, or SpO2 in percent. A reference window with a missing sample is left out, and two must remain.
    window, step
        The paper's T and τ: the length of a window, and the distance between the starts of two, in samples.

    Returns
    -------
    ndarray
        ln WI for each whole window of `test`, or NaN if it lacks a sample. Under 0, the window is less typical than the
        average window of the reference.

    Examples
    --------
    >>> alike, fallen = log_williams_index([96, 97] * 50, [96, 97] * 10 + [90] * 20, step=20)
    >>> bool(fallen < alike)
    True
    """
    windows, _ = reference_windows(reference, window, step)
    return Pattern(Models.of(windows)).score(cut_windows(test, window, step))
