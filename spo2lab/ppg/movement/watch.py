"""Whether each window's rhythm is the pulse.

Movement adds to the pulse and cannot take it away. So a rhythm is suspect if it is stronger than the pulse has been
and differs from it. It teaches the habit nothing, and therefore stays suspect for as long as it lasts.
"""

import math
from collections import deque
from collections.abc import Iterable

import numpy as np

from spo2lab.ppg.movement.habit import HABIT_S, STRONGER, Habit
from spo2lab.ppg.movement.rhythms import ARTERIAL, Rhythm
from spo2lab.ppg.movement.spectra import Spectra
from spo2lab.ppg.pools import Pools

_OFF_S = 12  # without a finger, after which the next one may be anybody's
_SLOW_HZ = 0.95  # under which filtered drift can swing like a pulse


class Watch:
    """Takes the rhythms of a recording in order, and learns from those that it accepts."""

    def __init__(self, window_s: float) -> None:
        self.habit: Habit | None = None
        self._pool_s = max(window_s, 6)
        self._usual: deque[Rhythm] = deque(maxlen=max(4, round(HABIT_S / window_s)))
        self._latest: deque[Rhythm] = deque(maxlen=3)
        self._seen: deque[Rhythm] = deque(maxlen=5)  # accepted or not
        self._refused: deque[tuple[Rhythm, bool]] = deque(maxlen=30)  # since the last pulse, and whether each was akin
        self._arterial = False  # whether the habit has ever had a ratio that movement seldom has
        self._twin = 0.0  # the height of a rhythm that has the pulse's ratio, but came faster than a heart can change
        self._stranger = 0.0  # that of the last one with a ratio far from the pulse's

    def forget(self) -> None:
        """Start afresh."""
        self.habit, self._arterial = None, False
        self._usual.clear()
        self._latest.clear()

    def learn(self, rhythm: Rhythm) -> None:
        """Take a rhythm for the pulse."""
        self._refused.clear()
        self._latest.append(rhythm)
        if not rhythm.shaken:
            self._usual.append(rhythm)
        self.habit, self._twin, self._stranger = Habit.of(self._usual, self._latest), 0.0, 0.0
        self._arterial |= self.habit.usual_ratio < ARTERIAL - 0.1 and self.habit.windows > 2

    def judge(self, now: Rhythm, spectrum: Spectra, after_drift: bool, after_movement: bool) -> str:
        """Nothing for the pulse, or else a reason. `spectrum` is that of the window's infrared.

        `after_drift`: the window before swung as much, with no rhythm. `after_movement`: an accelerometer has seen a
        movement end since the pulse was last accepted.
        """
        habit, before = self.habit, self._seen[-1] if self._seen else None
        self._seen.append(now)
        steady = before is not None and now.time_s - before.time_s <= 2 * self._pool_s and _alike(before, now)
        expected = habit is not None and habit.windows > 1 and habit.has_rate(now.rate_hz, 0.25)
        if not (steady or expected or now.rate_hz > _SLOW_HZ or (now.crisp and not after_drift)):
            return "no pulse"
        if habit and now.ragged and not (steady or habit.has_rate(now.rate_hz, 0.35)) and habit.windows > 2:
            return "no pulse"
        if self._hides_the_pulse(now) or now.mixed:
            return "motion"
        if now.moving and not (_is_unmoved(now, habit) if now.shaken else now.plain or (habit and habit.knows(now))):
            return "motion"
        if habit and not now.shaken:
            if self._is_foreign(now, habit, spectrum):
                if not ((steady and after_movement) or self._is_pulse_after_all(now, habit, steady)):
                    return "" if _is_enlarged(now, habit) else "motion"
                self.forget()
            elif steady and before and not habit.knows(now) and STRONGER * before.height < habit.height:
                self.forget()  # what was taken for the pulse has stopped, and left a weaker rhythm
        if not (now.ragged and any(x.plain and now.time_s - x.time_s < 60 for x in self._latest)):
            self.learn(now)
        return ""

    def _hides_the_pulse(self, now: Rhythm) -> bool:
        """Whether this window and those like it show, with no help from the habit, that the rhythm is a movement."""
        habit, shapeless = self.habit, not self._arterial and not now.shapely
        like = [seen for seen in self._seen if abs(seen.ratio / now.ratio - 1) < 0.25]
        doubts = sum(seen.outranked or (shapeless and seen.impure) for seen in like)
        known = habit is not None and habit.knows(now)
        if habit and known and doubts >= 2 and habit.usual_ratio > 0.85 * now.ratio:
            self.forget()
        return doubts >= (2 if habit and known and habit.windows > 2 else 1)

    def _is_foreign(self, now: Rhythm, habit: Habit, spectrum: Spectra) -> bool:
        last, gain = self._latest[-1], now.height / habit.height
        sudden = now.time_s - habit.time_s <= 3 * self._pool_s
        same_rate = habit.has_rate(now.rate_hz) or (sudden and abs(now.rate_hz / last.rate_hz - 1) < 0.12)
        same_ratio, same_shape = habit.has_ratio(now.ratio, now.lag), habit.has_shape(now.skew)
        if not habit.has_ratio(now.ratio, now.lag, 0.25):
            self._stranger = now.height
        if gain > 2.5 and now.height > 1.5 * last.height:
            same_rate = False
        if gain > STRONGER and same_rate and same_ratio:  # a movement in step with the heart has another shape
            return not same_shape and (gain > 2.5 or bool(self._twin) or abs(now.ratio - habit.usual_ratio) > 0.14)
        if gain > STRONGER and now.height > 1.2 * last.height:
            if sudden and same_ratio and not habit.has_rate(now.rate_hz, 0.3):
                self._twin = self._twin or now.height
            return True
        if gain > 1.1 and habit.windows > 2 and habit.is_halved(now):
            return True
        if now.ragged and gain > 1.25 and (now.ratio > habit.ratio + 0.14 or not habit.has_rate(now.rate_hz, 0.3)):
            return True
        if same_rate:
            return not same_ratio and not same_shape and min(gain, now.height / last.height) > 1.25
        if now.rate_hz < 0.75 * habit.rate_hz and habit.windows > 2 and now.overtone > now.line:
            return now.overtone > 2 * now.line or now.overtone > 0.7 * habit.line  # halved by a wobble
        old_line = abs(spectrum.values[round(habit.rate_hz / spectrum.step_hz)])
        if gain > 1.1 and old_line > 0.7 * habit.line and abs(now.rate_hz - habit.rate_hz) > 0.3:
            return True
        return gain > 0.9 and not same_ratio and (now.rest > 0.5 * habit.height or gain > 1.25)

    def _is_pulse_after_all(self, now: Rhythm, habit: Habit, steady: bool) -> bool:
        """Whether a stronger rhythm has been akin to the pulse in most of its windows, this and the last among them.

        A hand may warm up, or a sensor be moved. But in a long movement, a window or two will look akin by chance.
        """
        self._refused.append((now, self._is_akin(now, habit)))
        if len(self._refused) < 2 or not (self._refused[-1][1] and self._refused[-2][1]):
            return False
        votes = [akin for seen, akin in self._refused if any(_alike(seen, now, times) for times in (0.5, 1, 2))]
        return (steady or habit.has_rate(now.rate_hz)) and sum(votes) > 0.6 * len(votes)

    def _is_akin(self, now: Rhythm, habit: Habit) -> bool:
        if now.height > 0.6 * self._twin > 0 or habit.is_halved(now):
            return False
        shape, arterial = habit.has_shape(now.skew), now.ratio < ARTERIAL - 0.1
        if shape and abs(habit.skew) > 0.3 and habit.has_rate(now.rate_hz):
            return (
                (arterial and not now.ragged) or now.ratio < habit.ratio + 0.1 or (now.plain and abs(habit.skew) > 0.6)
            )
        if now.rest > 0.45 * now.height:
            return False
        if arterial and now.shapely and (now.skew * habit.skew > 0 or habit.windows < 3):
            return True
        if now.height > 3 * habit.height and not (shape and abs(habit.skew) > 0.5):
            return shape and abs(now.ratio - habit.ratio) < 0.05 and now.rest < 0.25 * now.height
        return habit.has_ratio(now.ratio, now.lag, 0.1) and (shape or self._stranger > 1.3 * now.height)


def _is_enlarged(now: Rhythm, habit: Habit) -> bool:
    """Whether a rhythm differs from the pulse in nothing but its height."""
    same = habit.has_rate(now.rate_hz, 0.05) and abs(now.ratio - habit.ratio) < 0.04 and habit.has_shape(now.skew)
    return same and now.rest < 0.25 * now.height


def _is_unmoved(now: Rhythm, habit: Habit | None) -> bool:
    """Whether a rhythm that the accelerometer shares is just what the pulse was without it."""
    if habit is None or not habit.knows(now) or habit.is_halved(now):
        return False
    return 0.6 < now.height / habit.height < 1.3 and abs(now.ratio - habit.usual_ratio) < 0.1


def _alike(one: Rhythm, other: Rhythm, times: float = 1) -> bool:
    return abs(times * one.rate_hz / other.rate_hz - 1) < 0.1 and 0.6 < one.height / other.height < 1.6


def judge_all(
    pools: Pools,
    rhythms: list[Rhythm],
    spectra: Spectra,
    reason: np.ndarray,
    rms: np.ndarray,
    known: Iterable[Rhythm] = (),
) -> list[Habit | None]:
    """Give a `reason` to each window that has none and is not the pulse. Returns the habit at each window's end.

    `known` are rhythms to take for the pulse from the start.
    """
    watch, given = Watch(pools.window_s), reason.tolist()
    for rhythm in known:
        watch.learn(rhythm._replace(time_s=-math.inf))
    habits, off_s, level, moved = [], 0.0, math.nan, False
    for row, (rhythm, why) in enumerate(zip(rhythms, given, strict=True)):
        if not why:
            drifted = row > 0 and reason[row - 1] == "no pulse" and 0.3 < rms[row - 1] / rms[row] < 3
            stopped = moved and pools.movement is not None and bool(pools.movement.still[row])
            reason[row] = watch.judge(rhythm, Spectra(spectra.values[1, row], spectra.step_hz), drifted, stopped)
            level, moved = (level, moved) if reason[row] else (rhythm.level, False)
        moved |= rhythm.moving
        faint = watch.habit is not None and rms[row] < watch.habit.height / 10
        off = "dead" in why or (why == "no pulse" and (faint or not level / 3 < rhythm.level < 3 * level))
        off_s = off_s + pools.window_s if off and not math.isnan(level) else 0
        if off_s >= _OFF_S:
            watch.forget()
        habits.append(watch.habit)
    return habits


def hidden_at_first(rhythms: list[Rhythm]) -> list[Rhythm]:
    """Within HABIT_S, the first three rhythms in a row that are alike, and unlike the first of all and much weaker."""
    rhythms = [rhythm for rhythm in rhythms if rhythm.time_s < HABIT_S]
    for start in range(1, len(rhythms) - 2):
        first, run = rhythms[0], rhythms[start : start + 3]
        if _alike(run[0], run[1]) and _alike(run[1], run[2]) and not any(x.shaken or x.mixed for x in run):
            habit = Habit.of(run, run)
            if first.height > STRONGER * habit.height and not habit.knows(first):
                return run
    return []
