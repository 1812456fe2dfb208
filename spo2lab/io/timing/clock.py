"""Wall-clock time made steady: the date order settled, midnight and daylight saving undone, and bunches spread."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta, timezone

import numpy as np

from spo2lab.core.errors import InputError
from spo2lab.io.timing.stamps import ORDERS, Stamps, day_number

DAY, HOUR = 86400, 3600

LONGEST_PACKET_S = 1.5
_SMOOTHED_PACKETS = 10


@dataclass
class Times:
    """Each row's seconds since the earliest (NaN for a row with no time), and when that was, if known.

    `origin_s` is the earliest on the file's own scale, which with `clock_only` has no dates and so may wrap.
    `clock_s` is its time of day. `unit_assumed` marks bare numbers that were taken for seconds.
    """

    elapsed_s: np.ndarray
    start: datetime | None = None
    notes: list[str] = field(default_factory=list)
    origin_s: float = 0.0
    clock_only: bool = False
    clock_s: float | None = None
    unit_assumed: bool = False


def moment(seconds: float, offset_s: float = np.nan) -> datetime | None:
    """The time that many seconds after 1970 on a clock that runs `offset_s` ahead of UTC."""
    try:
        zone = None if np.isnan(offset_s) else timezone(timedelta(seconds=float(offset_s)))
        return datetime(1970, 1, 1, tzinfo=zone) + timedelta(seconds=seconds)
    except (OverflowError, ValueError):
        return None


def typical_step(seconds: np.ndarray) -> float:
    """The median change between rows that differ, negative when the newest come first."""
    steps = np.diff(seconds)
    if len(steps) and steps.min() == steps.max():
        return float(steps[0])
    steps = np.diff(seconds[~np.isnan(seconds)])
    forward, backward = steps[steps > 0], steps[steps < 0]
    return float(np.median(forward if len(forward) >= len(backward) else backward)) if steps.any() else 0.0


def steady_times(stamps: Stamps, date_order: str | None) -> Times:
    """Elapsed time from stamps that all have a clock time."""
    dated = any(stamps.dates[code] for code in np.unique(stamps.date_codes))
    readings = _readings(stamps, date_order) if dated else {"": stamps.clock_s}
    backwards = typical_step(next(iter(readings.values()))) < 0
    order = slice(None, None, -1 if backwards else 1)
    readings, notes = _settle_order({name: wall[order] for name, wall in readings.items()})
    wall, offset_s = next(iter(readings.values())), stamps.offset_s[order]
    if np.isnan(offset_s).all():
        steady = _unwind(wall, list(readings.values()) if dated else [], notes)
    elif np.isnan(offset_s).any():
        raise InputError("only some of its times have an offset from UTC.")
    else:
        steady = wall - offset_s
    first = int(steady.argmin())
    known = dated and len({reading[first] for reading in readings.values()}) == 1
    start = moment(wall[first], offset_s[first]) if known else None
    return Times(
        (steady - steady[first])[order], start, notes, float(steady[first]), not dated, float(wall[first] % DAY)
    )


def _readings(stamps: Stamps, date_order: str | None) -> dict[str, np.ndarray]:
    """Wall-clock seconds under each order in which every date is valid. A row with no date has the one above."""
    rows = np.arange(len(stamps.clock_s))
    has_date = np.array([bool(text) for text in stamps.dates])[stamps.date_codes]
    codes = stamps.date_codes[np.maximum.accumulate(np.where(has_date, rows, has_date.argmax()))]
    used = np.unique(codes)
    readings, invalid = {}, {}
    for order in [date_order] if date_order else ORDERS:
        days = np.zeros(len(stamps.dates))
        days[used] = np.array([day_number(stamps.dates[code], order) for code in used], dtype=float)
        if np.isnan(days).any():
            invalid[order] = np.flatnonzero(np.isnan(days))
        else:
            readings[order] = days[codes] * DAY + stamps.clock_s
    if not readings:
        example = stamps.dates[min(invalid.values(), key=len)[0]][:30]
        raise InputError(f"{example!r} is not a date" + (f" in the order {date_order}." if date_order else "."))
    return readings


def _settle_order(readings: dict[str, np.ndarray]) -> tuple[dict[str, np.ndarray], list[str]]:
    """Keep readings that agree on the elapsed time. Only a clock that runs on through midnight can decide."""

    def agree(walls: dict[str, np.ndarray]) -> bool:
        first, *others = walls.values()
        return all(np.ptp(wall - first) < 1 for wall in others)

    def runs_on(wall: np.ndarray) -> bool:
        return bool((np.abs(np.diff(wall)[np.diff(wall // DAY) != 0]) <= HOUR).all())

    if agree(readings):
        return readings, []
    forward = {order: wall for order, wall in readings.items() if np.diff(wall).min() > -DAY}
    for kept, reason in (
        ({order: wall for order, wall in readings.items() if runs_on(wall)}, "the clock runs on through midnight"),
        (forward, "the dates run forwards"),
    ):
        if kept and agree(kept):
            return kept, [f"Dates were read as {' or '.join(kept)}, the only order in which {reason}."]
    spans = " or ".join(f"{np.ptp(wall) / HOUR:,.1f} h ({order})" for order, wall in readings.items())
    raise InputError(
        f"the order of day and month is ambiguous: it spans {spans}. "
        f"Set date_order (--date-order) to {' or '.join(readings)}."
    )


def _unwind(wall: np.ndarray, dated_readings: list[np.ndarray], notes: list[str]) -> np.ndarray:
    """Undo the jumps that a clock makes while time does not."""
    steps, slack = np.diff(wall), max(5, 2 * abs(typical_step(wall)))
    corrections = np.zeros(len(wall))
    for row in np.flatnonzero(np.abs(steps) > max(60, slack)):
        step, before, after = steps[row], int(wall[row] % DAY // HOUR), int(wall[row + 1] % DAY // HOUR)
        change_day = any(_may_change_clocks(reading[row + 1]) for reading in dated_readings)
        repeats_hour = before == after and before <= 3 and (abs(step + HOUR) <= slack or (change_day and step < 0))
        skips_hour = after == before + 2 and before <= 2 and 0 < step - HOUR <= slack
        if (before, after) == (12, 1) and (wall % DAY).max() < 13 * HOUR and step < 0:  # 12 hours, no AM or PM
            corrections[row + 1] = DAY / 2
        elif (before, after) == (12, 1) and 0 < step - DAY / 2 < HOUR:
            corrections[row + 1] = -DAY / 2
        elif -DAY <= step < (-DAY + HOUR if dated_readings else -DAY / 2):  # midnight, and no new date says so
            corrections[row + 1] = DAY
        elif repeats_hour or (skips_hour and (change_day or not dated_readings)):
            corrections[row + 1] = HOUR if repeats_hour else -HOUR
            notes.append(f"The clock's jump of an hour after {before:02}:59 was taken as daylight saving.")
    return wall + np.cumsum(corrections)


def _may_change_clocks(wall_s: float) -> bool:
    """Clocks change between a Friday and a Sunday, in spring or autumn."""
    when = moment(wall_s)
    return when is not None and when.weekday() >= 4 and when.month in (3, 4, 9, 10, 11)


def packet_s(steps: np.ndarray) -> float:
    """The step in which a waveform's stamps spend most of their time: from sample to sample, or packet to packet."""
    short = steps[(steps > 0) & (steps <= LONGEST_PACKET_S)]
    if not len(short):
        raise InputError(
            "its time stamps do not advance, or are too coarse to show a rate. Remove them, and set fs_hz."
        )
    return float(np.quantile(short, 0.5, weights=short, method="inverted_cdf"))


def spread(time_s: np.ndarray, wave: bool, notes: list[str]) -> np.ndarray:
    """Rising times from 0, with each bunch spread over the time until the next. Other stamps are believed.

    Readings form a bunch only when they share a stamp; a waveform's samples, when they are much closer than usual.
    """
    steps = np.diff(time_s)
    step = packet_s(steps) if wave else typical_step(time_s)
    starts = np.flatnonzero(np.diff(time_s, prepend=-np.inf) > (step / 4 if wave else 0))
    counts = np.diff(starts, append=len(time_s))
    if len(starts) < 3 or (usual := int(np.median(counts[1:-1]))) < 2:
        return time_s
    if usual == 2 and step < 60 and not wave:  # more likely each row written twice
        return time_s
    apart = np.diff(time_s[starts], prepend=-np.inf)
    step = float(np.median(apart[1:])) if wave else step
    late = (apart > 1.5 * step) * np.maximum(usual - counts, 0)  # a short bunch after a gap lacks its first rows
    place = np.arange(len(time_s)) - np.repeat(starts - late, counts)
    even = np.repeat(time_s[starts], counts) + place * step / np.repeat(np.maximum(counts, usual), counts)
    if wave and np.mean((counts == usual) & (np.abs(apart / step - 1) < 0.02)) < 0.9:
        stretches = np.split(even, starts[1:][apart[1:] > 2.5 * step])
        even = np.concatenate([_straightened(part, _SMOOTHED_PACKETS * usual) for part in stretches])
    notes.append(f"About {usual} rows share each time stamp; they were spaced evenly.")
    return np.maximum.accumulate(even - even[0])


def _straightened(time_s: np.ndarray, span: int) -> np.ndarray:
    """A line through each `span` of times: packets arrive unevenly, but the sensor sampled steadily."""
    from scipy.signal import savgol_filter

    span = min(span, len(time_s) - 1) | 1
    return savgol_filter(time_s, span, 1) if span >= 3 else time_s
