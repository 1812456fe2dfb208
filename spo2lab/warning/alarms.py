"""From risks to alarms, and what a ward would ask about them: what they catch, and what they cost."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spo2lab.core.checks import as_numbers, finite
from spo2lab.core.errors import InputError, unknown
from spo2lab.core.gaps import fill_gaps, runs
from spo2lab.core.recording import Recording
from spo2lab.io.oximeter import as_recordings
from spo2lab.warning import falls
from spo2lab.warning.falls import quiet, valid_spo2

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RELEASE = 0.5  # an alarm ends when the risk falls under this share of its threshold
SAME_EPISODE_S = 10  # critical spells closer than this are one episode
USEFUL_LEAD_S = 10

_THRESHOLDS = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.7)


def next_alarm(sounding: bool, risk: float, threshold: float) -> bool:
    """One step of the hysteresis. A missing risk changes nothing."""
    return not risk < RELEASE * threshold if sounding else risk >= threshold


def alarms(risk: np.ndarray, threshold: float | np.ndarray) -> np.ndarray:
    """`next_alarm` over a whole recording."""
    decided = np.where(risk >= threshold, 1.0, np.where(risk < RELEASE * threshold, 0.0, np.nan))
    return fill_gaps(decided, "hold") == 1


def judge(recording: Recording, alarm: np.ndarray, critical: float, horizon_s: float) -> tuple[np.ndarray, int]:
    """Each episode's lead time in seconds, and the number of false alarms.

    The lead is how long the alarm had sounded without a break when the episode began, counted from the end of the
    episode before at the earliest. An alarm is false if no critical sample comes while it sounds, or within the
    horizon of its start.
    """
    return _judge(recording, alarm, critical, horizon_s)[2:]


def _judge(
    recording: Recording, alarm: np.ndarray, critical: float, horizon_s: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """`judge`, after each episode's first sample, and whether its alarm began after the previous episode."""
    spo2 = valid_spo2(recording)
    low, step_s = spo2 <= critical, recording.interval_s
    spells, sounding = runs(low), runs(alarm)
    since = np.append(-np.inf, spells[:-1, 1])[: len(spells)]
    index = np.arange(len(alarm))
    started = np.maximum.accumulate(np.where(alarm, -1, index)) + 1
    onsets = spells[:, 0]
    new = ((onsets - since) * step_s >= SAME_EPISODE_S) & (onsets > 0) & ~np.isnan(spo2[onsets - 1])
    lead_s = (onsets - np.maximum(started[onsets - 1], since))[new] * step_s
    lows_before = np.append(0, np.cumsum(low))
    ends = np.minimum(np.maximum(sounding[:, 1], sounding[:, 0] + int(horizon_s / step_s) + 1), len(low))
    fresh = (started[onsets - 1] > since)[new]
    return onsets[new], fresh, lead_s, int((lows_before[ends] == lows_before[sounding[:, 0]]).sum())


def ward_table(
    recordings: Sequence[Recording],
    risks: Sequence[np.ndarray],
    thresholds: Iterable[float],
    critical: float,
    horizon_s: float,
    first_fall_threshold: float = np.inf,
) -> pd.DataFrame:
    """A row per threshold and recording: episodes, those warned in time, false alarms, and hours valid and in alarm.

    At quiet moments the threshold is at most `first_fall_threshold`.
    """
    rows, calms = [], [quiet(recording, critical) for recording in recordings]
    for threshold in thresholds:
        for recording, risk, calm in zip(recordings, risks, calms, strict=True):
            alarm = alarms(risk, np.where(calm, min(threshold, first_fall_threshold), threshold))
            onsets, fresh, lead_s, false = _judge(recording, alarm, critical, horizon_s)
            warned, first = lead_s >= USEFUL_LEAD_S, calm[onsets - 1]
            warning_h = (alarm & (recording.spo2 > critical)).sum() * recording.interval_s / 3600
            counts = (len(lead_s), int(warned.sum()), false, recording.valid_s / 3600, warning_h)
            parts = int(first.sum()), int(warned[first].sum()), int(warned[fresh].sum())
            rows.append((threshold, recording.name, *counts, *parts))
    counted = ["episodes", "warned", "false_alarms", "hours", "warning_h", "first_falls", "first_falls_warned"]
    return pd.DataFrame(rows, columns=["threshold", "recording", *counted, "fresh"])


def ward_rates(table: pd.DataFrame) -> pd.DataFrame:
    """`ward_table` pooled over recordings, by threshold."""
    total = table.groupby("threshold").sum(numeric_only=True)
    return pd.DataFrame(
        {
            "warned_share": total["warned"] / total["episodes"],
            "false_per_h": total["false_alarms"] / total["hours"],
            "time_in_warning": total["warning_h"] / total["hours"],
            "first_fall_warned_share": total["first_falls_warned"] / total["first_falls"],
            "fresh_warned_share": total["fresh"] / total["episodes"],
        }
    )


def level_rates(
    recordings: Sequence[Recording], margins: Iterable[int], critical: float, horizon_s: float
) -> pd.DataFrame:
    """`ward_rates` of a plain alarm at `margin` points above the critical level, which ends 2 points above that."""
    tables = []
    for margin in margins:
        risks = [np.interp(r.spo2 - critical - margin, [0, 2], [1, RELEASE - 1e-9]) for r in recordings]
        tables.append(ward_table(recordings, risks, [1], critical, horizon_s).assign(threshold=critical + margin))
    return ward_rates(pd.concat(tables))


def _since_critical_s(recording: Recording, critical: float) -> np.ndarray:
    """The time since the latest critical sample, and infinity before the first."""
    return recording.time_s - np.maximum.accumulate(
        np.where(valid_spo2(recording) <= critical, recording.time_s, -np.inf)
    )


@dataclass(frozen=True, eq=False, repr=False)
class Alarms:
    """What `score_alarms` returns. It prints its `summary`.

    Attributes
    ----------
    recordings, risks : list
        The recordings, and for each a probability per sample.
    threshold, first_fall_threshold, horizon_s, critical : float
        As they were given to `score_alarms`.
    hold_s : float or None
        For a `hold_alarm`, the seconds for which it stays on.
    """

    recordings: list[Recording]
    risks: list[np.ndarray]
    threshold: float
    first_fall_threshold: float
    horizon_s: float
    critical: float
    hold_s: float | None = None

    def _thresholds(self, recording: Recording) -> np.ndarray:
        return np.where(quiet(recording, self.critical), min(self.threshold, self.first_fall_threshold), self.threshold)

    def by_recording(self, thresholds: Sequence[float] | None = None) -> pd.DataFrame:
        """Count the episodes, warnings and false alarms of each recording.

        Parameters
        ----------
        thresholds : list of float, optional
            The thresholds to try. By default it is the alarm's own.

        Returns
        -------
        DataFrame
            A row for each `threshold` and `recording`. Of its `episodes`, so many were `warned`, and so many by a
            `fresh` alarm. Of its `first_falls`, so many are `first_falls_warned`. It also has the `false_alarms`,
            the valid `hours`, and `warning_h`: the hours in alarm while above the critical level.
        """
        tried = [self.threshold] if thresholds is None else thresholds
        return ward_table(self.recordings, self.risks, tried, self.critical, self.horizon_s, self.first_fall_threshold)

    @property
    def lead_s(self) -> np.ndarray:
        """For each episode, how long the alarm had sounded without a break when it began."""
        leads_s = [
            judge(recording, alarms(risk, self._thresholds(recording)), self.critical, self.horizon_s)[0]
            for recording, risk in zip(self.recordings, self.risks, strict=True)
        ]
        return np.concatenate(leads_s)

    @property
    def rates(self) -> pd.Series:
        """The figures pooled over the recordings, as a Series.

        - `warned_share`, `fresh_warned_share`: the shares of episodes warned by any alarm, and by a fresh one.
        - `first_fall_warned_share`: the share of first falls that were warned.
        - `false_per_h`: the false alarms per valid hour.
        - `time_in_warning`: the share of the valid time that is in alarm while above the critical level.
        - `median_lead_s`: the median of `lead_s`.
        """
        rates = ward_rates(self.by_recording()).assign(median_lead_s=pd.Series(self.lead_s).median())
        return rates.iloc[0].rename(None)

    def trade_off(self) -> pd.DataFrame:
        """Show what other thresholds would catch and cost.

        Returns
        -------
        DataFrame
            The `rates`, but for the lead, at the alarm's own threshold and at others from 0.05 to 0.7.
        """
        return ward_rates(self.by_recording(sorted({self.threshold, *_THRESHOLDS})))

    def plain(self) -> pd.DataFrame:
        """Score plain alarms on SpO2, set one to six points above the critical level. Each ends 2 points higher.

        Returns
        -------
        DataFrame
            The `rates`, but for the lead, by the level in percent at which the alarm sounds.
        """
        return level_rates(self.recordings, range(1, 7), self.critical, self.horizon_s)

    def hold_alarm(self, hold_s: float | None = None) -> Alarms:
        """The rival that forecasts nothing: it sounds at a critical sample, and stays on after the last one.

        Parameters
        ----------
        hold_s
            For how many seconds it stays on. By default, the fewest that give it as much time in alarm as this one.

        Returns
        -------
        Alarms
            Of the same recordings. None of its warnings is fresh, and none of its alarms is false.
        """
        since_s = [_since_critical_s(recording, self.critical).round(6) for recording in self.recordings]
        if hold_s is None:
            spent = pd.concat(
                pd.Series(recording.interval_s, own[(recording.spo2 > self.critical) & np.isfinite(own)], float)
                for recording, own in zip(self.recordings, since_s, strict=True)
            )
            total_s = pd.concat([pd.Series([0.0]), spent]).groupby(level=0).sum().cumsum()
            wanted_s = min(3600 * self.by_recording()["warning_h"].sum(), total_s.iloc[-1])
            hold_s = float((total_s >= wanted_s - 1e-6).idxmax())
        risks = [(own <= finite(hold_s, "hold_s", 0)).astype(float) for own in since_s]
        return Alarms(self.recordings, risks, 1, 1, self.horizon_s, self.critical, hold_s)

    def summary(self) -> pd.Series:
        """The counts and rates in words.

        Returns
        -------
        Series
            Text under headings, for a column of a report's table.
        """
        counts, rates = self.by_recording().sum(numeric_only=True), self.rates

        def share(part: str, whole: str) -> str:
            text = f"{counts[part]:,.0f} of {counts[whole]:,.0f}"
            return f"{text} ({counts[part] / counts[whole]:.0%})" if counts[whole] else text

        return pd.Series(
            {
                f"Episodes warned {USEFUL_LEAD_S} s ahead by a fresh alarm": share("fresh", "episodes"),
                f"Episodes warned {USEFUL_LEAD_S} s ahead": share("warned", "episodes"),
                f"First falls warned {USEFUL_LEAD_S} s ahead": share("first_falls_warned", "first_falls"),
                "False alarms an hour": f"{rates['false_per_h']:.2f}",
                "Time in alarm while above the level": f"{rates['time_in_warning']:.1%}",
            }
        )

    def __repr__(self) -> str:
        return self.summary().to_string()

    def plot(self) -> Figure:
        """Draw the lead times, and what a share of warned episodes costs beside the `plain` alarms and `hold_alarm`.

        Returns
        -------
        Figure
        """
        from spo2lab.warning.report import plot_ward

        ways = {"Alarm on the risk": self.trade_off(), "Plain alarm at a higher level": self.plain()}
        held = [self.hold_alarm(hold_s).rates for hold_s in (20, 40, 60, 90, 120)]
        ways["Alarm held for 20 to 120 s"] = pd.DataFrame(held)
        return plot_ward(self.lead_s, ways, self.threshold)

    def plot_night(self, name: str | None = None, start_s: float | None = None) -> Figure:
        """Draw ten minutes of SpO2, risk and alarm.

        Parameters
        ----------
        name : str, optional
            The recording. By default it is the first.
        start_s : float, optional
            The seconds from its start. By default it shows the ten minutes with the most falls.

        Returns
        -------
        Figure
        """
        from spo2lab.warning.report import plot_episode

        names = [recording.name for recording in self.recordings]
        if name is not None and name not in names:
            raise unknown("recording", name, names)
        recording = self.recordings[place := 0 if name is None else names.index(name)]
        start_s = falls.busiest_start_s(recording, self.critical) if start_s is None else start_s
        return plot_episode(recording, self.risks[place], start_s, self._thresholds(recording), self.critical)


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

    An episode begins when SpO2 reaches `critical` after 10 s or more above it. It is warned if the alarm had sounded
    for 10 s. That warning is fresh if the alarm began after the previous episode. An alarm is false if no critical
    sample comes while it sounds, or within `horizon_s` of its start.

    Parameters
    ----------
    recordings, risks
        The recordings, and for each a probability per sample.
    threshold, first_fall_threshold
        After five minutes without a critical sample, the second takes the place of the first if it is lower.
    horizon_s, critical
        The question, in seconds and percent.

    Returns
    -------
    Alarms
        Its ``rates`` are pooled over the recordings, and ``hold_alarm()`` is the rival to beat.

    Examples
    --------
    >>> night, risk = Recording([96] * 60 + [88] * 10), [0] * 45 + [1] * 25
    >>> score_alarms([night], [risk]).lead_s.tolist()
    [15.0]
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
