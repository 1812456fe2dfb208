"""The mixed-integer programs of §5.2, written as the paper writes them and solved by HiGHS."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from spo2lab.core.errors import unknown
from spo2lab.forecast.events import Origins

if TYPE_CHECKING:
    import cvxpy as cp

GOALS = ("printed", "mismatches", "budget")
CLEARANCE = 1e-3  # points between a forecast and its threshold, well above the solver's tolerances
_OPTIONS = {
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.99,  # every objective is a count
    "mip_heuristic_run_rins": False,  # these nest further searches, which the node limit does not bound
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_pscost_minreliable": 0,
    "mip_allow_restart": False,
}


def formulate(
    goal: str, y_hat: Any, z_hat: Any, rows: Origins, allowed: int = 0, big_m: Any = 100
) -> tuple[Any, list[Any]]:
    """The objective and constraints that tie the forecasts ŷ to the alarms ẑ, for one of GOALS."""
    z, g = rows.abnormal.astype(float), rows.threshold
    misses, false_alarms = (1 - z_hat) @ z, z_hat @ (1 - z)
    indicators = [
        z_hat >= (g - y_hat + CLEARANCE) / big_m,  # Eq. 5.7
        1 - z_hat >= (y_hat - g + CLEARANCE) / big_m,  # Eq. 5.8
    ]
    if goal == "printed":
        return misses, [*indicators, y_hat >= 0, y_hat <= 100]  # Eqs. 5.4 and 5.6
    if goal == "mismatches":
        return misses + false_alarms, indicators  # Eq. 5.10
    if goal == "budget":
        return misses, [*indicators, false_alarms <= allowed]  # §5.2.4
    raise unknown("goal", goal, GOALS)


def zero_is_optimal(rows: Origins) -> bool:
    """Whether φ = 0, which always alarms, meets every constraint of the printed program and misses nothing."""
    misses, constraints = formulate("printed", np.zeros(len(rows.t)), np.ones(len(rows.t)), rows)
    return bool(misses == 0 and np.all(constraints))


class Outcome(NamedTuple):
    """How HiGHS ended: such as "optimal" or "node limit", with its relative gap and its bound on the objective."""

    status: str
    gap: float
    bound: float
    found: bool


def run_highs(problem: cp.Problem, nodes: int) -> Outcome:
    """Solve with a limit on nodes, never on seconds, so that every rerun gives the same answer."""
    import cvxpy as cp

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the status is reported instead
        try:
            problem.solve(solver=cp.HIGHS, mip_max_nodes=nodes, **_OPTIONS)
        except cp.SolverError:
            return Outcome("solver error", np.nan, 0, False)
    status = "node limit" if problem.status == cp.USER_LIMIT else problem.status
    info: Any = problem.solver_stats.extra_stats
    if not np.isfinite(info.objective_function_value) or problem.status not in (cp.OPTIMAL, cp.USER_LIMIT):
        return Outcome(status, np.nan, 0, False)
    value = round(problem.value)  # HiGHS does not see the objective's constant, so its own gap is on another scale
    bound = max(0, int(np.ceil(value + max(info.mip_dual_bound - info.objective_function_value, -value) - 1e-3)))
    return Outcome(status, relative_gap(value, bound), bound, True)


def relative_gap(errors: float, bound: float) -> float:
    """How much of an error count might still be removed."""
    return max(0, errors - bound) / errors if errors else 0.0


def count_errors(goal: str, rows: Origins, phi: np.ndarray, allowed: int = 0) -> float:
    """A goal's objective, recounted from φ and never from the solver's binaries. Infinite if over budget."""
    grid = rows.grid(rows.lags @ phi)
    if goal == "budget" and grid.b > allowed:
        return np.inf
    return grid.c + (grid.b if goal == "mismatches" else 0)


class Fit(NamedTuple):
    """φ with its `errors` on the training data. `status` is "optimal" only if no φ can do better.

    `gap` is the share of those errors that no proof rules out removing. `solver` is HiGHS's last program.
    """

    coefficients: np.ndarray
    errors: float
    status: str
    gap: float
    solver: Outcome
    programs: int = 1

    def report(self) -> dict[str, object]:
        """How the search ended, as a table's row."""
        whole = {"errors": self.errors, "status": self.status, "gap": self.gap, "programs": self.programs}
        return whole | {"last_status": self.solver.status, "last_gap": self.solver.gap}


def solve_whole(goal: str, rows: Origins, budget: float = 0.05, nodes: int = 1000) -> Fit:
    """A program with every indicator free, from a cold start. Only "printed" is practical on thousands of rows."""
    import cvxpy as cp

    phi, z_hat = cp.Variable(rows.lags.shape[1]), cp.Variable(len(rows.t), boolean=True)
    allowed = rows.allowed(budget)
    objective, constraints = formulate(goal, rows.lags @ phi, z_hat, rows, allowed)  # Eqs. 5.5 and 5.9
    outcome = run_highs(cp.Problem(cp.Minimize(objective), constraints), nodes)
    if not outcome.found:
        return Fit(np.full(phi.size, np.nan), np.nan, "no solution", np.nan, outcome)
    errors = count_errors(goal, rows, np.asarray(phi.value), allowed)
    gap = relative_gap(errors, outcome.bound)
    return Fit(np.asarray(phi.value), errors, "stopped" if gap else "optimal", gap, outcome)
