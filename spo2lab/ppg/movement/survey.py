"""What every method starts from: each window's strongest rhythm, and whether it is the pulse."""

from dataclasses import dataclass, replace

import numpy as np

from spo2lab.ppg.amplitudes import Findings, analyse
from spo2lab.ppg.movement.habit import Habit
from spo2lab.ppg.movement.rhythms import Rhythm, describe
from spo2lab.ppg.movement.spectra import Spectra
from spo2lab.ppg.movement.tracking import POSSIBLE, tracked_hz
from spo2lab.ppg.movement.watch import hidden_at_first, judge_all
from spo2lab.ppg.pools import CHANNELS, Pools
from spo2lab.ppg.pulse import recent_period
from spo2lab.ppg.tracker import WITHIN_BPM

DEEPEST = 0.12  # RMS over DC: a perfusion index of 40%, twice what a finger gives


@dataclass(frozen=True, eq=False)
class Survey:
    """A recording's windows, analysed by autocorrelation and judged."""

    pools: Pools
    found: Findings
    rhythms: list[Rhythm]
    spectra: Spectra
    lost: list[str]  # the channels that have lost their DC level; both, for light of one colour
    reason: np.ndarray  # "" where the rhythm is the pulse
    habits: list[Habit | None]  # at the end of each window
    tracked_hz: np.ndarray  # the tracker's rate in movement, where it is sure and not a rate of that movement

    @classmethod
    def of(cls, pools: Pools) -> "Survey":
        """Judge each window by those before it."""
        own = pools.valid & pools.own
        found = analyse(pools.ac, pools.valid, own, np.full(len(own), np.nan))
        recent = recent_period(found.period, found.pulsing & (pools.fault == ""))
        if len(rows := np.flatnonzero(np.abs(np.log2(found.period / recent)) > 0.7)):  # halved or doubled?
            found.update(rows, analyse(pools.ac[:, rows], pools.valid[rows], own[rows], recent[rows]))
        rate_hz = np.full(len(own), np.nan)
        if pools.movement and pools.movement.moving.any():
            rate_hz = tracked_hz(pools, pools.movement.axes)
            rate_hz[~pools.movement.moving | pools.movement.takes(np.arange(len(own)), np.nan_to_num(rate_hz))] = np.nan
        (rhythms, spectra), reason = describe(pools, found), _unjudged(pools, found, rate_hz)
        lost = list(CHANNELS) if pools.one_colour else _lost_dc(pools, found.pulsing & (pools.fault == ""))
        if pools.one_colour:  # one channel always agrees with itself, so the tracker must bear each rhythm out
            possible_hz = tracked_hz(pools, pools.movement.axes if pools.movement else None, POSSIBLE)
            reason[(reason == "") & ~(_apart_bpm(pools, found, possible_hz) <= WITHIN_BPM)] = "no pulse"
        if lost:  # heights and ratios then mean nothing
            reason[(reason == "") & [rhythm.shaken for rhythm in rhythms]] = "motion"
        habits = [] if lost else judge_all(pools, rhythms, spectra, reason, found.rms)
        return cls(pools, found, rhythms, spectra, lost, reason, habits, rate_hz)

    def with_hindsight(self) -> "Survey":
        """Judged again, if the first two minutes show that the recording started in movement."""
        reason = _unjudged(self.pools, self.found, self.tracked_hz)
        pulse = hidden_at_first([rhythm for rhythm, why in zip(self.rhythms, reason, strict=True) if not why])
        if self.lost or not pulse:
            return self
        habits = judge_all(self.pools, self.rhythms, self.spectra, reason, self.found.rms, pulse)
        return replace(self, reason=reason, habits=habits)


def _apart_bpm(pools: Pools, found: Findings, rate_hz: np.ndarray) -> np.ndarray:
    return 60 * np.abs(pools.rate_hz / found.period - rate_hz)


def _unjudged(pools: Pools, found: Findings, rate_hz: np.ndarray) -> np.ndarray:
    """The reasons that need no habit: a fault, no rhythm, or a rhythm that is not at the tracker's rate."""
    astray = _apart_bpm(pools, found, rate_hz) > WITHIN_BPM / 2
    return np.where(pools.fault != "", pools.fault, np.select([~found.pulsing, astray], ["no pulse", "motion"], ""))


def _lost_dc(pools: Pools, pulsing: np.ndarray) -> list[str]:
    """The channels whose pulse is mostly too deep for their level, or whose level changes sign as light cannot."""
    if not pulsing.any():
        return []
    deep = (pools.ac.std(axis=-1)[:, pulsing] > DEEPEST).mean(axis=1) >= 0.5
    either_sign = np.abs(np.sign(pools.dc[:, pulsing]).mean(axis=1)) < 0.8
    return [name for name, lost in zip(CHANNELS, deep | either_sign, strict=True) if lost]
