"""Find a table's time, in whatever columns it is written."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from spo2lab.core.errors import InputError, naming, unknown
from spo2lab.io.tables import cells
from spo2lab.io.tables.metadata import stated_start
from spo2lab.io.tables.table import Table
from spo2lab.io.timing.clock import HOUR, LONGEST_PACKET_S, Times, steady_times, typical_step
from spo2lab.io.timing.counters import UNIT_WORDS, counted_times, epoch_unit_s, named_unit_s, scale_of_marked
from spo2lab.io.timing.stamps import CLOCK, ORDERS, Stamps, day_number, split_stamps

_TIME = (
    r"(?:date ?)?time|time ?stamps?|ts|t|elapsed|epoch|unix\w*|offset|uptime|"
    r"(?:uhr)?zeit\w*|temps|tiempo|tempo|tijd|时间"
)
_BESIDE = rf"{UNIT_WORDS}|in|since|from|start|utc|local|relative|rel|sample|sensor|device|recording|stamp|hhmmss|\d+"
TIME_HEADING = (
    rf"(?:(?:{_BESIDE}) )*(?:{_TIME}|seconds?|secs?|millis|milliseconds?|ms|minutes|sekunden)"
    rf"(?: (?:{_TIME}|{_BESIDE}))*"
    r"|(?:session|measurement|record|run|total|log|logging|line|system|study) (?:time|timestamp)\b.*"
    r"|duration (?:s|sec|ms)|date|(?:created|recorded|measured) at"
)
PARTS = (
    "years?|yyyy|yr|jahr", "months?|mon|monat", "days?|dd|tag",
    "hours?|hh|h|stunde", "minutes?|min|mm|m", "seconds?|sec|ss|s|sekunde", "milliseconds?|ms|msec",
)  # fmt: skip
# These count as time only with a unit or as time since 1970: sleep, for one, is scored in numbered epochs.
_VAGUE = ("epoch", "offset", "date")
_SAMPLE = 500  # rows from which a column's kind is judged


def read_times(
    table: Table,
    date_order: str | None = None,
    interval_s: float | None = None,
    column: str | None = None,
    fast: bool = False,
) -> Times | None:
    """Each row's time, or None if the table has no time column. Rows keep their order in the file.

    `column` names the time column instead of searching for it. Where numbers name no unit, `interval_s` settles it;
    failing that, rows are taken to be seconds apart, or with `fast` (PPG, motion) between 0.4 ms and 0.4 s.
    Of several time columns the finest is used, and a counter before a wall clock.
    """
    if date_order is not None and date_order not in ORDERS:
        raise unknown("date_order", date_order, ORDERS)
    with naming(table.name):
        if table.packed and (times := _unpacked_times(*table.packed, date_order, interval_s, column)):
            return times
        candidates = _candidates(
            table, [column] if column else table.columns, bool(column), date_order, interval_s, fast
        )
        if not candidates:
            return _stated_times(table, interval_s, date_order)
        finest = max(distinct for distinct, _ in candidates)
        errors = []
        for distinct, read in candidates:
            if distinct >= 0.8 * finest:
                try:
                    return read()
                except InputError as error:
                    errors.append(error)
        raise errors[0]


def row_times(table: Table, interval_s: float, date_order: str | None) -> Times:
    """The times of rows that have none, from the start that the titles give, if they do."""
    times = Times(np.zeros(1))
    if CLOCK.search(start := stated_start(table.titles).strip(", ")):
        with suppress(InputError):
            times = _readable_rows(split_stamps(np.array([start], dtype=object)), date_order)
    return Times(table.positions * float(interval_s), times.start, clock_s=times.clock_s)


def _stated_times(table: Table, interval_s: float | None, date_order: str | None) -> Times | None:
    """Times from the rate in the titles, unless the user gave one."""
    if (stated_s := table.stated_interval_s) is None:
        return None
    if interval_s is None:
        return replace(
            row_times(table, stated_s, date_order),
            notes=[f"The rows have no time; the file's stated {1 / stated_s:g} Hz was used."],
        )
    if abs(interval_s / stated_s - 1) > 0.02:
        table.notes.append(f"The file states {1 / stated_s:g} Hz, but the given {1 / interval_s:g} Hz was used.")
    return None


def _unpacked_times(
    packed: Table, counts: np.ndarray, date_order: str | None, interval_s: float | None, column: str | None
) -> Times | None:
    """Each sample's time from that of its list. Lists that arrive unevenly are left to the grid, as packets."""
    usual = float(np.median(counts))
    if not (column or _candidates(packed, packed.columns, False, date_order, None, False)):
        return None
    row_s = interval_s or packed.stated_interval_s
    times = read_times(packed, date_order, row_s and row_s * usual, column)
    assert times is not None
    elapsed_s, step = np.repeat(times.elapsed_s, counts), typical_step(times.elapsed_s)
    if step < 0:
        raise InputError("its rows hold lists of samples, and the newest row comes first. Sort the rows by time.")
    apart = np.diff(times.elapsed_s) / (step or 1)
    if step > LONGEST_PACKET_S or (step and np.mean(np.abs(apart - np.maximum(1, np.rint(apart))) < 0.01) > 0.9):
        place = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        spans = np.fmin(step, np.diff(times.elapsed_s, append=np.inf))
        elapsed_s = elapsed_s + place * np.repeat(spans / np.where(counts < 0.8 * usual, usual, counts), counts)
    return replace(times, elapsed_s=elapsed_s)


def _candidates(
    table: Table, names: list[str], chosen: bool, date_order: str | None, interval_s: float | None, fast: bool
) -> list[tuple[int, Callable[[], Times]]]:
    """Ways to read the time, the most trustworthy first, each with how many distinct values its first rows have."""
    parts = [next(iter(table.matching(pattern)), None) for pattern in PARTS]
    split = not chosen and all(parts[3:5]) and all(table.is_numeric(name) for name in parts[3:5] if name)
    headed = set(names if chosen else table.matching(TIME_HEADING)) - set(parts if split else ())
    dated = set(table.matching(r".*(date|datum|day|fecha).*"))
    wanted = headed | dated
    names = [name for name in names if name in wanted or not table.is_numeric(name)]
    samples = {name: [cell for cell in table.text(name, _SAMPLE, name in dated) if cell] for name in names}
    date = next((name for name, sample in samples.items() if _holds_dates(sample)), None)

    ranked: list[tuple[int, int, Callable[[], Times]]] = []
    for name, sample in samples.items():
        distinct = len(set(sample))
        counter = table.is_numeric(name) and named_unit_s(name) and len(sample[0] if sample else "") < 14
        rewrite = _rewriting(sample, name) if name in headed and not counter else None
        if rewrite or _mostly(CLOCK.search, sample):
            read = partial(_written_times, table, name, date, rewrite, date_order, interval_s)
            ranked.append((1 if name in headed else 3, distinct, read))
        elif name in headed and name != date and _mostly(cells.is_value, sample):
            unit_s = named_unit_s(name) or named_unit_s(re.sub(r"e[-+]?\d", "", sample[0], flags=re.I))
            sure = unit_s or epoch_unit_s(cells.parse_numbers([cell for cell in sample[:20] if cells.is_value(cell)]))
            if sure or chosen or cells.words(name) not in _VAGUE:
                ranked.append(
                    (0 if sure else 2, distinct, partial(_counter_times, table, name, unit_s, interval_s, fast))
                )
    if split:
        finest = zip(*(table.numbers(name)[:_SAMPLE] for name in parts[3:] if name), strict=True)
        ranked.append((1, len(set(finest)), partial(_split_times, table, parts, date, date_order)))
    return [(distinct, read) for _, distinct, read in sorted(ranked, key=lambda entry: entry[0])]


def _mostly(test: Callable[[str], object], sample: list[str]) -> bool:
    return 2 * sum(bool(test(cell)) for cell in sample[:20]) > len(sample[:20])


def _holds_dates(sample: list[str]) -> bool:
    def is_date(cell: str) -> bool:
        return ":" not in cell and any(day_number(cell, order) is not None for order in ORDERS)

    return len(set(sample)) <= max(2, len(sample) / 10) and _mostly(is_date, sample)


def _rewriting(sample: list[str], name: str) -> Callable[[str], str] | None:
    """A function that puts the colons into 23.55.00, 20250304235500 or 235500, if the column is like that."""
    compact = re.compile(r"^((?:19|20)\d{6})[T_ ]?([0-2]\d)([0-5]\d)([0-5]\d)")
    if _mostly(compact.match, sample) and all(len(re.sub(r"\D|\.\d*", "", cell)) == 14 for cell in sample[:5]):
        return lambda cell: compact.sub(lambda m: f"{m[1][:4]}-{m[1][4:6]}-{m[1][6:]} {m[2]}:{m[3]}:{m[4]}", cell)
    if _mostly((days := re.compile(r"(\d+) days?,? (\d+)")).match, sample):  # as pandas writes a time span
        return partial(days.sub, lambda m: str(24 * int(m[1]) + int(m[2])))
    dotted = re.compile(r"(?<![\d.-])(\d\d?)[.h-]([0-5]\d)[.m-]([0-5]\d)s?$")
    if _mostly(dotted.search, sample) and len(set(sample)) > 2 and cells.words(name) != "date":
        return partial(dotted.sub, r"\1:\2:\3")
    if sample and all(re.fullmatch(r"[0-2]\d[0-5]\d[0-5]\d", cell.zfill(6)) for cell in sample):
        values = np.array(sample, dtype=float)
        if "hhmmss" in name.lower() or (
            np.ptp(values) > 100 and 0 < typical_step(values) <= 30 and not named_unit_s(name)
        ):
            return lambda cell: re.sub(r"(..)(..)(..)", r"\1:\2:\3", cell.zfill(6)) if cell else ""
    return None


def _counter_times(table: Table, name: str, unit_s: float | None, interval_s: float | None, fast: bool) -> Times:
    values = table.numbers(name)
    values[np.isinf(values)] = np.nan
    if np.isnan(values).all():
        raise InputError(f"the column {name!r} holds neither numbers nor times of day.")
    if np.nanmax(values) < 1000 and table.may_count_thousands(name):
        unmarked = int(table.text(name, 1)[0].strip().isdecimal())  # as in 20, 1,020, 2,020
        values[unmarked:] *= scale_of_marked(values, name, unit_s, interval_s, fast)
    return counted_times(values, name, unit_s, interval_s, fast)


def _written_times(
    table: Table,
    name: str,
    date: str | None,
    rewrite: Callable[[str], str] | None,
    date_order: str | None,
    interval_s: float | None,
) -> Times:
    text = table.text(name)
    text = np.array([rewrite(cell) for cell in text], dtype=object) if rewrite else text
    stamps = split_stamps(text)
    if np.isnan(stamps.clock_s).all():
        raise InputError(f"none of the times in {name!r} can be read.")
    dates = [text for text in stamps.dates if any(day_number(text, order) is not None for order in ORDERS)]
    if dates:  # a spreadsheet writes midnight as the bare date
        for row in np.flatnonzero(np.isnan(stamps.clock_s)).tolist():
            if text[row].strip() in dates and not stamps.clock_s[min(row + 1, len(text) - 1)] > 120:
                stamps.clock_s[row] = 0
    elif date and date != name:
        stamps = _with_dates(stamps, table.text(date))
    elif not stamps.has_seconds and _are_minutes_and_seconds(stamps, name, text, interval_s):
        stamps = replace(stamps, clock_s=stamps.clock_s / 60)
        return _hourly_times(stamps)
    elif all(cell.count(":") < 2 for cell in text[:20]) and stamps.has_seconds:
        return _hourly_times(stamps)
    for half in table.matching(r"am ?pm|meridiem|period"):
        afternoon = np.array([cell.strip().lower().startswith("p") for cell in table.text(half)])
        stamps.clock_s = stamps.clock_s % (12 * HOUR) + 12 * HOUR * afternoon
    return _readable_rows(stamps, date_order)


def _with_dates(stamps: Stamps, dates: np.ndarray) -> Stamps:
    codes, distinct = pd.factorize(dates)
    return replace(stamps, date_codes=codes, dates=[text.strip() for text in distinct])


def _are_minutes_and_seconds(stamps: Stamps, name: str, text: np.ndarray, interval_s: float | None) -> bool:
    """Whether 12:34 is mm:ss and not hh:mm."""
    if "mm ss" in cells.words(name) or np.nanmax(stamps.clock_s) >= 24 * HOUR:
        return "hh" not in cells.words(name)
    repeated = 2 * len(set(text)) <= len(text)
    if repeated or "hh mm" in cells.words(name) or re.search("[ap]", text[0], re.I):
        return False
    if interval_s is None:
        raise InputError(
            f"the times in {name!r}, such as {text[0]!r}, may be hh:mm or mm:ss. Set interval_s (--interval)."
        )
    return interval_s < 60


def _hourly_times(stamps: Stamps) -> Times:
    """Minutes and seconds, which may start again each hour."""
    seconds, known = stamps.clock_s.copy(), ~np.isnan(stamps.clock_s)
    seconds[known] += HOUR * np.cumsum(np.diff(seconds[known], prepend=0) < -HOUR / 2)
    return Times(seconds - np.nanmin(seconds), origin_s=float(np.nanmin(seconds)))


def _split_times(table: Table, parts: list[str | None], date: str | None, date_order: str | None) -> Times:
    clock_s = sum(table.numbers(name) * unit for name, unit in zip(parts[3:], (HOUR, 60, 1, 1e-3), strict=True) if name)
    stamps = Stamps(np.asarray(clock_s), np.full(len(table), np.nan), np.zeros(len(table), dtype=int), [""])
    if date:
        return _readable_rows(_with_dates(stamps, table.text(date)), date_order)
    if parts[0] and parts[1] and parts[2]:
        packed = 10000 * table.numbers(parts[0]) + 100 * table.numbers(parts[1]) + table.numbers(parts[2])
        stamps.date_codes, days = pd.factorize(np.nan_to_num(packed, posinf=0, neginf=0).astype(int))
        stamps.dates = [f"{day // 10000:02}-{day // 100 % 100}-{day % 100}" if day else "" for day in days]
    elif parts[2]:  # a day of no known month: each change is one midnight
        stamps.clock_s = stamps.clock_s + 24 * HOUR * np.cumsum(
            np.maximum(np.diff(table.numbers(parts[2]), prepend=np.inf), 0)
        )
    return _readable_rows(stamps, "ymd")


def _readable_rows(stamps: Stamps, date_order: str | None) -> Times:
    known = ~np.isnan(stamps.clock_s)
    if not known.any():
        raise InputError("none of its times can be read.")
    kept = replace(
        stamps, clock_s=stamps.clock_s[known], offset_s=stamps.offset_s[known], date_codes=stamps.date_codes[known]
    )
    times = steady_times(kept, date_order)
    elapsed_s = np.full(len(known), np.nan)
    elapsed_s[known] = times.elapsed_s
    return replace(times, elapsed_s=elapsed_s)
