"""The support vector machine of §5.3.2. It has no intercept, and ẑ = lags·φ above 0 predicts a critical level."""

import numpy as np
from numpy.typing import ArrayLike

from spo2lab.core.checks import as_numbers, as_series, finite
from spo2lab.core.errors import InputError
from spo2lab.forecast.events import Event
from spo2lab.forecast.series import ahead, complete, lag_matrix

LARGEST_GAP = 1e-6


def _checked(lags: ArrayLike, labels: ArrayLike, cost: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The rows label·lags, and a cost for each."""
    x, signs, costs = as_numbers(lags, "lags"), as_numbers(labels, "labels"), as_numbers(cost, "cost")
    if x.ndim != 2:
        raise InputError(f"lags must be a matrix with a row per sample, not an array of shape {x.shape}.")
    if signs.shape != (len(x),):
        raise InputError(f"There must be a label for each of the {len(x)} rows, not an array of shape {signs.shape}.")
    if costs.shape not in ((), (1,), (len(x),)):
        raise InputError(f"cost must be one number or one for each of the {len(x)} rows, not of shape {costs.shape}.")
    if not np.isfinite(x).all():
        raise InputError(f"Row {np.isfinite(x).all(axis=1).argmin()} of lags is NaN or infinite. Leave such rows out.")
    if (np.abs(signs) != 1).any():
        raise InputError(f"Labels must be +1 or −1, not {signs[np.abs(signs) != 1][0]:g}.")
    if not (np.isfinite(costs) & (costs >= 0)).all():
        raise InputError("Every cost must be finite and not negative.")
    return signs[:, None] * x, np.broadcast_to(costs, len(x))


def certify(gap: float) -> None:
    """Refuse a fit whose relative duality gap does not prove it optimal."""
    if not gap <= LARGEST_GAP:
        raise InputError(
            f"Rounding left an SVM fit with a relative duality gap of {gap:.1e}, above {LARGEST_GAP:g}. "
            "Bring the lags or the costs nearer to 1."
        )


def solve_svm(lags: ArrayLike, labels: ArrayLike, cost: ArrayLike) -> np.ndarray:
    """Fit a linear support vector machine with no intercept and a cost for each sample (Eq. 5.25).

    Parameters
    ----------
    lags : array_like
        A row of inputs per sample, as from `labelled_lags`.
    labels : array_like
        +1 or −1 for each row.
    cost : float or array_like
        The cost of an error, for all rows or for each, as from `class_costs`.

    Returns
    -------
    ndarray
        The `φ` that minimises `½|φ|² + Σ cost·max(0, 1 − label·lags·φ)`. The model alarms where `lags @ φ` is above 0.

    Notes
    -----
    The optimum has at most one independent row per coefficient on the margin, and an active-set method finds those.
    A fit is refused unless its duality gap proves it within 1e-6 (relative) of the optimum. The first call compiles
    the solver, which takes about ten seconds, and the result is cached.

    Examples
    --------
    >>> solve_svm([[2], [-4]], [1, -1], cost=10).round(3).tolist()
    [0.5]
    """
    from spo2lab.forecast.svm.solver import margins, minimise

    z, costs = _checked(lags, labels, cost)
    rows, inverse = np.unique(z, axis=0, return_inverse=True)
    costs = np.bincount(inverse.ravel(), costs, len(rows))
    rows, costs = rows[costs > 0], costs[costs > 0]
    if not rows.size:
        return np.zeros(z.shape[1])
    columns, count = np.ascontiguousarray(rows.T), len(rows)
    rough = minimise(columns, costs, margins(count), np.zeros(z.shape[1]), np.ones(count), count)
    polished = minimise(columns, costs, margins(count, 1e-12), rough[0], np.ones(count), count)
    phi, gap = min(rough, polished, key=lambda fit: fit[1])
    certify(gap)
    return phi


def labelled_lags(
    y: ArrayLike, order: int, horizon: int = 10, critical: float = 89, truth: ArrayLike | None = None, centre: float = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Turn a series into the SVM's training rows (Eq. 5.13) and their labels (Eq. 5.11).

    Parameters
    ----------
    y : array_like
        SpO₂ in percent, evenly spaced. Rows that would span a NaN are left out.
    order : int
        How many past samples make a row.
    horizon : int
        How far ahead the label lies, in samples and not in seconds.
    critical : float
        The critical level, in percent.
    truth : array_like, optional
        The series from which to take the labels, if not `y`.
    centre : float
        A level to subtract from the rows.

    Returns
    -------
    lags : ndarray
        The rows, newest sample first.
    labels : ndarray
        +1 where the sample ahead is at or under `critical`, and −1 elsewhere.

    Examples
    --------
    >>> lags, labels = labelled_lags([96, 94, 91, 88], order=2, horizon=1)
    >>> lags.tolist(), labels.tolist()
    ([[94.0, 96.0], [91.0, 94.0]], [-1.0, 1.0])
    """
    series = as_series(y)
    lags, future = (
        lag_matrix(series - finite(centre, "centre"), order),
        ahead(series if truth is None else truth, horizon),
    )
    if len(future) != len(series):
        raise InputError(f"truth has {len(future)} samples, and y has {len(series)}.")
    rows = complete(lags, future)
    return lags[rows], np.where(Event(critical).breached(future[rows]), 1.0, -1.0)


def class_ratio(labels: np.ndarray, critical: float) -> float:
    """N₊/N₋, which is also the least η."""
    positives = int((labels > 0).sum())
    if not len(labels):
        raise InputError("Too short or too broken by gaps: there is no row to train on.")
    if positives in (0, len(labels)):
        which = "normal sample (above" if positives else "critical sample (at or under"
        raise InputError(f"The training data have no {which} {critical:g}%), and Eq. 5.25 needs both kinds.")
    return positives / (len(labels) - positives)


def class_costs(labels: np.ndarray, alpha: float, eta: float, critical: float = 89) -> np.ndarray:
    """The cost of an error on each row, with more weight on the rare critical ones (Eq. 5.25).

    Parameters
    ----------
    labels : ndarray
        +1 for a critical row and −1 for a normal one. There must be some of each.
    alpha : float
        The cost for a normal row.
    eta : float
        The total cost of the critical rows, as a share of that of the normal ones.
    critical : float
        The level in percent. It is used only to word an error.

    Returns
    -------
    ndarray
        A cost per row, for `solve_svm`.

    Examples
    --------
    >>> class_costs(np.array([-1, -1, -1, -1, 1]), alpha=1, eta=0.5).tolist()
    [1.0, 1.0, 1.0, 1.0, 2.0]
    """
    return alpha * np.where(labels > 0, eta / class_ratio(labels, critical), 1)


def fit_svm(
    y: ArrayLike,
    alpha: float,
    eta: float,
    order: int = 10,
    horizon: int = 10,
    critical: float = 89,
    truth: ArrayLike | None = None,
    centre: float = 0,
) -> np.ndarray:
    """Eq. 5.25 on a training series. Live, `centre` is the critical level, which stands in for an intercept."""
    lags, labels = labelled_lags(y, order, horizon, critical, truth, centre)
    return solve_svm(lags, labels, class_costs(labels, alpha, eta, critical))


def decide(lags: np.ndarray, phi: np.ndarray) -> np.ndarray:
    """ẑ of Eq. 5.13 for one φ or a row of each, to six decimals so that the solver's last digits break no tie."""
    return np.round(np.einsum("...j,ji->...i", phi, np.ascontiguousarray(lags.T)), 6)


def score_svm(y: ArrayLike, phi: np.ndarray, centre: float = 0) -> np.ndarray:
    """ẑ at every origin, NaN where a lag is missing."""
    return decide(lag_matrix(as_series(y) - centre, len(phi)), phi)
