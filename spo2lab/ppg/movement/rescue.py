"""Answers for windows that movement has spoilt: from the quiet samples, or from the pulse's line in the spectrum."""

from dataclasses import fields

import numpy as np

from spo2lab.ppg.amplitudes import HEIGHT_OVER_RMS, Findings, analyse
from spo2lab.ppg.correlation import Lagged
from spo2lab.ppg.filters import RATE_HZ
from spo2lab.ppg.movement.habit import ADDED, Habit
from spo2lab.ppg.movement.motion import Quiet, find_quiet
from spo2lab.ppg.movement.survey import Survey
from spo2lab.ppg.movement.tracking import line_ratios, unaided_hz
from spo2lab.ppg.pools import Pools
from spo2lab.ppg.pulse import AGREEMENT_T, agreement

CARRIED, PULSE_ONLY = "carried over", "motion: pulse only"
_CUT = 6 * RATE_HZ
_FRESH_S, _LATELY_S = 1, 3.5  # mean ages before the window's start: of an answer of its own, and of a pulse rate


def use_quiet(pools: Pools, found: Findings, reason: np.ndarray, habits: list[Habit | None]) -> None:
    """Replace, in `found` and `reason`, the results of disturbed windows with those of the latest quiet samples."""
    alive, accepted = found.agreement >= AGREEMENT_T, reason == ""
    quiet = find_quiet(pools, alive, np.where(accepted, found.period, np.nan), reason == "motion")
    if not len(rows := quiet.rows):
        return
    known = [habits[row] for row in rows]
    calm = _analyse_latest(quiet, found, np.array([RATE_HZ / x.rate_hz if x else np.nan for x in known]))
    ratio, own_ratio = (x.red / np.maximum(x.ir, 1e-30) for x in (calm, found))
    moving = pools.movement.moving[rows] if pools.movement else np.zeros(len(rows), dtype=bool)
    marks = zip(known, RATE_HZ / calm.period, ratio, calm.height, calm.crisp & ~moving, strict=True)
    usable = calm.pulsing & [
        crisp if habit is None else _is_usual(habit, rate_hz, x, height) for habit, rate_hz, x, height, crisp in marks
    ]
    # Older samples may speak for a window only if the sensor still works: its channels must agree now.
    now = quiet.used[:, -pools.step :]
    agree = agreement(Lagged.of(quiet.ac[..., -pools.step :], now)) >= AGREEMENT_T / 2
    working = np.where(now.sum(axis=1) >= RATE_HZ, agree, alive[rows] | (reason[rows] == "motion"))
    usable &= working

    age_s, own = quiet.age_s(pools.step), accepted[rows]
    confirmed = own & (np.abs(ratio - own_ratio[rows]) < 0.12)
    fresh = confirmed | ((age_s <= _FRESH_S) & (now.sum(axis=1) >= RATE_HZ) & ~moving)
    clean = found.rest[rows] < 0.4 * found.height[rows]
    usable &= confirmed | ~(own & clean)
    calm.period[:] = np.select(
        [own & clean & (np.abs(calm.period / found.period[rows] - 1) > 0.04), fresh | (age_s <= _LATELY_S)],
        [found.period[rows], calm.period],
        np.nan,
    )
    found.update(rows, calm, usable)
    reason[rows[usable]] = np.where(fresh[usable], "", CARRIED)
    reason[rows[~usable & ~own & working & [x is not None for x in known]]] = "motion"


def _analyse_latest(quiet: Quiet, like: Findings, expected: np.ndarray) -> Findings:
    """`analyse` the quiet samples. Most lie near the end, so the unused seconds before them are cut off."""
    calm = Findings(*(getattr(like, field.name)[quiet.rows] for field in fields(like)))
    last = quiet.used.shape[1] - _CUT
    starts = np.where(quiet.used.any(axis=1), np.minimum(quiet.used.argmax(axis=1), last), last) // _CUT * _CUT
    for start in np.unique(starts):
        rows = np.flatnonzero(starts == start)
        used = quiet.used[rows, start:]
        calm.update(rows, analyse(quiet.ac[:, rows, start:], used, used, expected[rows]))
    return calm


def _is_usual(habit: Habit, rate_hz: float, ratio: float, height: float) -> bool:
    """Whether quiet samples hold the pulse as it has been, or a purer one: lower in both height and ratio."""
    purer = height < 0.8 * habit.height and ratio < habit.ratio
    return habit.has_rate(rate_hz, 0.2) and (
        purer or (habit.has_ratio(ratio, habit.lag, 0.2) and height < 2 * habit.height)
    )


def use_tracker(survey: Survey, found: Findings, reason: np.ndarray, unaided: bool) -> None:
    """Track the pulse through unanswered windows where an accelerometer moves, and if `unaided` in others too.

    Those must be stronger than the pulse has been. If none has been seen, they must not have the shape of one. With no
    accelerometer the tracker may follow the movement, so its rate counts only where a line fits the pulse.
    """
    pools, habits, rate_hz = survey.pools, survey.habits, survey.tracked_hz.copy()
    moving = pools.movement.moving if pools.movement else np.zeros(len(reason), dtype=bool)
    reason[moving & (reason == "no pulse")] = "motion"
    wanted = np.isin(reason, ("motion", CARRIED))
    if unaided and not survey.lost:
        pairs = zip(survey.rhythms, habits, strict=True)
        added = wanted & ~moving & [x.height > ADDED * habit.height if habit else not x.shapely for x, habit in pairs]
        rate_hz[added] = unaided_hz(pools, habits, added)[added]
    rate_hz[~wanted] = np.nan
    lines = {} if survey.lost else line_ratios(pools, rate_hz, habits, moving)
    for row in np.flatnonzero(np.isfinite(rate_hz) & (moving | np.isin(np.arange(len(reason)), list(lines)))):
        line_hz, ratio, height = lines.get(int(row), (np.nan, np.nan, np.nan))
        found.period[row] = pools.rate_hz / (rate_hz[row] if moving[row] else line_hz)
        if np.isnan(ratio):
            reason[row] = CARRIED if reason[row] == CARRIED else PULSE_ONLY
        else:
            found.ir[row] = found.rms[row] = height / HEIGHT_OVER_RMS
            found.red[row], found.height[row], reason[row] = ratio * found.ir[row], height, ""
