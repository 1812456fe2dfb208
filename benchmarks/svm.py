"""Algorithm 4 on a real night, and on ten times its rows: ours beside cvxpy with Clarabel and LinearSVC.

The rivals fit a sample of the grid, on nine tenths of the rows as in a fold. Ours is timed on the whole search,
scoring included. Set NUMBA_NUM_THREADS=1 to compare core for core.
"""

import time
import warnings

import numba
import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.svm import LinearSVC
from timing import real_night

from spo2lab import read_oximetry
from spo2lab._compat.forecast import solve_svm_cvxpy, svm_objective
from spo2lab.forecast import search_svm, smooth_tikhonov, solve_svm
from spo2lab.forecast.series import clean
from spo2lab.forecast.svm.machine import class_costs, labelled_lags

SAMPLE = [(-9, 0.2, 2), (-4, 0.9, 5), (-1, 0.5, 6), (1, 1.0, 10)]  # ln α, η, order


def linear_svc(lags: np.ndarray, labels: np.ndarray, cost: np.ndarray) -> np.ndarray:
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return LinearSVC(loss="hinge", fit_intercept=False, random_state=0).fit(lags, labels, cost).coef_[0]


def compare(name: str, y: np.ndarray) -> None:
    rows = []
    for log_alpha, eta, order in SAMPLE:
        lags, labels = labelled_lags(y[len(y) // 10 :], order)
        problem = lags, labels, class_costs(labels, np.exp(log_alpha), eta)
        row = {"ln α": log_alpha, "η": eta, "order": order}
        for solver, solve in {"ours": solve_svm, "Clarabel": solve_svm_cvxpy, "LinearSVC": linear_svc}.items():
            start = time.perf_counter()
            phi = solve(*problem)
            row |= {f"{solver} s": time.perf_counter() - start, f"{solver} objective": svm_objective(phi, *problem)}
        rows.append(row)
    table = pd.DataFrame(rows)
    start = time.perf_counter()
    search = search_svm(y, progress=None)
    total_s, fits = time.perf_counter() - start, 10 * len(search)
    print(f"\n{name}, {len(y):,} samples. Single fits from a cold start:\n{table.to_string(index=False)}")
    print(
        f"search_svm: {fits:,} fits in {total_s:.1f} s, {1e3 * total_s / fits:.3f} ms each, gap {search.gap.max():.0e}"
    )
    for rival in ("Clarabel", "LinearSVC"):
        excess = (table[f"{rival} objective"] / table["ours objective"] - 1).agg(["min", "max"])
        share = table[f"{rival} s"].mean() * fits / total_s
        print(
            f"  1/{share:,.0f} of {rival}'s time per fit; its objective is {excess['min']:+.1e} to {excess['max']:+.1e}"
        )


night = clean(read_oximetry(real_night())).spo2[:13_000]
rng = np.random.default_rng(0)
longer = np.tile(night, 10) + rng.choice([-1, 0, 1], 10 * len(night), p=[0.1, 0.8, 0.1])  # so that copies do not merge
search_svm(night[-3000:], orders=[1], progress=None)  # compile, and load each solver, off the clock
for warm_up in (solve_svm, solve_svm_cvxpy, linear_svc):
    warm_up(np.eye(2), np.array([1.0, -1.0]), np.ones(2))
print(f"Threads: {numba.config.NUMBA_NUM_THREADS}")
compare("Smoothed", smooth_tikhonov(night))
compare("Raw integers", night)
compare("Smoothed, ten times the rows", smooth_tikhonov(longer))
