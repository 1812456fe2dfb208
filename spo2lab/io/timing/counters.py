"""Time as a number: elapsed in some unit, since 1970, or a spreadsheet's days."""

import re

import numpy as np

from spo2lab.core.errors import InputError
from spo2lab.io.tables.cells import words
from spo2lab.io.timing.clock import DAY, Times, moment, typical_step

_UNITS = {
    r"ns|nanos?|nanoseconds?": 1e-9,
    r"us|μs|micros?|microseconds?": 1e-6,
    r"ms|msecs?|millis?|milliseconds?": 1e-3,
    r"s|secs?|seconds?|sek|sekunden": 1.0,
    r"mins?|minutes?|minuten": 60.0,
    r"h|hrs?|hours?|stunden": 3600.0,
}
UNIT_WORDS = "|".join(_UNITS)
_SPREADSHEET_DAYS_TO_1970 = 25569


def named_unit_s(text: str) -> float | None:
    """The unit of time that a heading or a cell names, in seconds."""
    found = re.findall(r"[^\W\d]+", words(text))
    return next((unit for names, unit in _UNITS.items() for word in found if re.fullmatch(names, word)), None)


def epoch_unit_s(values: np.ndarray) -> float | None:
    """The unit in which the values are a time between 1990 and 2100, if there is one."""
    known = values[np.isfinite(values)]
    middle = np.median(known[:: len(known) // 100 + 1]) if len(known) else 0
    return next((unit for unit in (1.0, 1e-3, 1e-6, 1e-9) if 6.3e8 < middle * unit < 4.1e9), None)


def counted_times(values: np.ndarray, column: str, unit_s: float | None, interval_s: float | None, fast: bool) -> Times:
    """Elapsed time from a column of numbers, whose unit may have to be worked out. See `read_times` for the rest."""
    step, first = abs(typical_step(values)), float(np.nanmin(values))
    epoch = epoch_unit_s(values)
    if epoch and unit_s in (None, epoch) and (not fast or 1e-4 < step * epoch <= 1):  # or else a device's uptime
        return Times((values - first) * epoch, moment(first * epoch, 0), origin_s=first * epoch)
    notes, start = [], None
    if unit_s is None and _counts_days(first, step, fast):
        start = moment(round((first - _SPREADSHEET_DAYS_TO_1970) * DAY)) if first > 2 else None
        values = values if start else np.where(np.isnan(values), np.nan, np.unwrap(np.nan_to_num(values), period=1))
        days = values - np.nanmin(values)
        return Times(_whole_seconds(days * DAY), start, ["The time was read as a spreadsheet's days."], first * DAY)
    assumed = unit_s is None and interval_s is None
    if unit_s is None:
        unit_s = _guess_unit(step, column, interval_s, fast)
        notes = [] if unit_s == 1 else [f"The time names no unit; it was read in units of {unit_s:g} s."]
    seconds = (values - first) * unit_s
    if (seconds[1:] < seconds[:-1]).any():  # a count since midnight starts again
        seconds += DAY * np.cumsum(np.abs(np.diff(seconds, prepend=0) + DAY) <= 60)
    return Times(seconds - np.nanmin(seconds), start, notes, first * unit_s, unit_assumed=assumed and unit_s == 1)


def _whole_seconds(seconds: np.ndarray) -> np.ndarray:
    """Days with five decimals move in steps of 0.864 s. Rows that are whole seconds apart get those back."""
    known = seconds[~np.isnan(seconds)]
    steps = np.abs(np.diff(known))
    if np.abs(known / 0.864 - np.rint(known / 0.864)).max() < 0.01 and len(
        close := steps[steps < 3 * np.median(steps)]
    ):
        whole = max(1, round(close.mean()))
        if abs(close.mean() / whole - 1) < 0.05:
            phase = np.angle(np.exp(2j * np.pi * known).mean()) / (2 * np.pi)
            even = np.rint(seconds - phase)
            return even - np.nanmin(even)
    return np.round(seconds, 3)


def scale_of_marked(values: np.ndarray, column: str, unit_s: float | None, interval_s: float | None, fast: bool) -> int:
    """1000 if times such as 3,600, which were read as 3.6, count thousands; else 1. Their step has to tell."""
    step = abs(typical_step(values))
    step_s = step * (unit_s or 1)
    if not step:
        return 1
    if interval_s:
        return 1000 if abs(1000 * step_s / interval_s - 1) < 0.1 else 1
    if fast:
        return 1000 if step_s < 1e-4 else 1
    if step_s <= 0.012:
        raise InputError(
            f"the mark in the times of {column!r} may stand for thousands or for decimals, so that rows are "
            f"{1000 * step_s:.3g} s or {step_s:.3g} s apart. Set interval_s (--interval)."
        )
    return 1


def _counts_days(first: float, step: float, fast: bool) -> bool:
    if fast or not step:
        return False
    return (30000 < first < 70000 and step < 0.005) or (first < 2 and step < 0.0009)


def _guess_unit(step: float, column: str, interval_s: float | None, fast: bool) -> float:
    units = (1.0, 1e-3, 1e-6, 1e-9)
    if interval_s and step:  # the nearest unit, or a count of samples
        return next(
            (unit for unit in (*units, 60.0, 3600.0) if abs(step * unit / interval_s - 1) < 0.1), interval_s / step
        )
    low, high = (4e-4, 0.4) if fast else (1.0, 10.0)
    if not step or (not fast and (step in (12, 15, 30, 60) or (step < 1 and not _is_minutes(step)))):
        return 1.0
    for unit in units:
        if 0.9 * low <= step * unit <= high:
            return unit
    raise InputError(
        f"the column {column!r} rises by {step:g} a row and names no unit. "
        "Put the unit in its heading (time_s, time_ms), or set interval_s (--interval)."
    )


def _is_minutes(step: float) -> bool:
    """A sixtieth, a thirtieth or a fifteenth may as well be 1, 2 or 4 s counted in minutes."""
    return any(abs(step * 60 / seconds - 1) < 0.05 for seconds in (1, 2, 4))
