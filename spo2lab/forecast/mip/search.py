"""Good solutions to the mixed-integer programs on thousands of rows, where the big-M relaxation says nothing.

Start from a convex surrogate, free the indicators nearest the threshold, let HiGHS settle those, and repeat.
"""

import numpy as np

from spo2lab.core.checks import whole
from spo2lab.core.errors import InputError, unknown
from spo2lab.forecast.events import Origins
from spo2lab.forecast.mip.programs import (
    CLEARANCE,
    GOALS,
    Fit,
    Outcome,
    count_errors,
    formulate,
    relative_gap,
    run_highs,
    solve_whole,
)
from spo2lab.forecast.series import least_squares, usable

_SOFTNESS = (1.0, 0.3, 0.1)  # in points
_WEIGHTS = (1, 3, 10, 30)
_FREE, _WATCHED = 30, 150
_REACHES = (5.0, 1.5, 15.0)  # box sizes, each tried when the one before brings nothing
_JUST_UNDER = 1e-7


def require_both_kinds(rows: Origins) -> None:
    """Refuse training data that give the programs nothing to separate."""
    if not isinstance(rows, Origins):
        raise InputError(f"This needs the rows of a task, as in baseline_task(night).train, not {type(rows).__name__}.")
    usable(rows.lags, rows.future)
    if (rows.threshold <= 0).any():
        raise InputError("The threshold must stay above 0.")
    if rows.abnormal.all() or not rows.abnormal.any():
        raise InputError(f"The training data have no {'normal' if rows.abnormal.all() else 'abnormal'} sample.")


def shifted_least_squares(rows: Origins, budget: float = 0.05) -> tuple[np.ndarray, float]:
    """Fit by least squares, and lower the forecasts until they use up a budget of false alarms.

    This is the simplest rival of `fit_mip`.

    Parameters
    ----------
    rows : Origins
        The `train` rows of a `baseline_task`.
    budget : float
        The share of normal rows that may alarm.

    Returns
    -------
    phi : ndarray
        The coefficients, newest sample first.
    shift : float
        The points to take off `lags @ phi`. It is negative if least squares alone exceeds the budget.
    """
    require_both_kinds(rows)
    phi = least_squares(rows.lags, rows.future)
    heights = np.sort((rows.lags @ phi - rows.threshold)[~rows.abnormal])
    return phi, float(heights[rows.allowed(budget)] - _JUST_UNDER)


def _rescale(goal: str, rows: Origins, phi: np.ndarray, allowed: int) -> np.ndarray:
    """The best multiple of φ. Without an intercept, that is how a forecast is raised or lowered."""
    ratio = rows.lags @ phi / rows.threshold
    normal = np.sort(ratio[~rows.abnormal])
    if goal == "mismatches":
        caught = np.searchsorted(np.sort(ratio[rows.abnormal]), normal - _JUST_UNDER)
        allowed = int(np.argmax(caught - np.searchsorted(normal, normal - _JUST_UNDER)))
    scale = normal[allowed] - _JUST_UNDER
    return phi / scale if scale > 0 else phi


def _directions(lags: np.ndarray) -> np.ndarray:
    """Changes of φ that move the forecasts independently, each by one point RMS. Raw lags are nearly collinear."""
    _, sizes, axes = np.linalg.svd(lags, full_matrices=False)
    kept = sizes > 1e-9 * sizes[0]
    return axes[kept].T / sizes[kept] * np.sqrt(len(lags))


def _surrogate(rows: Origins, phi: np.ndarray, directions: np.ndarray, weight: float, softness: float) -> np.ndarray:
    """Minimise the logistic loss of forecast − threshold, a miss costing `weight` false alarms, by Newton's method."""
    from scipy.special import expit

    sign, cost = np.where(rows.abnormal, 1, -1) / softness, np.where(rows.abnormal, weight, 1)
    x, wrongness = sign[:, None] * (rows.lags @ directions), sign * (rows.lags @ phi - rows.threshold)
    for _ in range(20):
        p = expit(wrongness)
        step = -np.linalg.solve((x.T * cost * p * (1 - p)) @ x + np.eye(x.shape[1]), x.T @ (cost * p))
        loss = cost @ np.logaddexp(0, wrongness)
        while (trial := cost @ np.logaddexp(0, wrongness + x @ step)) > loss:
            step /= 2
        phi, wrongness = phi + directions @ step, wrongness + x @ step
        if loss - trial < 1e-3 * loss:
            break
    return phi


def _starts(rows: Origins, directions: np.ndarray) -> list[np.ndarray]:
    """Least squares, and the surrogate at each weight and softness."""
    fits = [least_squares(rows.lags, rows.future)]
    for weight in _WEIGHTS:
        for softness in _SOFTNESS:
            fits.append(_surrogate(rows, fits[-1], directions, weight, softness))
    return fits


def _improve(
    goal: str, rows: Origins, phi: np.ndarray, directions: np.ndarray, allowed: int, reach: float, nodes: int
) -> tuple[np.ndarray, Outcome]:
    """One program in a box round φ. The origins nearest the threshold may change sides; the next may not go wrong.

    The box keeps each big M small, and identical origins share an indicator.
    """
    import cvxpy as cp

    forecast, x = rows.lags @ phi, rows.lags @ directions
    height, alarm = forecast - rows.threshold, rows.alarms(forecast)
    distance = np.abs(height) / np.linalg.norm(x, axis=1)
    identity = np.column_stack([distance.round(9), rows.lags, rows.threshold, rows.abnormal])
    _, first, rank = np.unique(identity, axis=0, return_index=True, return_inverse=True)
    free, watched = rank < _FREE, first[_FREE : _FREE + _WATCHED]
    watched = watched[(alarm == rows.abnormal)[watched]]
    radius = reach * distance[free].max() + CLEARANCE

    step = cp.Variable(x.shape[1], bounds=[-radius, radius])
    z_hat = cp.Variable(min(_FREE, len(first)), boolean=True)[rank[free]]
    big_m = np.abs(height[free]) + radius * np.abs(x[free]).sum(axis=1) + CLEARANCE
    left = allowed - int((alarm & ~rows.abnormal & ~free).sum())
    objective, constraints = formulate(goal, forecast[free] + x[free] @ step, z_hat, rows.take(free), left, big_m)
    if len(watched):
        outwards = np.where(alarm[watched], -1, 1)[:, None] * x[watched]
        constraints.append(np.abs(height[watched]) + outwards @ step >= CLEARANCE)
    outcome = run_highs(cp.Problem(cp.Minimize(objective), constraints), nodes)
    return (phi + directions @ np.asarray(step.value) if outcome.found else phi), outcome


def fit_mip(rows: Origins, goal: str = "budget", budget: float = 0.05, rounds: int = 8, nodes: int = 100) -> Fit:
    """Fit a linear forecast that makes the fewest wrong decisions, by mixed-integer programming (§5.2).

    Parameters
    ----------
    rows : Origins
        The `train` rows of a `baseline_task`.
    goal : {"budget", "printed", "mismatches"}
        What to minimise. "printed" is the misses (Eqs. 5.4–5.9), which a model that always alarms solves. "mismatches"
        is misses plus false alarms (Eq. 5.10). "budget" is the misses within a budget of false alarms. That is our
        model, which §5.2.4 only proposes.
    budget : float
        The share of normal rows that may alarm.
    rounds : int
        The most programs in one search. More can lower the training errors further.
    nodes : int
        The most branch-and-bound nodes in one program. No limit is in seconds, so reruns agree.

    Returns
    -------
    Fit
        Forecast with `lags @ fit.coefficients`. `errors` is the count that was minimised, and `status` says whether
        it is proved "optimal".

    Notes
    -----
    HiGHS solves "printed" whole. For the other goals its relaxation gives no useful bound, so the search is local:

    1. Fit least squares and twelve weighted logistic models. Scale each to its best threshold, and keep the best.
    2. In a small box round those coefficients, let HiGHS settle the 30 distinct rows nearest the threshold.
    3. Recount the errors on all rows. Keep the new coefficients if they are better, and repeat.

    This proves nothing outside the boxes. So a result is "optimal" only if it makes no error, and else "stopped".

    Examples
    --------
    >>> from spo2lab.forecast import baseline_task, simulate_patient, split_night
    >>> task = baseline_task(split_night(simulate_patient(odi=46), "live", train_s=2000, test_s=2000))
    >>> training, test = task.score("budget", fit_mip(task.train, budget=0.05, rounds=1).coefficients)
    >>> training["tnr"] >= 0.95
    True
    """
    if goal not in GOALS:
        raise unknown("goal", goal, GOALS)
    require_both_kinds(rows)
    if goal == "printed":
        return solve_whole(goal, rows, nodes=whole(nodes, "nodes"))
    allowed, directions = rows.allowed(budget), _directions(rows.lags)

    def errors(phi: np.ndarray) -> float:
        return count_errors(goal, rows, phi, allowed)

    phi = min((_rescale(goal, rows, start, allowed) for start in _starts(rows, directions)), key=errors)
    failures = programs = 0
    for _ in range(whole(rounds, "rounds")):
        trial, outcome = _improve(goal, rows, phi, directions, allowed, _REACHES[failures], whole(nodes, "nodes"))
        trial, programs = _rescale(goal, rows, trial, allowed), programs + 1
        phi, failures = (trial, 0) if errors(trial) < errors(phi) else (phi, failures + 1)
        if not errors(phi) or failures == len(_REACHES):
            break
    count = errors(phi)
    return Fit(phi, count, "stopped" if count else "optimal", relative_gap(count, 0), outcome, programs)
