"""The two ends of an analysis window, as people write them, in seconds from a recording's first sample."""

import math
import re
from datetime import datetime, time, timedelta

import numpy as np

from spo2lab.core.errors import InputError

Moment = float | str | timedelta | time | datetime
DAY_S = 86400

_NUMBER = r"\d+(?:\.\d*)?|\.\d+"
_SPAN = re.compile(
    rf"(?:({_NUMBER}) *d(?:ays?)?)? *(?:({_NUMBER}) *h(?:rs?|ours?)?)? *"
    rf"(?:({_NUMBER}) *m(?:ins?|inutes?)?)? *(?:({_NUMBER}) *s(?:ecs?|econds?)?)?"
)
_CLOCK = re.compile(r"(\+?)(\d\d?)(?::([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?)? *(?:([ap])\.?m\.?)?")
_FORMS = "Write a clock time (23:30), a date and time (2025-03-04 23:30), or the time since the start (90s, 1h30min)."


def parse(moment: Moment) -> float | time | datetime:
    """Elapsed seconds, a time of day, or a date and time."""
    if isinstance(moment, np.datetime64 | np.timedelta64):
        moment = moment.astype(f"{moment.dtype.char}8[us]").item()
    if isinstance(moment, str):
        return _parse_text(moment)
    if isinstance(moment, timedelta):
        return moment.total_seconds()
    if isinstance(moment, time | datetime):
        return moment
    try:
        if not math.isnan(moment):
            return float(moment)
    except TypeError:
        pass
    raise InputError(f"{moment!r} is not a time. {_FORMS}")


def _parse_text(written: str) -> float | time | datetime:
    text = written.strip().lower()
    if re.fullmatch(r"0\d{3}", text):
        raise InputError(f"{written!r} could be seconds or a clock time. {_FORMS}")
    if re.fullmatch(rf"\+?(?:{_NUMBER})", text):
        return float(text)
    if (span := _SPAN.fullmatch(text.removeprefix("+"))) and any(span.groups()):
        return sum(float(part or 0) * unit for part, unit in zip(span.groups(), (DAY_S, 3600, 60, 1), strict=True))
    if clock := _CLOCK.fullmatch(text):
        elapsed, hour, rest_s, half = clock[1], int(clock[2]), 60 * int(clock[3] or 0) + float(clock[4] or 0), clock[5]
        if elapsed and not half:
            return 3600 * hour + rest_s
        if not elapsed and (1 <= hour <= 12 if half else hour < 24 or (hour, rest_s) == (24, 0)):
            hour = hour % 12 + 12 * (half == "p") if half else hour
            return (datetime.min + timedelta(hours=hour, seconds=rest_s)).time()
    try:
        return datetime.fromisoformat(written.strip())
    except ValueError:
        raise InputError(f"{written!r} is not a time. {_FORMS}") from None


def seconds_of_day(moment: time | datetime) -> float:
    """Seconds since midnight, as its clock shows them."""
    return 3600 * moment.hour + 60 * moment.minute + moment.second + moment.microsecond / 1e6


def locate(
    first: Moment | None, last: Moment | None, start: datetime | None, clock_s: float | None, duration_s: float
) -> tuple[float, float, bool]:
    """(from, to, whether the window comes round again) for a recording that starts at `start`, or at `clock_s`."""
    opening, closing = (
        default if end is None else _elapsed(parse(end), start) for end, default in ((first, 0.0), (last, math.inf))
    )
    if not isinstance(opening, time) and not isinstance(closing, time):
        return opening, closing, False
    if clock_s is None:
        raise InputError("it has no clock. Give the time since its start instead, such as 90s, 30min or 2h.")

    def first_at(clock: time) -> float:
        if clock.tzinfo is not None:
            raise InputError("a time of day is read on the recording's own clock, so it cannot have a time zone.")
        return round(seconds_of_day(clock) - clock_s, 6) % DAY_S

    if isinstance(opening, time) and isinstance(closing, time):
        return _daily(first_at(opening), (first_at(closing) - first_at(opening)) % DAY_S or DAY_S, duration_s)
    if isinstance(opening, time):
        assert not isinstance(closing, time)
        from_s = _nearest(first_at(opening), duration_s)
        return from_s, closing, max(from_s, 0) + DAY_S < min(closing, duration_s)
    assert isinstance(closing, time)
    to_s = _nearest(first_at(closing), duration_s)
    if to_s <= opening and (later_s := opening + ((to_s - opening) % DAY_S or DAY_S)) <= duration_s:
        to_s = later_s
    return opening, to_s, to_s + DAY_S < duration_s


def _elapsed(moment: float | time | datetime, start: datetime | None) -> float | time:
    if not isinstance(moment, datetime):
        return moment
    if start is None:
        raise InputError("its date is not known. Give a clock time, or the time since its start.")
    if moment.tzinfo is None:
        return (moment - start.replace(tzinfo=None)).total_seconds()
    if start.tzinfo is None:
        raise InputError("its time zone is not known. Give the time without one, as its own clock shows it.")
    return moment.timestamp() - start.timestamp()


def _nearest(at_s: float, duration_s: float) -> float:
    """A clock time that the recording never shows lies just after its end or just before its start."""
    return at_s if at_s - duration_s <= DAY_S - at_s else at_s - DAY_S


def _daily(from_s: float, length_s: float, duration_s: float) -> tuple[float, float, bool]:
    """The window that is open when the recording starts, or else the next."""
    open_at_start, opens_later = from_s + length_s > DAY_S, from_s < duration_s
    if open_at_start and opens_later:
        if duration_s <= DAY_S:
            raise InputError("the window ends before it starts, so it takes in both ends of the recording.")
        return from_s - DAY_S, from_s - DAY_S + length_s, True
    if open_at_start:
        from_s -= DAY_S
    return from_s, from_s + length_s, from_s + DAY_S < duration_s
