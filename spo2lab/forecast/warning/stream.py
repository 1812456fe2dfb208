"""The early warning's risk as the samples arrive."""

import math

import numpy as np

from spo2lab.forecast.warning.features import HISTORY_S, describe
from spo2lab.forecast.warning.habits import Habits, follow, log_pulse
from spo2lab.forecast.warning.model import FORGET_AFTER_S, EarlyWarning, check_interval
from spo2lab.forecast.warning.moments import QUIET_S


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
