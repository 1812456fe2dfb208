"""What the model knows at second t: a function of the last hour at 1 Hz, and of nothing later.

One compiled function serves both whole recordings and the monitor, so they cannot disagree.
Saved models depend on every line here: a change needs a new model format.
"""

import numpy as np

from spo2lab.jit import jit

HISTORY_S = 3600
_LAGS_S = (1, 2, 4, 6, 8, 10, 12, 16, 20, 24, 28, 32, 40, 48, 60, 76, 92, 120)
_SPANS_S = (16, 32, 64, 128, 300, 900)
_CYCLES = 3
_SWING = 2.0  # points that make a turn from falling to rising, or back
_PATTERN_S = np.array([0, 2, 4, 6, 8, 12, 16, 20, 24, 32, 40, 48, 60])
_MATCHES = 8

GROUPS = {  # in the order of the columns
    "Level": 2,
    "Last two minutes": len(_LAGS_S) + 2,
    "Recent range": 4 * len(_SPANS_S),
    "Apnoea cycle": 4 * _CYCLES + 6,
    "Past critical spells": 4,
    "Like moments before": 8,
    "Sampling and history": 2,
}
COUNT = sum(GROUPS.values())
# How the risk may respond to each column. Every column that moves when the whole hour is raised is constrained,
# so that raising it can never raise the risk.
DIRECTIONS = (
    [-1, 0]
    + [0] * GROUPS["Last two minutes"]
    + [-1, 0, 0, 0] * (len(_SPANS_S) + _CYCLES)
    + [0] * 6
    + [1, 1, 1, -1]
    + [-1, -1, -1, -1, 1, 1, 0, 0]
    + [0, 0]
)


@jit()
def _recent(past: np.ndarray, out: np.ndarray) -> None:
    """The change over each lag, then how long the value has stood and the step that led to it."""
    for i, lag in enumerate(_LAGS_S):
        out[i] = past[0] - past[min(lag, len(past) - 1)]
    stood = 0
    while stood < min(120, len(past) - 1) and abs(past[stood] - past[0]) < 0.5:
        stood += 1
    out[-2], out[-1] = np.log1p(stood), past[0] - past[stood]


@jit()
def _ranges(past: np.ndarray, critical: float, out: np.ndarray) -> None:
    """For each span: the lowest value over the critical level, the highest and the mean over the present, the SD."""
    low, high, total, squares, count = past[0], past[0], 0.0, 0.0, 0
    for i, span in enumerate(_SPANS_S):
        while count < min(span, len(past)):
            low, high, change = min(low, past[count]), max(high, past[count]), past[count] - past[0]
            total, squares, count = total + change, squares + change**2, count + 1
        mean = total / count
        out[4 * i], out[4 * i + 1], out[4 * i + 2] = low - critical, high - past[0], mean
        out[4 * i + 3] = np.sqrt(max(0.0, squares / count - mean**2))


@jit()
def _cycles(past: np.ndarray, critical: float, out: np.ndarray) -> None:
    """The last nadirs' levels, depths, ages and times of fall; then the present phase of the cycle."""
    oldest = min(600, len(past) - 1)
    nadirs, peaks = np.full(_CYCLES, oldest), np.full(_CYCLES + 1, oldest)
    extreme, falling = oldest, False
    for age in range(oldest, -1, -1):
        beyond = past[extreme] - past[age] if falling else past[age] - past[extreme]
        if beyond >= 0:
            extreme = age
        elif beyond <= -_SWING:
            turns = nadirs if falling else peaks
            for i in range(len(turns) - 1, 0, -1):
                turns[i] = turns[i - 1]
            turns[0], extreme, falling = extreme, age, not falling
    top, before = (peaks[0], peaks[1:]) if falling else (extreme, peaks[:-1])
    for i in range(_CYCLES):
        out[4 * i], out[4 * i + 1] = past[nadirs[i]] - critical, past[before[i]] - past[nadirs[i]]
        out[4 * i + 2], out[4 * i + 3] = np.log1p(nadirs[i]), np.log1p(before[i] - nadirs[i])
    period = max(10.0, (nadirs[-1] - nadirs[0]) / (_CYCLES - 1))
    out[-6], out[-5], out[-4] = falling, np.log1p(top), past[top] - past[0]
    out[-3], out[-2] = min(3.0, nadirs[0] / period), min(3.0, nadirs[0] / max(10, nadirs[1] - nadirs[0]))
    out[-1] = max(-3.0, min(3.0, (period - nadirs[0]) / 20))


@jit()
def _spells(past: np.ndarray, critical: float, out: np.ndarray) -> None:
    """The time since the level was last critical, and the share of the last 2, 10 and 60 minutes that it was."""
    since, count, age = HISTORY_S, 0, 0
    for i, span in enumerate((120, 600, HISTORY_S)):
        while age < min(span, len(past)):
            if past[age] <= critical:
                since, count = min(since, age), count + 1
            age += 1
        out[i] = np.sqrt(count / age)
    out[3] = np.log1p(since)


@jit()
def _analogues(past: np.ndarray, critical: float, horizon: int, out: np.ndarray) -> None:
    """What followed the moments of this patient's last hour whose minute before looked most like the present's."""
    count = len(past) - _PATTERN_S[-1] - horizon
    out[:] = 0
    out[0] = out[1] = out[2] = out[3] = past[0] - critical
    out[6] = out[7] = 4
    if count < 1:
        return
    distance = np.zeros(count)
    for lag in _PATTERN_S:
        weight, then, now = np.exp(-lag / 16), past[horizon + lag : horizon + lag + count], past[lag]
        for i in range(count):
            distance[i] += weight * (then[i] - now) ** 2
    total = 0.0
    for match in range(_MATCHES):
        best = distance.argmin()  # the most recent of equals
        if distance[best] == np.inf:
            break
        unlike = np.sqrt(distance[best])
        distance[max(0, best - 10) : best + 11] = np.inf  # one match from each episode
        margin = past[best : best + horizon].min() - past[best + horizon] + past[0] - critical
        weight = 1 / (1 + unlike) ** 2
        if match == 0:
            out[0], out[1], out[2], out[3], out[6] = margin, 0, margin, margin, np.log1p(unlike)
        total += weight
        out[1], out[2], out[3] = out[1] + weight * margin, min(out[2], margin), max(out[3], margin)
        out[4], out[5], out[7] = out[4] + weight * (margin <= 0), out[5] + weight * (margin <= 1), np.log1p(unlike)
    out[1], out[4], out[5] = out[1] / total, out[4] / total, out[5] / total


_STARTS = tuple(int(start) for start in np.cumsum([0, *GROUPS.values()]))


@jit(nogil=True)
def describe(
    newest_first: np.ndarray, ages: np.ndarray, critical: np.ndarray, horizon: int, interval_s: float
) -> np.ndarray:
    """A row of features for each origin, given by its age in a 1 Hz series whose gaps hold the last value."""
    rows = np.zeros((len(ages), COUNT))
    at = _STARTS
    for i, age in enumerate(ages):
        past, row = newest_first[age : age + HISTORY_S], rows[i]
        row[0], row[1] = past[0] - critical[i], critical[i]
        _recent(past, row[at[1] : at[2]])
        _ranges(past, critical[i], row[at[2] : at[3]])
        _cycles(past, critical[i], row[at[3] : at[4]])
        _spells(past, critical[i], row[at[4] : at[5]])
        _analogues(past, critical[i], horizon, row[at[5] : at[6]])
        row[-2], row[-1] = min(interval_s, 4.0), np.log(len(past))
    return rows
