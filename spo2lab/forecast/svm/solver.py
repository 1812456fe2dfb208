"""An exact solver for min ½|φ|² + Σ cost·max(0, 1 − z·φ), with many rows z and few columns.

The objective is piecewise quadratic, and its optimum has at most one independent row per column on the margin.
An active-set method finds those rows, much as the simplex method finds a vertex. Given a good guess, it works on
the rows nearest the margin alone. `z` is stored a row per *coefficient*, so that every long loop is vectorised.
"""

import numpy as np

from spo2lab.core.jit import jit

compiled = jit(nogil=True, error_model="numpy", fastmath={"reassoc", "contract", "nsz"})

TOLERANCE = 1e-7  # on the duality gap, relative to the objective
_WORKING_ROWS = 600


def margins(count: int, jitter: float = 1e-8) -> np.ndarray:
    """Margins of just over 1, all different. Integer data would otherwise tie, and the search could cycle.

    The duality gap is always measured against margins of exactly 1.
    """
    return 1 + jitter * np.random.default_rng(0).random(count)


@compiled
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@compiled
def _add(out: np.ndarray, scale: float, a: np.ndarray) -> None:
    for i in range(len(out)):
        out[i] += scale * a[i]


@compiled
def _slack(z: np.ndarray, margin: np.ndarray, phi: np.ndarray) -> np.ndarray:
    slack = margin.copy()
    for j in range(len(phi)):
        _add(slack, -phi[j], z[j])
    return slack


@compiled
def _project(v: np.ndarray, basis: np.ndarray, count: int, parts: np.ndarray) -> None:
    """Take the first `count` orthonormal rows out of v, and put its parts along them in `parts`."""
    for k in range(count):
        parts[k] = 0.0
    for _ in range(2):  # lags are nearly collinear, and one pass would leave too much behind
        for k in range(count):
            part = _dot(basis[k], v)
            parts[k] += part
            _add(v, -part, basis[k])


@compiled
def _line_search(
    slack: np.ndarray, rate: np.ndarray, cost: np.ndarray, side: np.ndarray, curvature: float
) -> tuple[float, int]:
    """The best step from 0 to 1, and the row that it ends on (or −1). Rows that it crosses change `side`.

    The slope starts at −curvature and jumps at each crossing, so this is a weighted median, found by selection.
    """
    rows, at, jump, count = np.empty(len(slack), np.int64), np.empty(len(slack)), np.empty(len(slack)), 0
    for i in range(len(slack)):
        rows[count] = i
        count += side[i] * rate[i] > max(side[i] * slack[i], 0.0)
    for k in range(count):
        at[k], jump[k] = max(slack[rows[k]] / rate[rows[k]], 0.0), cost[rows[k]] * abs(rate[rows[k]])
    slope = -curvature
    while count:
        middle = count // 2
        row, step, own = rows[middle], at[middle], jump[middle]
        count -= 1
        rows[middle], at[middle], jump[middle] = rows[count], at[count], jump[count]
        before = slope
        for k in range(count):
            before += jump[k] * (at[k] < step)
        too_far = before + curvature * step >= 0
        if not too_far:
            for k in range(count):
                if at[k] < step:
                    side[rows[k]] *= -1
            slope = before + own
            if slope + curvature * step >= 0:
                return step, row
            side[row] *= -1
        kept = 0
        for k in range(count):
            keep = (at[k] < step) == too_far
            rows[kept], at[kept], jump[kept] = rows[k], at[k], jump[k]
            kept += keep
        count = kept
    return -slope / curvature, -1


@compiled
def _descend(z: np.ndarray, cost: np.ndarray, slack: np.ndarray, folded: np.ndarray, phi: np.ndarray) -> np.ndarray:
    """Move φ to the optimum of these rows plus the linear term −folded·φ. Returns their dual weights."""
    width, height = z.shape
    side, weight = np.empty(height), np.empty(height)  # side: 1 inside the margin, 0 on it, −1 clear of it
    for i in range(height):
        side[i] = 1.0 if slack[i] > 0 else -1.0
    active, basis, triangle = np.empty(width, np.int64), np.empty((width, width)), np.empty((width, width))
    move, parts, rate = np.empty(width), np.empty(width), np.empty(height)
    count = factored = 0
    settled = False
    for _ in range(1000 + 200 * width):
        for k in range(factored, count):  # active row k = Σ triangle[k, j]·basis[j]
            for j in range(width):
                basis[k, j] = z[j, active[k]]
            _project(basis[k], basis, k, triangle[k])
            triangle[k, k] = np.sqrt(_dot(basis[k], basis[k]))
            for j in range(width):
                basis[k, j] /= triangle[k, k]
        factored = count
        for i in range(height):
            weight[i] = cost[i] if side[i] > 0 else 0.0
        for j in range(width):
            move[j] = folded[j] + _dot(weight, z[j]) - phi[j]
        steepness = _dot(move, move)
        _project(move, basis, count, parts)
        curvature = _dot(move, move)

        if not settled and count < width and curvature > 1e-28 * steepness:
            for i in range(height):
                rate[i] = 0.0
            for j in range(width):
                _add(rate, move[j], z[j])
            step, row = _line_search(slack, rate, cost, side, curvature)
            _add(phi, step, move)
            _add(slack, -step, rate)
            settled = row < 0 and step >= 1
            if row >= 0:
                side[row], active[count] = 0.0, row
                count += 1
            continue

        # The best point with these rows on the margin. Release the one whose weight is furthest out of bounds.
        worst, excess = -1, 0.0
        for k in range(count - 1, -1, -1):
            for later in range(k + 1, count):
                parts[k] -= triangle[later, k] * parts[later]
            parts[k] /= triangle[k, k]
            row = active[k]
            weight[row] = min(max(-parts[k], 0.0), cost[row])
            if abs(weight[row] + parts[k]) > max(excess, 1e-12 * abs(parts[k])):
                worst, excess = k, abs(weight[row] + parts[k])
        if worst < 0:
            break
        side[active[worst]] = 1.0 if parts[worst] < 0 else -1.0
        count, factored, settled = count - 1, worst, False
        for k in range(worst, count):
            active[k] = active[k + 1]
    return weight


@compiled
def _gap(
    cost: np.ndarray, margin: np.ndarray, slack: np.ndarray, weight: np.ndarray, phi: np.ndarray, pull: np.ndarray
) -> float:
    """(primal − dual) / primal at margins of 1, for any weights from 0 to cost and pull = Σ weight·z."""
    primal, gap = _dot(phi, phi) / 2, 0.0
    for j in range(len(phi)):
        gap += (phi[j] - pull[j]) ** 2 / 2
    for i in range(len(cost)):
        short = slack[i] - (margin[i] - 1)
        loss = cost[i] * max(short, 0.0)
        primal += loss
        gap += loss - weight[i] * short
    return gap / primal if primal else gap


@compiled
def _reach(distance: np.ndarray, size: int) -> float:
    """A distance within which about `size` rows lie, by bisection on every eighth row."""
    if size >= len(distance):
        return np.inf
    sample, low, high = np.empty(len(distance) // 8), 1e-7, 1e3
    for i in range(len(sample)):
        sample[i] = distance[8 * i]
    for _ in range(9):
        middle, count = np.sqrt(low * high), 0
        for i in range(len(sample)):
            count += sample[i] <= middle
        low, high = (middle, high) if 8 * count < size else (low, middle)
    return high


@compiled
def minimise(
    z: np.ndarray, cost: np.ndarray, margin: np.ndarray, guess: np.ndarray, inertia: np.ndarray, size: int
) -> tuple[np.ndarray, float]:
    """The optimal φ, and its relative duality gap over all rows.

    About `size` rows nearest the guess's margin, in units of 1 / `inertia`, are solved for. The others are taken to
    stay on their side. While the gap shows that some did not, the working set grows.
    """
    width, height = z.shape
    start, phi = _slack(z, margin, guess), guess.copy()
    rows, weight, distance = np.empty(height, np.int64), np.empty(height), np.empty(height)
    for i in range(height):
        distance[i] = abs(start[i]) * inertia[i]
    slack, reach = start, _reach(distance, size)
    while True:
        count = 0
        for i in range(height):
            rows[count] = i
            count += distance[i] <= reach
        for i in range(height):
            weight[i] = cost[i] if (start[i] > 0) & (distance[i] > reach) else 0.0
        near, near_cost, near_slack, pull = np.empty((width, count)), np.empty(count), np.empty(count), np.empty(width)
        for k in range(count):
            near_cost[k], near_slack[k] = cost[rows[k]], slack[rows[k]]
        for j in range(width):
            pull[j] = _dot(weight, z[j])
            for k in range(count):
                near[j, k] = z[j, rows[k]]
        near_weight = _descend(near, near_cost, near_slack, pull, phi)
        for j in range(width):
            pull[j] += _dot(near_weight, near[j])
        for k in range(count):
            weight[rows[k]] = near_weight[k]
        slack = _slack(z, margin, phi)
        gap = _gap(cost, margin, slack, weight, phi, pull)
        if gap <= TOLERANCE or size >= height:
            return phi, gap

        strays = 0
        for i in range(height):
            if distance[i] > reach and slack[i] * start[i] < 0:
                rows[strays] = i
                strays += 1
        if 0 < strays <= count:  # nearly there: take them in and go on
            for k in range(strays):
                distance[rows[k]] = 0.0
        else:  # too few rows held φ back: start again with more
            size *= 3
            slack, reach, phi = start, _reach(distance, size), guess.copy()


@compiled
def _inertia(z: np.ndarray) -> np.ndarray:
    """How little each row moves when φ does. Rows from a flat signal hardly move, so can lie close and stay out."""
    width, height = z.shape
    basis, leverage, parts = z.copy(), np.full(height, 0.01 / height), np.empty(width)
    for j in range(width):
        _project(basis[j], basis, j, parts)
        length = np.sqrt(_dot(basis[j], basis[j]) + 1e-12 * _dot(z[j], z[j])) + 1e-300
        for i in range(height):
            basis[j, i] /= length
            leverage[i] += basis[j, i] ** 2
    for i in range(height):
        leverage[i] = (width / height / leverage[i]) ** 0.7  # the power that ran fastest on real nights
    return leverage


@compiled
def minimise_grid(
    z: np.ndarray, margin: np.ndarray, costs: np.ndarray, alphas: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """φ and its gap for each cost α·(costs[0] + weight·costs[1]), by α and then by weight.

    Each fit starts at the fourth corner of the parallelogram that its three solved neighbours make.
    """
    width, height = z.shape
    phis, gaps = np.zeros((len(alphas) + 1, len(weights) + 1, width)), np.empty((len(alphas), len(weights)))
    guess, cost, inertia = np.empty(width), np.empty(height), _inertia(z)
    for a in range(len(alphas)):
        for w in range(len(weights)):
            for j in range(width):
                guess[j] = phis[a, w + 1, j] + phis[a + 1, w, j] - phis[a, w, j]
            for i in range(height):
                cost[i] = alphas[a] * (costs[0, i] + weights[w] * costs[1, i])
            phi, gaps[a, w] = minimise(z, cost, margin, guess, inertia, _WORKING_ROWS if a or w else height)
            for j in range(width):
                phis[a + 1, w + 1, j] = phi[j]
    return phis[1:, 1:], gaps
