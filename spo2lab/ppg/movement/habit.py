"""The pulse as it has been, against which a new rhythm is judged."""

import cmath
import math
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from spo2lab.ppg.movement.rhythms import Rhythm

HABIT_S = 120  # of accepted windows, over which the usual pulse is taken
STRONGER = 1.7  # times the usual height, from which a rhythm is suspect
ADDED = 1.1  # and from which something may have been added to the pulse
SAME_RATE, SAME_RATIO = 0.15, 0.14  # the share of its rate, and the ratio, by which the pulse may differ from itself
_SAME_LAG = 0.3  # and the radians between its channels
_MOST_SLACK = 0.25  # that noise adds to those limits
_SAME_SKEW, _SAME_SKEW_SHARE = 0.25, 0.45  # its skew may differ by the greater of this much and this share


class Habit(NamedTuple):
    """Its rate, ratio and lag are those of late. The rest are medians over HABIT_S, of the same marks as a Rhythm's."""

    time_s: float
    rate_hz: float
    ratio: float
    lag: complex
    height: float
    line: float
    overtone: float
    usual_ratio: float
    error: float
    skew: float
    windows: int

    @classmethod
    def of(cls, usual: Sequence[Rhythm], latest: Sequence[Rhythm]) -> "Habit":
        """From the windows that set the standard, and the last few that were accepted."""
        _, _, *marks = zip(*usual, strict=True)
        height, line, overtone, usual_ratio, error, skew = map(median, marks[:6])
        rate_hz, ratio = median([x.rate_hz for x in latest]), median([x.ratio for x in latest])
        lag = cmath.rect(1, cmath.phase(sum(x.lag for x in latest)))
        return cls(latest[-1].time_s, rate_hz, ratio, lag, height, line, overtone, usual_ratio, error, skew, len(usual))

    @property
    def settled(self) -> bool:
        """Whether it rests on enough windows for a median."""
        return self.windows > 2

    def has_rate(self, rate_hz: float, within: float = SAME_RATE) -> bool:
        """Whether the rate is the pulse's, within a share of it."""
        return abs(math.log(rate_hz / self.rate_hz)) < within

    def has_ratio(self, ratio: float, lag: complex, within: float = SAME_RATIO) -> bool:
        """Whether the ratio, and the lag between the channels, are the pulse's. Noise widens the limits."""
        slack = min(2 * self.error, _MOST_SLACK)
        turned = abs(cmath.phase(lag / self.lag)) * min(ratio, 1)
        return abs(ratio - self.ratio) < within * max(self.ratio, 1) + slack and turned < _SAME_LAG + slack

    def has_shape(self, skew: float) -> bool:
        """Whether the wave leans as the pulse does."""
        return abs(skew - self.skew) < max(_SAME_SKEW, _SAME_SKEW_SHARE * abs(self.skew))

    def is_halved(self, rhythm: Rhythm) -> bool:
        """Whether a rhythm's overtone leads as the pulse's does not, so that the overtone may be the pulse."""
        return rhythm.overtone > rhythm.line and rhythm.overtone * self.line > 2 * self.overtone * rhythm.line

    def knows(self, rhythm: Rhythm) -> bool:
        """Whether a rhythm has both the pulse's rate and its ratio."""
        return self.has_rate(rhythm.rate_hz) and self.has_ratio(rhythm.ratio, rhythm.lag)
