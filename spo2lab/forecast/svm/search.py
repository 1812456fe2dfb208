"""Algorithm 4: cross-validation over α, η and the order, for five measures at once."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spo2lab.core.checks import as_numbers, whole
from spo2lab.core.errors import InputError
from spo2lab.forecast.svm.machine import certify, class_ratio, decide, labelled_lags

ALPHAS = np.exp(np.arange(-9.0, 2.0))
ETA_STEP = 0.05
FOLDS = 10
MEASURES = ("tpr", "ppv", "bac", "f3", "auc")  # M1 to M5
_SCORES = (*MEASURES, "tnr")


def eta_grid(least: float) -> np.ndarray:
    """From N₊/N₋ up to 1 in steps of 0.05. When critical samples are the majority, only N₊/N₋ is left."""
    return least + ETA_STEP * np.arange(max(0, int((1 - least) / ETA_STEP + 1e-9)) + 1)


def _axis(values: ArrayLike, name: str) -> np.ndarray:
    axis = np.unique(as_numbers(values, name))
    if not (len(axis) and np.isfinite(axis).all() and axis[0] > 0):
        raise InputError(f"{name} must be one or more finite numbers above 0.")
    return axis


def auc(critical: np.ndarray, normal: np.ndarray) -> float:
    """The chance that a critical sample scores above a normal one. A tie counts half."""
    return float(_areas(critical[None], normal[None])[0])


def _areas(critical: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """`auc` for each row. The scores are sorted all at once, because a search needs one for every fit."""
    if not (critical.size and normal.size):
        return np.full(len(critical), np.nan)
    rows = zip(np.sort(critical), np.sort(normal), strict=True)
    ranks = [(below.searchsorted(scores, "left"), below.searchsorted(scores, "right")) for scores, below in rows]
    return np.sum(ranks, axis=(1, 2)) / (2 * critical.shape[1] * normal.shape[1])


def _validate(phis: np.ndarray, lags: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """_SCORES on one fold, a row per φ. F3 is 0 where all is missed, or giving up would raise its mean."""
    critical, normal = decide(lags[labels > 0], phis), decide(lags[labels < 0], phis)
    a, b = (critical > 0).sum(axis=1), (normal > 0).sum(axis=1)
    positives, negatives = critical.shape[1] or np.nan, normal.shape[1] or np.nan
    tpr, tnr, ppv = a / positives, 1 - b / negatives, a / np.where(a + b, a + b, np.nan)
    areas = _areas(critical, normal)
    return np.column_stack([tpr, ppv, (tpr + tnr) / 2, 10 * a / (a + b + 9 * positives), areas, tnr])


class _Rows:
    """One order's rows. Integer data repeat them, so each is kept once and costs as much as its copies."""

    def __init__(self, lags: np.ndarray, labels: np.ndarray) -> None:
        self.lags, self.labels = lags, labels
        rows = np.ascontiguousarray(np.column_stack([labels, lags]))
        as_bytes = rows.view(f"V{rows.strides[0]}").ravel()
        _, self.first, self.place = np.unique(as_bytes, return_index=True, return_inverse=True)

    def fit_fold(self, fold: int, alphas: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Lines 6–8 for every α and class weight: _SCORES, then the duality gap."""
        from spo2lab.forecast.svm.solver import margins, minimise_grid

        block, order = np.array_split(np.arange(len(self.labels)), FOLDS)[fold], self.lags.shape[1]
        copies = np.bincount(np.delete(self.place, block), minlength=len(self.first)).astype(float)
        rows, copies = self.first[copies > 0], copies[copies > 0]
        signs = self.labels[rows]
        z, costs = np.ascontiguousarray(self.lags[rows].T * signs), copies * np.array([signs < 0, signs > 0])
        phis, gaps = minimise_grid(z, margins(len(rows)), costs, alphas, weights)
        certify(gaps.max())
        scores = _validate(phis.reshape(-1, order), self.lags[block], self.labels[block])
        return np.column_stack([scores, gaps.ravel()])


def search_svm(
    y: ArrayLike,
    horizon: int = 10,
    critical: float = 89,
    orders: Iterable[int] = range(1, 11),
    *,
    truth: ArrayLike | None = None,
    centre: float = 0,
    progress: str | None = "Algorithm 4",
    alphas: ArrayLike | None = None,
    etas: ArrayLike | None = None,
) -> pd.DataFrame:
    """Cross-validate the SVM over a grid of settings, with ten contiguous folds (Algorithm 4).

    For a night from `split_night`, `tune_svm` is easier. The environment variable `NUMBA_NUM_THREADS` sets the number
    of threads, which changes no result.

    Parameters
    ----------
    y : array_like
        SpO₂ in percent, used as it is. No row spans a NaN.
    horizon : int
        How far ahead, in samples and not in seconds.
    critical : float
        The critical level, in percent.
    orders : iterable of int
        The numbers of past samples to try. All use the same rows.
    truth : array_like, optional
        The series from which to take the labels, if not `y`.
    centre : float
        A level to subtract from the inputs.
    progress : str or None
        The name of the progress bar, or None for no bar.
    alphas, etas : array_like, optional
        Values to try in place of the paper's. See `class_costs`.

    Returns
    -------
    DataFrame
        A row per `alpha`, `eta` and `order`. It has the means over folds of `tpr`, `ppv`, `bac`, `f3`, `auc` and `tnr`,
        and the largest relative duality `gap`. A fold in which a measure is undefined is left out of that mean.
    """
    from numba import config
    from tqdm import tqdm

    orders = sorted({whole(order, "order") for order in (orders if isinstance(orders, Iterable) else [orders])})
    if not orders:
        raise InputError("orders must name at least one order.")
    lags, labels = labelled_lags(y, orders[-1], horizon, critical, truth, centre)
    if len(labels) < FOLDS:
        raise InputError(f"Too short or too broken by gaps: {len(labels)} rows cannot make {FOLDS} folds.")
    ratio = class_ratio(labels, critical)
    alphas = ALPHAS if alphas is None else _axis(alphas, "alphas")
    etas = eta_grid(ratio) if etas is None else _axis(etas, "etas")
    pool = ThreadPoolExecutor(config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]
    try:  # the jobs share nothing, so the number of threads cannot change a result
        by_order = (_Rows(lags[:, :order], labels) for order in orders)
        jobs = [pool.submit(rows.fit_fold, fold, alphas, etas / ratio) for rows in by_order for fold in range(FOLDS)]
        look = {"unit": " fits", "unit_scale": len(alphas) * len(etas), "mininterval": 1, "delay": 2, "leave": False}
        scores = [job.result() for job in tqdm(jobs, progress, disable=not progress, **look)]
    finally:
        pool.shutdown(cancel_futures=True)
    index = pd.MultiIndex.from_product([orders, range(FOLDS), alphas, etas], names=["order", "fold", "alpha", "eta"])
    folds = pd.DataFrame(np.vstack(scores), index, [*_SCORES, "gap"])
    return folds.groupby(["alpha", "eta", "order"]).agg(dict.fromkeys(_SCORES, "mean") | {"gap": "max"}).reset_index()


def select(search: pd.DataFrame, measure: str) -> pd.Series | None:
    """Line 14: the row with the highest `measure`, or None if it is never defined.

    The paper does not break ties. We take the higher BAC, then the lower order, α and η.
    """
    ranked = search.dropna(subset=measure).round({measure: 12, "bac": 12})
    keys = list(dict.fromkeys([measure, "bac"]))
    ranked = ranked.sort_values([*keys, "order", "alpha", "eta"], ascending=[False] * len(keys) + [True] * 3)
    return ranked.iloc[0] if len(ranked) else None
