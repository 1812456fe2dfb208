"""What the model knows at second t from the last hour of SpO2 at 1 Hz, and from nothing later.

One compiled function serves both whole recordings and the monitor, so they cannot disagree.
Saved models depend on every line here, to the last bit: a new model format may only add columns.
"""

import math

import numpy as np

from spo2lab.core.jit import jit

HISTORY_S = 3600
_LAGS_S = (1, 2, 4, 6, 8, 10, 12, 16, 20, 24, 28, 32, 40, 48, 60, 76, 92, 120)
_SPANS_S = (16, 32, 64, 128, 300, 900)
_CYCLES = 3
_SWING = 2.0  # points that make a turn from falling to rising, or back
_PATTERN_S = np.array([0, 2, 4, 6, 8, 12, 16, 20, 24, 32, 40, 48, 60])
_WEIGHTS = np.array([math.exp(-lag / 16) for lag in _PATTERN_S])
_MATCHES = 8
_BLOCK = 128

# A letter for each column says how it moves when the whole hour is raised: "m" is a margin over the critical level and
# rises as much, "u" rises, "d" falls, "." does not move, and "c" is the critical level itself. "_" does not move
# either, and new trees go without it: they seldom split on it, and each column costs them time.
_KINDS = {
    "Level": "mc",
    "Last two minutes": "_" * (len(_LAGS_S) + 1) + ".",
    "Recent range": "m_.." * len(_SPANS_S),
    "Apnoea cycle": "m..." * _CYCLES + "_.__..",
    "Past critical spells": "dddu",
    "Like moments before": "mmmmdd_.",
    "Sampling and history": "__",
    "The hour's falls": "mmmddddmm_..",  # from here on, format 2
    "Last three steps": "_.____",
    "The night's habits": "...",  # `habits.follow` gives these two
    "Pulse": ".._.._" + "._._._._._____." + "_.__._" + "....__",
}
GROUPS = {name: len(kinds) for name, kinds in _KINDS.items()}
KINDS = np.array(list("".join(_KINDS.values())))
COUNT, COUNT_IN_FORMAT_1 = len(KINDS), 78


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
def _share(values: np.ndarray, level: float) -> float:
    """The root of the share of the values that are at or under a level."""
    count = 0
    for i in range(len(values)):
        count += values[i] <= level
    return np.sqrt(count / len(values))


@jit()
def _since(past: np.ndarray, level: float) -> float:
    """The logarithm of the time since SpO2 was at or under a level."""
    for age in range(len(past)):
        if past[age] <= level:
            return np.log1p(age)
    return np.log1p(HISTORY_S)


@jit()
def _spells(past: np.ndarray, critical: float, out: np.ndarray) -> None:
    """The share of the last 2, 10 and 60 minutes that was critical, and the time since."""
    for i, span in enumerate((120, 600, HISTORY_S)):
        out[i] = _share(past[:span], critical)
    out[3] = _since(past, critical) if out[2] else np.log1p(HISTORY_S)


@jit()
def _distances(past: np.ndarray, horizon: int, count: int) -> np.ndarray:
    """How unlike the present each earlier moment is."""
    distance, then, now = np.empty(count), past[horizon:], past[_PATTERN_S]
    for i in range(count):
        total = 0.0
        for k in range(len(_PATTERN_S)):
            total += _WEIGHTS[k] * (then[i + _PATTERN_S[k]] - now[k]) ** 2
        distance[i] = total
    return distance


@jit()
def _least(values: np.ndarray) -> float:
    """Like `min()`, which is several times slower for its care over NaN."""
    least = values[0]
    for i in range(len(values)):
        least = min(least, values[i])
    return least


@jit()
def _first(values: np.ndarray, wanted: float) -> int:
    place = 0
    while values[place] != wanted:
        place += 1
    return place


@jit()
def _analogues(past: np.ndarray, critical: float, horizon: int, out: np.ndarray) -> None:
    """What followed the moments of this patient's last hour whose minute before looked most like the present's."""
    count = len(past) - _PATTERN_S[-1] - horizon
    out[:] = 0
    out[0] = out[1] = out[2] = out[3] = past[0] - critical
    out[6] = out[7] = 4
    if count < 1:
        return
    distance = _distances(past, horizon, count)
    bits = distance.view(np.int64)  # in the same order as the distances, and far quicker to search
    nearest = np.empty((count - 1) // _BLOCK + 1, np.int64)
    for block in range(len(nearest)):
        nearest[block] = _least(bits[block * _BLOCK : (block + 1) * _BLOCK])
    total = 0.0
    for match in range(_MATCHES):
        least = _least(nearest)
        start = _first(nearest, least) * _BLOCK
        best = start + _first(bits[start:], least)  # the most recent of equals
        if distance[best] == np.inf:
            break
        unlike = np.sqrt(distance[best])
        distance[max(0, best - 10) : best + 11] = np.inf  # one match from each episode
        for block in (max(0, best - 10) // _BLOCK, min(count - 1, best + 10) // _BLOCK):
            nearest[block] = _least(bits[block * _BLOCK : (block + 1) * _BLOCK])
        margin = past[best : best + horizon].min() - past[best + horizon] + past[0] - critical
        weight = 1 / (1 + unlike) ** 2
        if match == 0:
            out[0], out[1], out[2], out[3], out[6] = margin, 0, margin, margin, np.log1p(unlike)
        total += weight
        out[1], out[2], out[3] = out[1] + weight * margin, min(out[2], margin), max(out[3], margin)
        out[4], out[5], out[7] = out[4] + weight * (margin <= 0), out[5] + weight * (margin <= 1), np.log1p(unlike)
    out[1], out[4], out[5] = out[1] / total, out[4] / total, out[5] / total


@jit()
def _falls(past: np.ndarray, critical: float, horizon: int, out: np.ndarray) -> None:
    """How far SpO2 fell within the horizon, from every tenth second of the last hour, against the present margin."""
    margin, reach = past[0] - critical, max(1, round(horizon / 10))
    lows, total = np.empty(len(past) // 10), 0.0
    for k in range(len(lows)):
        low = past[10 * k]
        for age in range(1, 10):
            low = min(low, past[10 * k + age])
        lows[k], total = low, total + (low - past[0])
    count = min(len(lows), (len(past) - 1) // 10 + 1 - reach)
    deepest, enough, squares, start = 0.0, 0, 0.0, 0
    for i, stop in enumerate((12, 30, 90, HISTORY_S)):  # two, five and fifteen minutes, and the hour
        for k in range(start, min(stop, count)):
            low = lows[k]
            for later in range(1, reach):
                low = min(low, lows[k + later])
            fall = max(0.0, past[10 * (k + reach)] - low)
            deepest, enough, squares = max(deepest, fall), enough + (fall >= margin), squares + fall**2
        start, seen = stop, max(1, min(stop, count))
        if i < 3:
            out[i] = margin - deepest
        if i > 0:
            out[2 + i], out[9 if i == 1 else 10] = enough / seen, np.sqrt(squares / seen)
    out[6], out[7], out[11] = 0, margin, 0
    if len(lows):
        out[6], out[7], out[11] = _share(lows[:60], critical + 2), _least(lows) - critical, total / len(lows)
    out[8] = margin + out[11]


@jit()
def _steps(past: np.ndarray, out: np.ndarray) -> None:
    """The age and size of the last three changes in two minutes. Many oximeters hold a value and then step."""
    out[::2], out[1::2], found = 120, 0, 0
    for age in range(1, min(121, len(past))):
        if found < len(out) and abs(past[age] - past[age - 1]) >= 0.5:
            out[found], out[found + 1], found = age, past[age - 1] - past[age], found + 2


_STARTS = tuple(int(start) for start in np.cumsum([0, *GROUPS.values()]))


@jit(nogil=True)
def describe(
    newest_first: np.ndarray, ages: np.ndarray, critical: np.ndarray, horizon: int, interval_s: float
) -> np.ndarray:
    """A row of features for each origin, given by its age in a 1 Hz series whose gaps hold the last value."""
    rows = np.zeros((len(ages), _STARTS[9]))
    at = _STARTS
    for i, age in enumerate(ages):
        past, row = newest_first[age : age + HISTORY_S], rows[i]
        row[0], row[1] = past[0] - critical[i], critical[i]
        _recent(past, row[at[1] : at[2]])
        _ranges(past, critical[i], row[at[2] : at[3]])
        _cycles(past, critical[i], row[at[3] : at[4]])
        _spells(past, critical[i], row[at[4] : at[5]])
        _analogues(past, critical[i], horizon, row[at[5] : at[6]])
        row[at[6]], row[at[6] + 1] = min(interval_s, 4.0), np.log(len(past))
        _falls(past, critical[i], horizon, row[at[7] : at[8]])
        _steps(past, row[at[8] :])
    return rows
