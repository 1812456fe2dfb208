"""Written time stamps, taken apart into a date, a time of day and an offset from UTC."""

import re
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

import numpy as np
import pandas as pd

from spo2lab.io.tables.cells import plain, words

CLOCK = re.compile(
    r"(?<![\d:])(\d{1,3}):(\d\d?)(?::(\d\d?))?(?:[.,](\d+)|:(\d{3}))?(?![\d:])\s*(?:([ap])\.? ?m\b\.?)?"
    r"(?:\s*(?:gmt|utc)?\s*([+-]\d\d?(?::?\d\d)?)(?![\d/.-])|\s*(z|utc|gmt)\b)?",
    re.I,
)
_ZONE = r"Z|[+-]\d\d:?\d\d"
_ISO = re.compile(rf"(\d{{4}}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d+)?)({_ZONE})?")

ORDERS = ("dmy", "mdy", "ymd")
_MONTHS = (  # English, German, French, Spanish, Italian and Dutch
    "jan|ene|gen", "feb|fev", "mar|mrz|mrt|maa", "apr|avr|abr", "may|mai|mag|mei", "jun|juin|giu",
    "jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott", "nov", "dec|dez|dic",
)  # fmt: skip
_EPOCH = date(1970, 1, 1)


@dataclass
class Stamps:
    """For each row: seconds on the clock (NaN if unreadable), seconds ahead of UTC (NaN if unsaid), a date's text.

    `date_codes` index `dates`, and "" is no date. With `has_seconds` false the clock had two fields, read as hh:mm.
    """

    clock_s: np.ndarray
    offset_s: np.ndarray
    date_codes: np.ndarray
    dates: list[str]
    has_seconds: bool = True


def read_clock(match: re.Match[str]) -> tuple[float, float]:
    """A match of CLOCK as seconds since midnight and seconds ahead of UTC."""
    first, second, third, fraction, milliseconds, half, offset, utc = match.groups()
    part = float(f"0.{fraction or milliseconds or 0}")
    hours, minutes, seconds = int(first), int(second), int(third or 0)
    if third is None and fraction:  # mm:ss.f
        hours, minutes, seconds = 0, hours, minutes
    elif minutes > 59 or seconds > 60 or (half and hours > 23):
        return np.nan, np.nan
    if half and hours <= 12:
        hours = hours % 12 + 12 * (half.lower() == "p")
    ahead = 0.0 if utc else np.nan
    if offset:
        digits = offset[1:].replace(":", "")
        whole, rest = (digits, "0") if len(digits) <= 2 else (digits[:-2], digits[-2:])
        ahead = (3600 * int(whole) + 60 * int(rest)) * (-1 if offset[0] == "-" else 1)
    return 3600 * hours + 60 * minutes + seconds + part, ahead


def _as_iso(cells: np.ndarray) -> Stamps | None:
    """The commonest layout, at pandas's speed."""
    if not (match := _ISO.fullmatch(cells[0])):
        return None
    cut, offset_s = match.end(1), np.full(len(cells), np.nan)
    if match[2]:
        codes, zones = pd.factorize(np.array([cell[cut:] for cell in cells], dtype=object))
        if not all(re.fullmatch(_ZONE, zone) for zone in zones):
            return None
        offset_s = np.array([read_clock(clock)[1] for zone in zones if (clock := CLOCK.match(f"0:00{zone}"))])[codes]
        cells = np.array([cell[:cut] for cell in cells], dtype=object)
    try:
        parsed = pd.to_datetime(cells, format="ISO8601")
    except ValueError:
        return None
    if parsed.hasnans:
        return None
    moments = parsed.to_numpy()
    codes, days = pd.factorize(moments.astype("datetime64[D]").astype(np.int64))
    clock_s = (moments - moments.astype("datetime64[D]")) / np.timedelta64(1, "s")
    return Stamps(clock_s, offset_s, codes, [str(day) for day in days.astype("datetime64[D]")])


def split_stamps(cells: np.ndarray) -> Stamps:
    """Take apart a column of times, with or without dates."""
    if iso := _as_iso(cells):
        return iso
    codes, distinct = pd.factorize(cells)
    clocks: dict[str, tuple[float, float]] = {"": (np.nan, np.nan)}
    dates: dict[str, int] = {}
    times, date_codes, has_seconds = [], [], False
    for cell in distinct:
        match = CLOCK.search(cell if cell.isascii() else (cell := plain(cell)))
        clock, rest = (match[0], cell[: match.start()] + " " + cell[match.end() :]) if match else ("", cell)
        if match and clock not in clocks:
            clocks[clock] = read_clock(match)
            has_seconds = has_seconds or bool(match[3] or match[4])
        times.append(clocks[clock])
        date_codes.append(dates.setdefault(_date_text(rest), len(dates)))
    clock_s, offset_s = np.array(times).T
    return Stamps(clock_s[codes], offset_s[codes], np.array(date_codes)[codes], list(dates), has_seconds)


@lru_cache(maxsize=256)
def _date_text(rest: str) -> str:
    return rest.strip().removesuffix("T").strip() if re.search(r"\d", rest) else ""


def day_number(text: str, order: str) -> int | None:
    """Days since 1970, or None if `text` is no date in that order. A month's name or a leading year overrules it."""
    text = words(text[:200])
    numbers = re.findall(r"\d+", text)
    if len(numbers) == 1 and len(numbers[0]) == 8:
        digits = numbers[0]
        numbers = [digits[:4], digits[4:6], digits[6:]] if order == "ymd" else [digits[:2], digits[2:4], digits[4:]]
    if len(numbers) == 2:
        named = [i for i, names in enumerate(_MONTHS, start=1) if re.search(rf"(?<![a-z])(?:{names})", text)]
        if len(named) != 1:
            return None
        numbers.insert(1, str(named[0]))
        order = "dmy"
    if len(numbers) != 3:
        return None
    parts = dict(zip("ymd" if len(numbers[0]) == 4 else order, numbers, strict=True))
    year = int(parts["y"])
    if len(parts["y"]) == 2:
        year += 2000 if year < 70 else 1900
    elif len(parts["y"]) != 4:
        return None
    try:
        return (date(year, int(parts["m"]), int(parts["d"])) - _EPOCH).days
    except (ValueError, OverflowError):
        return None
