"""Whether each window's rhythm is the pulse.

Movement adds to the pulse and cannot take it away. So a rhythm is suspect if it is stronger than the pulse has been
and differs from it. It teaches the habit nothing, and therefore stays suspect for as long as it lasts.

The habit is the pulse's height, rate, ratio and shape over the last two minutes. A rhythm is refused in these cases:

- It is 1.7 times as high as the habit, and has another rate, ratio or shape.
- It has a new rate while a line remains at the old one. The pulse is still there, as under a wobble at half its rate.
- Its ratio differs from that of its own spectral lines, so something else has a share in it.
- Its ratio is over 0.75, and a weaker line has a much lower one. Movement changes both channels about alike.
- Its ratio is over 0.75, it is not shaped like a pulse, it shows two sources, and no lower ratio has been seen. The
  recording may have started in movement.
- The accelerometer has its rate, and it is not just what the pulse was before.
- It is slow and new, and its slopes do not repeat. Filtered drift can swing like a pulse.

A stronger rhythm is accepted after two windows if it keeps the pulse's shape or ratio, as when a hand warms up.
Twelve seconds without a finger clear the habit.
"""

import math
from collections import deque
from collections.abc import Iterable

import numpy as np

from spo2lab.ppg.movement.habit import ADDED, HABIT_S, SAME_RATIO, STRONGER, Habit
from spo2lab.ppg.movement.rhythms import APART_HZ, ARTERIAL, Rhythm
from spo2lab.ppg.movement.spectra import Spectra
from spo2lab.ppg.pools import POOL_S, Pools

_OFF_S = 12  # without a finger, after which the next one may be anybody's
_SLOW_HZ = 0.95  # under which filtered drift can swing like a pulse
# Heights, over the pulse's. With ADDED and STRONGER they make four steps of suspicion.
_RAISED, _FAR_STRONGER = 1.25, 2.5
_FAINT = 0.1  # an RMS under this share of the pulse's height means that no finger is there
_FOLD = 3  # a level, swing or height that changes by this factor has another cause
_REMAINS = 0.7  # the share of the pulse's line which shows that the pulse is still there
_REACH = 0.25  # the share by which the pulse's rate can change between windows
_CLOSE = 0.1  # the difference in ratio, and the share of a rate, within which two windows show one rhythm
_KINDRED = 0.25  # the share of a ratio within which windows may show one source
_PURE = 0.25  # the most of a window's height that fails to repeat, when it holds one source
_MAJORITY = 0.6
_SURELY_ARTERIAL = ARTERIAL - _CLOSE
_PLAIN_S = 60  # after a plain pulse, ragged windows teach the habit nothing for this long


class Watch:
    """Takes the rhythms of a recording in order, and learns from those that it accepts."""

    def __init__(self, window_s: float) -> None:
        self.habit: Habit | None = None
        self._pool_s = max(window_s, POOL_S)
        self._usual: deque[Rhythm] = deque(maxlen=max(4, round(HABIT_S / window_s)))
        self._latest: deque[Rhythm] = deque(maxlen=3)
        self._seen: deque[Rhythm] = deque(maxlen=5)  # accepted or not
        self._refused: deque[tuple[Rhythm, bool]] = deque(maxlen=30)  # since the last pulse, and whether each was akin
        self._arterial = False  # whether the habit has ever had a ratio that movement seldom has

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
        self.habit = Habit.of(self._usual, self._latest)
        self._arterial |= self.habit.usual_ratio < _SURELY_ARTERIAL and self.habit.settled

    def judge(self, now: Rhythm, spectrum: Spectra, after_drift: bool, after_movement: bool) -> str:
        """Nothing for the pulse, or else a reason. `spectrum` is that of the window's infrared.

        `after_drift`: the window before swung as much, with no rhythm. `after_movement`: an accelerometer has seen a
        movement end since the pulse was last accepted.
        """
        habit, before = self.habit, self._seen[-1] if self._seen else None
        self._seen.append(now)
        steady = before is not None and now.time_s - before.time_s <= 2 * self._pool_s and _alike(before, now)
        expected = habit is not None and habit.windows > 1 and habit.has_rate(now.rate_hz, _REACH)
        if not (steady or expected or now.rate_hz > _SLOW_HZ or (now.crisp and not after_drift)):
            return "no pulse"
        if habit and habit.settled and now.ragged and not (steady or expected):
            return "no pulse"
        if self._hides_the_pulse(now) or now.mixed:
            return "motion"
        if now.moving and not (_is_unmoved(now, habit) if now.shaken else now.plain or (habit and habit.knows(now))):
            return "motion"
        if habit and not now.shaken and self._is_foreign(now, habit, spectrum):
            if not ((steady and after_movement) or self._is_pulse_after_all(now, habit, steady)):
                return "" if _is_enlarged(now, habit) else "motion"
            self.forget()
        if not (now.ragged and any(x.plain and now.time_s - x.time_s < _PLAIN_S for x in self._latest)):
            self.learn(now)
        return ""

    def _hides_the_pulse(self, now: Rhythm) -> bool:
        """Whether this window and those like it show, with no help from the habit, that the rhythm is a movement."""
        habit, shapeless = self.habit, not self._arterial and not now.shapely
        like = [seen for seen in self._seen if abs(seen.ratio / now.ratio - 1) < _KINDRED]
        doubts = sum(seen.outranked or (shapeless and seen.impure) for seen in like)
        known = habit is not None and habit.knows(now)
        if habit and known and doubts >= 2 and habit.usual_ratio > now.ratio - SAME_RATIO:
            self.forget()
        return doubts >= (2 if habit and known and habit.settled else 1)

    def _is_foreign(self, now: Rhythm, habit: Habit, spectrum: Spectra) -> bool:
        """Whether a rhythm is stronger than the pulse and unlike it. The stronger, the less unlike it need be."""
        gain, rise = now.height / habit.height, now.height / self._latest[-1].height
        same_rate = habit.has_rate(now.rate_hz) and not (gain > _FAR_STRONGER and rise > STRONGER)
        same_ratio, same_shape = habit.has_ratio(now.ratio, now.lag), habit.has_shape(now.skew)
        if gain > STRONGER and same_rate and same_ratio:  # a movement in step with the heart has another shape
            return not same_shape and (gain > _FAR_STRONGER or abs(now.ratio - habit.usual_ratio) > SAME_RATIO)
        if gain > STRONGER and rise > _RAISED:
            return True
        if gain > ADDED and habit.settled and habit.is_halved(now):
            return True
        strays = now.ratio > habit.ratio + SAME_RATIO or not habit.has_rate(now.rate_hz, _REACH)
        if now.ragged and gain > _RAISED and strays:
            return True
        if same_rate:
            return not same_ratio and not same_shape and min(gain, rise) > _RAISED
        if now.rate_hz < (1 - _REACH) * habit.rate_hz and habit.settled and now.overtone > now.line:
            return now.overtone > _REMAINS * habit.line  # halved by a wobble
        old_line = abs(spectrum.values[round(habit.rate_hz / spectrum.step_hz)])
        if gain > ADDED and old_line > _REMAINS * habit.line and abs(now.rate_hz - habit.rate_hz) > APART_HZ:
            return True
        return not same_ratio and (gain > _RAISED or (gain > 1 / ADDED and now.rest > habit.height / 2))

    def _is_pulse_after_all(self, now: Rhythm, habit: Habit, steady: bool) -> bool:
        """Whether a stronger rhythm has been akin to the pulse in most of its windows, this and the last among them.

        A hand may warm up, or a sensor be moved. But in a long movement, a window or two will look akin by chance.
        """
        self._refused.append((now, _is_akin(now, habit)))
        if not (steady and len(self._refused) > 1 and self._refused[-1][1] and self._refused[-2][1]):
            return False
        votes = [akin for seen, akin in self._refused if any(_alike(seen, now, times) for times in (0.5, 1, 2))]
        return sum(votes) > _MAJORITY * len(votes)


def _is_akin(now: Rhythm, habit: Habit) -> bool:
    """Whether a rhythm could be the pulse grown stronger: it leans as the pulse does, or keeps its ratio and shape."""
    if habit.is_halved(now):
        return False
    leans = now.shapely and now.skew * habit.skew > 0
    if leans and (now.ratio < _SURELY_ARTERIAL or (habit.has_shape(now.skew) and habit.has_rate(now.rate_hz))):
        return True
    plausible = now.repeats and now.height < _FOLD * habit.height
    return plausible and habit.has_shape(now.skew) and habit.has_ratio(now.ratio, now.lag, _CLOSE)


def _is_enlarged(now: Rhythm, habit: Habit) -> bool:
    """Whether a rhythm differs from the pulse in nothing but its height."""
    same = habit.has_rate(now.rate_hz, _CLOSE / 2) and abs(now.ratio - habit.ratio) < _CLOSE / 2
    return same and habit.has_shape(now.skew) and now.rest < _PURE * now.height


def _is_unmoved(now: Rhythm, habit: Habit | None) -> bool:
    """Whether a rhythm that the accelerometer shares is just what the pulse was without it."""
    if habit is None or not habit.knows(now):
        return False
    return 1 / STRONGER < now.height / habit.height < _RAISED and abs(now.ratio - habit.usual_ratio) < _CLOSE


def _alike(one: Rhythm, other: Rhythm, times: float = 1) -> bool:
    return abs(times * one.rate_hz / other.rate_hz - 1) < _CLOSE and 1 / STRONGER < one.height / other.height < STRONGER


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
            drifted = row > 0 and reason[row - 1] == "no pulse" and 1 / _FOLD < rms[row - 1] / rms[row] < _FOLD
            stopped = moved and pools.movement is not None and bool(pools.movement.still[row])
            reason[row] = watch.judge(rhythm, Spectra(spectra.values[1, row], spectra.step_hz), drifted, stopped)
            level, moved = (level, moved) if reason[row] else (rhythm.level, False)
        moved |= rhythm.moving
        faint = watch.habit is not None and rms[row] < _FAINT * watch.habit.height
        off = "dead" in why or (why == "no pulse" and (faint or not level / _FOLD < rhythm.level < _FOLD * level))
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
