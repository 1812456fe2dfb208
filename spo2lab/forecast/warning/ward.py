"""A model's risks as alarms on a ward: what they catch, and what they cost."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spo2lab.errors import InputError, unknown
from spo2lab.forecast.checks import as_numbers, finite
from spo2lab.forecast.comparison.folds import as_recordings
from spo2lab.forecast.warning import alarms
from spo2lab.forecast.warning.moments import quiet
from spo2lab.recording import Recording

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_THRESHOLDS = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.7)


@dataclass(frozen=True, eq=False, repr=False)
class Alarms:
    """The result of `score_alarms`."""

    recordings: list[Recording]
    risks: list[np.ndarray]
    threshold: float
    first_fall_threshold: float
    horizon_s: float
    critical: float

    def _thresholds(self, recording: Recording) -> np.ndarray:
        return np.where(quiet(recording, self.critical), min(self.threshold, self.first_fall_threshold), self.threshold)

    def by_recording(self, thresholds: Sequence[float] | None = None) -> pd.DataFrame:
        """Counts of episodes, first falls, warnings in time and false alarms; also at other `thresholds`."""
        tried = [self.threshold] if thresholds is None else thresholds
        return alarms.ward_table(
            self.recordings, self.risks, tried, self.critical, self.horizon_s, self.first_fall_threshold
        )

    @property
    def lead_s(self) -> np.ndarray:
        """For each episode, how long the alarm had sounded without a break when it began."""
        leads_s = [
            alarms.judge(recording, alarms.alarms(risk, self._thresholds(recording)), self.critical, self.horizon_s)[0]
            for recording, risk in zip(self.recordings, self.risks, strict=True)
        ]
        return np.concatenate(leads_s)

    @property
    def rates(self) -> pd.Series:
        """Pooled: `warned_share`, `first_fall_warned_share`, `false_per_h`, `time_in_warning` and `median_lead_s`."""
        rates = alarms.ward_rates(self.by_recording()).assign(median_lead_s=pd.Series(self.lead_s).median())
        return rates.iloc[0].rename(None)

    def trade_off(self) -> pd.DataFrame:
        """The rates at thresholds from 0.05 to 0.7."""
        return alarms.ward_rates(self.by_recording(sorted({self.threshold, *_THRESHOLDS})))

    def plain(self) -> pd.DataFrame:
        """The rates of plain alarms on SpO2, one to six points above the critical level. Each ends 2 points higher."""
        return alarms.level_rates(self.recordings, range(1, 7), self.critical, self.horizon_s)

    def summary(self) -> pd.Series:
        """The counts and rates in words, for a column of a report's table."""
        counts, rates = self.by_recording().sum(numeric_only=True), self.rates

        def share(part: str, whole: str) -> str:
            text = f"{counts[part]:,.0f} of {counts[whole]:,.0f}"
            return f"{text} ({counts[part] / counts[whole]:.0%})" if counts[whole] else text

        return pd.Series(
            {
                f"Episodes warned {alarms.USEFUL_LEAD_S} s ahead": share("warned", "episodes"),
                f"First falls warned {alarms.USEFUL_LEAD_S} s ahead": share("first_falls_warned", "first_falls"),
                "False alarms an hour": f"{rates['false_per_h']:.2f}",
                "Time in alarm while above the level": f"{rates['time_in_warning']:.1%}",
            }
        )

    def __repr__(self) -> str:
        return self.summary().to_string()

    def plot(self) -> Figure:
        """The lead times, and what a share of warned episodes costs beside the `plain` alarms."""
        from spo2lab.forecast.warning.plots import ward

        ways = {"Alarm on the risk": self.trade_off(), "Plain alarm at a higher level": self.plain()}
        return ward(self.lead_s, ways, self.threshold)

    def plot_night(self, name: str | None = None, start_s: float | None = None) -> Figure:
        """Ten minutes of SpO2, risk and alarm: by default the busiest of the first recording."""
        from spo2lab.forecast.warning.plots import episode

        names = [recording.name for recording in self.recordings]
        if name is not None and name not in names:
            raise unknown("recording", name, names)
        recording = self.recordings[place := 0 if name is None else names.index(name)]
        start_s = alarms.busiest_start_s(recording, self.critical) if start_s is None else start_s
        return episode(recording, self.risks[place], start_s, self._thresholds(recording), self.critical)


def score_alarms(
    recordings: Sequence[Recording],
    risks: Sequence[ArrayLike],
    threshold: float = 0.3,
    *,
    first_fall_threshold: float | None = None,
    horizon_s: float = 20,
    critical: float = 89,
) -> Alarms:
    """Sound an alarm from when a probability reaches `threshold` until it falls under half of that, and judge it.

    After five minutes without a critical sample, `first_fall_threshold` takes its place if it is lower. An episode
    begins when SpO2 reaches `critical` after 10 s or more above it, and is warned if the alarm had sounded for 10 s.
    An alarm is false if no critical sample comes while it sounds, or within `horizon_s` of its start.
    """
    cohort, series = as_recordings(recordings), [as_numbers(risk, "A risk") for risk in risks]
    if [risk.shape for risk in series] != [(len(recording),) for recording in cohort]:
        raise InputError("risks must be a list with an array for each recording, and a value for each of its samples.")
    if any(((risk < 0) | (risk > 1)).any() for risk in series):
        raise InputError("risks must be probabilities, from 0 to 1.")
    first = 1 if first_fall_threshold is None else finite(first_fall_threshold, "first_fall_threshold")
    if not (0 < finite(threshold, "threshold") <= 1 and 0 < first <= 1):
        raise InputError("A threshold must be above 0, and at most 1.")
    return Alarms(cohort, series, threshold, first, finite(horizon_s, "horizon_s", 0), finite(critical, "critical"))
