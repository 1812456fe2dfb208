"""The pulse, and what the night so far says of how far this patient's SpO2 will fall.

One patient's pulse surges before a fall and another's sinks, so three small regressions are fitted as the night goes:
on the pulse, on SpO2 and on both. Each learns from a moment only once its horizon has passed. Saved models depend on
every line of `follow` and of what it calls.
"""

from typing import NamedTuple

import numpy as np

from spo2lab.core.jit import jit

_PULSE_EDGES_S = np.array([0, 2, 4, 6, 8, 11, 14, 17, 20, 24, 28, 33, 39, 46, 54, 64])
_TERM_EDGES_S = np.array([0, 3, 6, 10, 14, 19, 25, 32, 40, 50])
_SPO2_EDGES_S = np.array([1, 4, 10, 18, 28, 40, 60])
_BASE_S, _HOLD_S, _REFIT_S, _RIDGE = 90, 30, 30, 40.0
_STUCK_S = 55  # a pulse that stands this long is lost: the steps of one renewed each minute would pass for surges

# The terms are those of the pulse, a constant, then those of SpO2. Each regression takes a run of them.
_CONSTANT = len(_TERM_EDGES_S) - 1
_TERMS = _CONSTANT + 1 + len(_SPO2_EDGES_S)
_RUNS = np.array([[_CONSTANT, _TERMS], [0, _CONSTANT + 1], [0, _TERMS]])
_KEEP = np.exp(-_REFIT_S / np.array([1200, 7200, 1200])).round(6)
_COLUMNS = 3 * len(_RUNS) + len(_PULSE_EDGES_S) - 1 + 12


class Habits(NamedTuple):
    """All that `follow` carries from one second to the next."""

    products: np.ndarray  # for each regression, the sums of products of the terms and, last, the fall
    weights: np.ndarray
    fits: np.ndarray  # for each, the mean fall, the SD of its estimates and that of the falls
    clocks: np.ndarray  # seconds since the start, without a pulse, since it was last lost, and since it moved

    @classmethod
    def unknown(cls) -> "Habits":
        """Those of a patient who has not been seen yet."""
        fits = np.tile([0.0, 0.02, 1.0], (3, 1))
        return cls(np.zeros((3, _TERMS + 1, _TERMS + 1)), np.zeros((3, _TERMS)), fits, np.zeros(4, np.int64))


def log_pulse(pulse: np.ndarray) -> np.ndarray:
    """A scale on which a swing is in percent of the rate. It is rounded, so that a value alone and in a row agree."""
    return np.round(100 * np.log(np.where((pulse >= 20) & (pulse <= 300), pulse, np.nan)), 3)


@jit()
def _over(past: np.ndarray, start: int, stop: int) -> float:
    """How far the mean between two ages lies over the present value."""
    total = 0.0
    for age in range(start, stop):
        total += past[age] - past[0]
    return total / (stop - start)


@jit()
def soften(value: float) -> float:
    """Linear near 0, and a root far from it."""
    return value / np.sqrt(1 + abs(value) / 2)


@jit()
def _terms(spo2: np.ndarray, pulse: np.ndarray, with_pulse: bool, out: np.ndarray) -> None:
    if with_pulse:
        base = _over(pulse, 0, _BASE_S)
        for i in range(_CONSTANT):
            out[i] = soften((_over(pulse, _TERM_EDGES_S[i], _TERM_EDGES_S[i + 1]) - base) / 4)
    out[_CONSTANT], out[_TERMS - 1] = 1, soften(_over(spo2, 0, _BASE_S) / 2)
    for i in range(len(_SPO2_EDGES_S) - 1):
        out[_CONSTANT + 1 + i] = soften(_over(spo2, _SPO2_EDGES_S[i], _SPO2_EDGES_S[i + 1]) / 2)


@jit()
def _learn(terms: np.ndarray, run: np.ndarray, products: np.ndarray) -> None:
    """Add one moment. Only the lower triangle is kept."""
    for i in range(run[0], run[1]):
        row, term = products[i], terms[i]
        for j in range(run[0], i + 1):
            row[j] += term * terms[j]
        products[_TERMS, i] += term * terms[_TERMS]
    products[_TERMS, _TERMS] += terms[_TERMS] ** 2


@jit()
def _refit(run: np.ndarray, products: np.ndarray, weights: np.ndarray, fit: np.ndarray) -> None:
    """Move the weights towards the ridge solution, by Gauss–Seidel sweeps from where they stood."""
    count, squares = products[_CONSTANT, _CONSTANT], 0.0
    for _ in range(4):
        squares = 0.0
        for i in range(run[0], run[1]):
            explained = 0.0
            for j in range(run[0], run[1]):
                explained += products[max(i, j), min(i, j)] * weights[j]
            ridge = 0.0 if i == _CONSTANT else _RIDGE
            squares += weights[i] * explained
            weights[i] += (products[_TERMS, i] - explained - ridge * weights[i]) / (products[i, i] + ridge)
    fit[0] = products[_TERMS, _CONSTANT] / count
    fit[1] = np.sqrt(max(0.0, squares / count - fit[0] ** 2)) + 0.02
    fit[2] = np.sqrt(max(0.0, products[_TERMS, _TERMS] / count - fit[0] ** 2)) + 0.05


@jit()
def _shape(past: np.ndarray, out: np.ndarray) -> None:
    """The pulse's last minute, in units of its usual swing within a minute. Nothing here tells patients apart."""
    swing, minutes = 0.0, len(past) // 60
    for start in range(0, 60 * minutes, 60):
        middle = past[0] + _over(past, start, start + 60)
        for age in range(start, start + 60):
            swing += abs(past[age] - middle)
    unit, base, at = (swing / (60 * minutes) + 0.3) / 2, _over(past, 0, _BASE_S), len(_PULSE_EDGES_S) - 1
    for i in range(at):
        out[i] = (_over(past, _PULSE_EDGES_S[i], _PULSE_EDGES_S[i + 1]) - base) / unit
    top, bottom, spread = 0, 0, 0.0
    for age in range(_BASE_S):
        top, bottom = age if past[age] > past[top] else top, age if past[age] < past[bottom] else bottom
        spread += abs(past[age] - past[0] - base)
        if age in (9, 29, 59):
            out[at], out[at + 1] = (past[top] - past[0] - base) / unit, (past[bottom] - past[0] - base) / unit
            out[-2], at = top / 10, at + 2
    out[at], out[at + 1] = (base - _over(past, 0, len(past))) / unit, spread / _BASE_S / unit
    out[at + 2] = (_over(past, 0, 3) - _over(past, 3, 15)) / unit
    out[at + 3], out[-1] = (_over(past, 0, 6) - _over(past, 6, 30)) / unit, 2


@jit(nogil=True)
def follow(spo2: np.ndarray, pulse: np.ndarray, new: int, ages: np.ndarray, horizon: int, habits: Habits) -> np.ndarray:
    """Take in the `new` latest seconds, and give a row for each of the falling `ages` among them.

    Both series run at 1 Hz, newest first. Brief gaps in `pulse` are filled in place. Its columns are 0 until it has
    been known for 90 s.
    """
    rows, terms, clocks = np.zeros((len(ages), _COLUMNS)), np.zeros(_TERMS + 1), habits.clocks
    done = 0
    for age in range(new - 1, ages[-1] - 1 if len(ages) else new, -1):
        clocks[0], clocks[1] = clocks[0] + 1, clocks[1] + 1 if np.isnan(pulse[age]) else 0
        if 0 < clocks[1] <= _HOLD_S and clocks[2]:
            pulse[age] = pulse[age + 1]
        clocks[3] = clocks[3] + 1 if clocks[0] > 1 and pulse[age] == pulse[age + 1] else 0
        clocks[2] = 0 if np.isnan(pulse[age]) or clocks[3] >= _STUCK_S else clocks[2] + 1

        then, ripe = age + horizon, 3 if clocks[2] >= horizon + _BASE_S else 1
        if clocks[0] % 2 == 0 and clocks[0] >= horizon + _BASE_S:
            _terms(spo2[then:], pulse[then:], ripe == 3, terms)
            lowest = spo2[age]
            for later in range(age, then):
                lowest = min(lowest, spo2[later])
            terms[_TERMS] = max(-1.0, min(8.0, spo2[then] - lowest))
            for k in range(ripe):
                _learn(terms, _RUNS[k], habits.products[k])
                if clocks[0] % _REFIT_S == 0:
                    _refit(_RUNS[k], habits.products[k], habits.weights[k], habits.fits[k])
                    habits.products[k] *= _KEEP[k]

        while done < len(ages) and ages[done] == age:
            row, known, done = rows[done], clocks[2] >= _BASE_S, done + 1
            if clocks[0] < _BASE_S:
                continue
            _terms(spo2[age:], pulse[age:], known, terms)
            for k in range(3 if known else 1):
                mean, explained, whole = habits.fits[k]
                excess = -mean
                for i in range(_RUNS[k, 0], _RUNS[k, 1]):
                    excess += habits.weights[k, i] * terms[i]
                row[3 * k], row[3 * k + 1], row[3 * k + 2] = 2 * excess, excess / explained, 4 * explained / whole
            if known:
                _shape(pulse[age : age + min(600, clocks[2])], row[9:])
    return rows
