"""Alarms on the level, the pattern, the risk and silence, one sample at a time and in bounded memory."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from spo2lab.core.errors import InputError
from spo2lab.markov.detection import Detector, under
from spo2lab.markov.transitions import cut_windows
from spo2lab.warning.alarms import next_alarm
from spo2lab.warning.falls import QUIET_S
from spo2lab.warning.features import HISTORY_S, describe
from spo2lab.warning.habits import Habits, follow, log_pulse
from spo2lab.warning.model import FORGET_AFTER_S, EarlyWarning, check_interval

WINDOW, STEP = 20, 5  # the paper's T and τ
LEVEL_PCT = 89
SILENCE_S, SILENCE_SAMPLES = 10, 3  # by default, the longer of the two
STEADY_POINTS = 4  # the widest range of a reference, once single stray samples are set aside


class RiskStream:
    """`EarlyWarning.risk` one sample at a time, holding only the last hour and the night's habits.

    After each valid sample, `quiet` says whether a fall would be a first fall.
    """

    def __init__(self, model: EarlyWarning, interval_s: float) -> None:
        check_interval(interval_s)
        self._model, self._interval_s = model, float(interval_s)
        self._spo2, self._pulse, self._habits = np.empty(0), np.empty(0), Habits.unknown()  # newest first
        self._second, self._last_pulse = 0, math.nan
        self.quiet, self._last_critical = False, 0

    def push(self, sample: int, spo2: float, pulse: float = math.nan) -> float:
        """The risk at a sample, counted from the stream's first. Samples that are left out are missing."""
        if not 0 < spo2 <= 100:
            return math.nan
        model, second = self._model, math.ceil(sample * self._interval_s - 1e-9)
        elapsed, self._second = max(1, second - self._second), second
        if elapsed > FORGET_AFTER_S or not len(self._spo2):
            self._spo2, self._pulse, self._habits, elapsed = np.empty(0), np.empty(0), Habits.unknown(), 1
        now = log_pulse(np.full(1, pulse))
        self._spo2 = np.concatenate([[spo2], np.repeat(self._spo2[:1], elapsed - 1), self._spo2])[:HISTORY_S]
        self._pulse = np.concatenate([now, np.full(elapsed - 1, self._last_pulse), self._pulse])[:HISTORY_S]
        self._last_pulse, age = now[0], np.zeros(1, int)
        night = follow(self._spo2, self._pulse, elapsed, age, model.horizon_s, self._habits)
        self._last_critical = sample if spo2 <= model.critical else self._last_critical
        self.quiet = (sample - self._last_critical) * self._interval_s >= QUIET_S - 1e-9
        if spo2 <= model.critical:
            return 1.0
        hour = describe(self._spo2, age, np.full(1, model.critical), model.horizon_s, self._interval_s)
        return float(model.probability(np.hstack([hour, night]))[0])


class Reading(NamedTuple):
    """`log_wi` is NaN except at a sample that completes a window; `wi_alarm` holds until the next one."""

    time_s: float
    spo2: float
    state: str  # "learning", "monitoring" or "dropout"
    log_wi: float
    wi_alarm: bool
    risk: float
    risk_alarm: bool
    level_alarm: bool = False
    silence_alarm: bool = False


def silenced(last: Reading | None) -> Reading:
    """What to show while nothing arrives after `last`. A low level is taken to last."""
    time_s, low = (last.time_s, last.level_alarm) if last else (0.0, False)
    return Reading(time_s, math.nan, "dropout", math.nan, False, math.nan, False, low, True)


class Monitor:
    """Learns the reference from the first `reference_s` that are steady and above `level`, then scores what follows.

    The alarms on the level and on silence need no reference.
    """

    def __init__(
        self,
        interval_s: float,
        notify: Callable[[str], None],
        reference_s: float = 300,
        model: EarlyWarning | None = None,
        risk_threshold: float = 0.3,
        level: float = LEVEL_PCT,
        silence_s: float | None = None,
        first_fall_threshold: float | None = None,
    ) -> None:
        self._length = math.ceil(reference_s / interval_s - 1e-9)
        if self._length < WINDOW + STEP:
            raise InputError(
                f"At {interval_s:g} s a sample, --reference must be at least {(WINDOW + STEP) * interval_s:g} s."
            )
        if silence_s is not None and silence_s <= interval_s:
            raise InputError(f"At {interval_s:g} s a sample, --silence must be longer than that.")
        self.silence_s = silence_s or max(SILENCE_S, SILENCE_SAMPLES * interval_s)
        self._level, self._quiet_threshold = level, min(risk_threshold, first_fall_threshold or 1)
        self._interval_s, self._notify, self._risk_threshold = interval_s, notify, risk_threshold
        self._risks = RiskStream(model, interval_s) if model else None
        self._detector: Detector | None = None
        self._reference: dict[int, float] = {}
        self._window: deque[float] = deque(maxlen=WINDOW)
        self._test_start, self._last, self._last_valid = 0, -1, -1
        self._wi_alarm = self._risk_alarm = self._level_alarm = False

    def push(self, sample: int, spo2: float, pulse: float = math.nan) -> Reading:
        """Take the sample with that number, NaN if it is missing. Numbers must rise; those left out are missing too."""
        valid = not math.isnan(spo2)
        if valid and sample > self._last_valid + 1:
            lost_s = (sample - self._last_valid - 1) * self._interval_s
            self._notify(f"Dropout of {lost_s:g} s ended at {sample * self._interval_s:g} s.")
        elif not valid and self._last == self._last_valid:
            self._notify(f"Dropout at {sample * self._interval_s:g} s.")
        if sample > self._last + 1 or not valid:
            self._window.clear()
            self._wi_alarm = False
        self._last, self._last_valid = sample, sample if valid else self._last_valid

        log_wi = self._index(sample, spo2) if valid else math.nan
        risk = self._risks.push(sample, spo2, pulse) if self._risks else math.nan
        threshold = self._quiet_threshold if self._risks and self._risks.quiet else self._risk_threshold
        self._risk_alarm = next_alarm(self._risk_alarm, risk, threshold)
        state = "dropout" if not valid else "monitoring" if self._detector else "learning"
        self._level_alarm = bool(spo2 <= self._level) if valid else self._level_alarm
        silent = (sample - self._last_valid) * self._interval_s >= self.silence_s
        alarms = self._risk_alarm, self._level_alarm, silent
        return Reading(sample * self._interval_s, spo2, state, log_wi, self._wi_alarm, risk, *alarms)

    def _index(self, sample: int, spo2: float) -> float:
        if self._reference and sample >= next(iter(self._reference)) + self._length:
            self._learn()
        if self._detector is None:
            self._reference[sample] = spo2
            return math.nan
        self._window.append(spo2)
        if len(self._window) < WINDOW or (sample - self._test_start - WINDOW + 1) % STEP:
            return math.nan
        log_wi = self._detector.pattern.score(cut_windows(np.array(self._window), WINDOW, STEP))
        self._wi_alarm = bool(under(log_wi, self._detector.threshold)[0])
        return float(log_wi[0])

    def _learn(self) -> None:
        first = next(iter(self._reference))
        self._test_start = first + self._length
        reference = [self._reference.get(sample, math.nan) for sample in range(first, self._test_start)]
        settled = median_filter(np.array(list(self._reference.values())), 3, mode="mirror")
        self._reference = {}
        if (spread := np.ptp(settled)) > STEADY_POINTS:
            self._notify(f"The reference was unsteady, with SpO₂ spanning {spread:.3g} points; learning it again.")
            return
        if np.median(settled) <= self._level:
            self._notify(f"The reference lay at or under the alarm level of {self._level:g}%; learning it again.")
            return
        try:
            self._detector = Detector(reference, "calibrated", WINDOW, STEP)
            self._notify(f"Reference learned. The index alarms under ln WI = {self._detector.threshold:.1f}.")
        except InputError:
            self._notify("The reference had too many dropouts; learning it again.")
