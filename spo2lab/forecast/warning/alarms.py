"""From risks to alarms, and what a ward would ask about them."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from spo2lab.forecast.warning.moments import quiet, valid_spo2
from spo2lab.recording import Recording, runs

RELEASE = 0.5  # an alarm ends when the risk falls under this share of its threshold
SAME_EPISODE_S = 10  # critical spells closer than this are one episode
USEFUL_LEAD_S = 10


def next_alarm(sounding: bool, risk: float, threshold: float) -> bool:
    """One step of the hysteresis. A missing risk changes nothing."""
    return not risk < RELEASE * threshold if sounding else risk >= threshold


def alarms(risk: np.ndarray, threshold: float | np.ndarray) -> np.ndarray:
    """`next_alarm` over a whole recording."""
    decided = np.where(risk >= threshold, 1.0, np.where(risk < RELEASE * threshold, 0.0, np.nan))
    return pd.Series(decided).ffill().to_numpy() == 1


def judge(recording: Recording, alarm: np.ndarray, critical: float, horizon_s: float) -> tuple[np.ndarray, int]:
    """Each episode's lead time in seconds, and the number of false alarms.

    The lead is how long the alarm had sounded without a break when the episode began, counted from the end of the
    episode before at the earliest. An alarm is false if no critical sample comes while it sounds, or within the
    horizon of its start.
    """
    return _judge(recording, alarm, critical, horizon_s)[1:]


def _judge(
    recording: Recording, alarm: np.ndarray, critical: float, horizon_s: float
) -> tuple[np.ndarray, np.ndarray, int]:
    """`judge`, after the samples at which the episodes begin."""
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
    return onsets[new], lead_s, int((lows_before[ends] == lows_before[sounding[:, 0]]).sum())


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
            onsets, lead_s, false = _judge(recording, alarm, critical, horizon_s)
            warned, first = lead_s >= USEFUL_LEAD_S, calm[onsets - 1]
            warning_h = (alarm & (recording.spo2 > critical)).sum() * recording.interval_s / 3600
            counts = (len(lead_s), int(warned.sum()), false, recording.valid_s / 3600, warning_h)
            rows.append((threshold, recording.name, *counts, int(first.sum()), int(warned[first].sum())))
    counted = ["episodes", "warned", "false_alarms", "hours", "warning_h", "first_falls", "first_falls_warned"]
    return pd.DataFrame(rows, columns=["threshold", "recording", *counted])


def ward_rates(table: pd.DataFrame) -> pd.DataFrame:
    """`ward_table` pooled over recordings, by threshold."""
    total = table.groupby("threshold").sum(numeric_only=True)
    return pd.DataFrame(
        {
            "warned_share": total["warned"] / total["episodes"],
            "false_per_h": total["false_alarms"] / total["hours"],
            "time_in_warning": total["warning_h"] / total["hours"],
            "first_fall_warned_share": total["first_falls_warned"] / total["first_falls"],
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


def busiest_start_s(recording: Recording, critical: float, length_s: float = 600) -> float:
    """The start of the stretch with the most falls to the critical level."""
    onsets_s = runs(recording.spo2 <= critical)[:, 0] * recording.interval_s
    counts = np.searchsorted(onsets_s, onsets_s + length_s) - np.arange(len(onsets_s))
    return max(0, float(onsets_s[counts.argmax()]) - 90) if len(onsets_s) else 0
