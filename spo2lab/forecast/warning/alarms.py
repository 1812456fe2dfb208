"""From risks to alarms, and what a ward would ask about them."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from spo2lab.recording import Recording, runs

RELEASE = 0.5  # an alarm ends when the risk falls under this share of its threshold
SAME_EPISODE_S = 10  # critical spells closer than this are one episode
USEFUL_LEAD_S = 10


def next_alarm(sounding: bool, risk: float, threshold: float) -> bool:
    """One step of the hysteresis. A missing risk changes nothing."""
    return not risk < RELEASE * threshold if sounding else risk >= threshold


def alarms(risk: np.ndarray, threshold: float) -> np.ndarray:
    """`next_alarm` over a whole recording."""
    decided = np.where(risk >= threshold, 1.0, np.where(risk < RELEASE * threshold, 0.0, np.nan))
    return pd.Series(decided).ffill().to_numpy() == 1


def judge(recording: Recording, alarm: np.ndarray, critical: float, horizon_s: float) -> tuple[np.ndarray, int]:
    """Each episode's lead time in seconds, and the number of false alarms.

    The lead is how long the alarm had sounded without a break when the episode began, counted from the end of the
    episode before at the earliest. An alarm is false if no critical sample comes while it sounds, or within the
    horizon of its start.
    """
    low, step_s = recording.spo2 <= critical, recording.interval_s
    spells, sounding = runs(low), runs(alarm)
    since = np.append(-np.inf, spells[:-1, 1])[: len(spells)]
    index = np.arange(len(alarm))
    started = np.maximum.accumulate(np.where(alarm, -1, index)) + 1
    onsets = spells[:, 0]
    new = ((onsets - since) * step_s >= SAME_EPISODE_S) & (onsets > 0) & ~np.isnan(recording.spo2[onsets - 1])
    lead_s = (onsets - np.maximum(started[onsets - 1], since))[new] * step_s
    lows_before = np.append(0, np.cumsum(low))
    ends = np.minimum(np.maximum(sounding[:, 1], sounding[:, 0] + int(horizon_s / step_s) + 1), len(low))
    return lead_s, int((lows_before[ends] == lows_before[sounding[:, 0]]).sum())


def ward_table(
    recordings: Sequence[Recording],
    risks: Sequence[np.ndarray],
    thresholds: Iterable[float],
    critical: float,
    horizon_s: float,
) -> pd.DataFrame:
    """A row per threshold and recording: episodes, those warned in time, false alarms, and hours valid and in alarm."""
    rows = []
    for threshold in thresholds:
        for recording, risk in zip(recordings, risks, strict=True):
            alarm = alarms(risk, threshold)
            lead_s, false = judge(recording, alarm, critical, horizon_s)
            warning_h = (alarm & (recording.spo2 > critical)).sum() * recording.interval_s / 3600
            counts = (len(lead_s), int((lead_s >= USEFUL_LEAD_S).sum()), false)
            rows.append((threshold, recording.name, *counts, recording.valid_s / 3600, warning_h))
    return pd.DataFrame(
        rows, columns=["threshold", "recording", "episodes", "warned", "false_alarms", "hours", "warning_h"]
    )


def ward_rates(table: pd.DataFrame) -> pd.DataFrame:
    """`ward_table` pooled over recordings, by threshold."""
    total = table.groupby("threshold").sum(numeric_only=True)
    return pd.DataFrame(
        {
            "warned_share": total["warned"] / total["episodes"],
            "false_per_h": total["false_alarms"] / total["hours"],
            "time_in_warning": total["warning_h"] / total["hours"],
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
