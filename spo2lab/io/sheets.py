"""Sheets that people write: subjects, exclusions and paired readings. Every name in one enters the package here.

A sheet may hold no number at all, and none of its rows may be lost. So its header is found by a heading that it must
have, and not by the numbers below it as a recording's is.
"""

import csv
import io
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from spo2lab.core import times
from spo2lab.core.errors import InputError, naming
from spo2lab.core.recording import as_measurements
from spo2lab.io.names import hand_out, has_private_names
from spo2lab.io.sources import Source, locate
from spo2lab.io.tables import cells, workbook
from spo2lab.io.tables.layout import split
from spo2lab.io.tables.table import find_name, unique_names
from spo2lab.io.tables.text import check_bytes, check_text, decode, read_bytes

Sheet: TypeAlias = Source | pd.DataFrame

_SPLITTERS = ("\t", ";", "|", ",", re.compile(r"\S+(?: \S+)*"), re.compile(r'"[^"]*"|\S+'))
_ALSO = {"subject": ("subjectid", "participant", "participantid", "patient", "patientid", "nsrrid", "id")}
_EXTENSION = re.compile(r"(?i)(?:\.(?:csv|tsv|txt|xlsx?|edf|rec|hea|spo2|vld))?(?:\.gz)?$")
_DATE = re.compile(r"(?<!\d)(?:19|20)\d\d[-_.]?(?:0\d|1[0-2])[-_.]?[0-3]\d(?:[-_ t]?\d\d[-_.:]?\d\d[-_.:]?\d\d)?(?!\d)")
_NAMING = re.compile(
    r"subject|recording|(?:(?:first|last|middle|given|family|full|patient|subject|participant|file) ?)?name|"
    r"surname|forename|initials|mrn|file"
)
_FOOTER = re.compile(r"(?i)[^\W\d]+(?:: | [^\W\d]+ \S)|(?:exported|printed|generated|total|end)\b")
_OCCASION = re.compile(r"(?<![a-z])(?:night|visit|ses|session|day|run|n|v)[-_ ]?\d+")


@dataclass(frozen=True)
class Exclusion:
    """A row of a sheet of exclusions. With neither `start` nor `stop`, it leaves out the whole recording."""

    row: int
    recording: str
    start: str | None
    stop: str | None
    reason: str


def name_key(name: str) -> tuple[str, ...]:
    """A name's words and numbers, whatever their case, punctuation, leading zeros and extension."""
    parts = re.findall(r"\d+|[^\W\d_]+", _EXTENSION.sub("", name).casefold())
    return tuple(part.lstrip("0") or "0" for part in parts) or (name,)


def read_subjects(sheet: Sheet) -> pd.DataFrame:
    """A row for each `subject`, or for each `recording` if it has that column. Both are text.

    Its names are the real ones, to be matched with the nights'. Show only what `with_names_handed_out` makes of it.
    """
    with _reading(sheet, "subject") as frame:
        frame = frame.rename(columns={_heading(frame.columns, "subject"): "subject"})
        frame = frame.rename(columns={_heading(frame.columns, "recording"): "recording"}).drop_duplicates()
        names = [name for name in ("subject", "recording") if name in frame]
        frame = frame.assign(subject=_names(frame["subject"]))
        given = frame[names[-1]][frame[names[-1]] != ""]
        if (twice := given[given.duplicated()]).size:
            advice = "" if "recording" in frame else " For a row per night, add a column headed recording."
            raise InputError(f"row {twice.index[0]} repeats the {names[-1]} {twice.iloc[0]!r}.{advice}")
        return pd.DataFrame({name: frame[name] if name in names else _typed(frame[name]) for name in frame})


def with_names_handed_out(frame: pd.DataFrame, sheet: Sheet) -> pd.DataFrame:
    """What was read from `sheet`, with every column that names people or files through `hand_out`.

    A sheet that was given as a DataFrame may be simulated. Its names count once the run has read the user's files.
    """
    source = None if isinstance(sheet, pd.DataFrame) else locate(sheet)
    frame = frame.copy()
    for heading in frame if source or has_private_names() else ():
        if _NAMING.fullmatch(cells.words(heading)):
            names = frame[heading].map(_text)
            distinct = [name for name in names.unique() if name]
            if (shown := hand_out(distinct, source)) != distinct:
                frame[heading] = names.map({"": ""} | dict(zip(distinct, shown, strict=True)))
    return frame


def read_exclusions(sheet: Sheet) -> list[Exclusion]:
    """The rows of a sheet of `recording`, `from`, `to` and perhaps `reason`."""
    with _reading(sheet, "recording") as frame:
        ends = [frame[find_name(name, list(frame))] for name in ("from", "to")]
        reasons = frame.get(_heading(frame.columns, "reason"), [""] * len(frame))
        names, found = _names(frame[_heading(frame.columns, "recording")]), []
        for row, name, *window, reason in zip(frame.index, names, *ends, reasons, strict=True):
            start, stop = (None if re.fullmatch("[-–—]*", end) else end for end in window)
            with naming(f"row {row}"):
                for end in (start, stop):
                    times.parse(end or 0)
            found.append(Exclusion(row, name, start, stop, reason))
        return found


def read_pairs(sheet: Sheet, measured: str, reference: str, subject: str | None, by: Sequence[str]) -> pd.DataFrame:
    """`subject`, `measured` and `reference` in percent, and the columns `by`. With no `subject`, each row is one."""
    with _reading(sheet, subject or measured) as frame:
        columns = [find_name(name, list(frame)) for name in (measured, reference)]
        if columns[0] == columns[1]:
            raise InputError("the device and the reference are the same column.")
        pairs = pd.DataFrame({"subject": _names(frame[_heading(frame.columns, subject)]) if subject else frame.index})
        for name, column in zip(("measured", "reference"), columns, strict=True):
            values = _numbers(frame[column])
            if (garbled := frame[column][values.isna() & frame[column].str.contains(r"\d")]).size:
                raise InputError(f"row {garbled.index[0]} has no number for the {name} value: {garbled.iloc[0]!r}.")
            pairs[name] = as_measurements(values.to_numpy(), None)[0]
        for name in by:
            if name in pairs:
                raise InputError(f"the pairs cannot be grouped by a column called {name}. Rename it.")
            pairs[name] = _typed(frame[find_name(name, list(frame))]).to_numpy()
        return with_names_handed_out(pairs, sheet) if subject else pairs


def match_rows(sheet: pd.DataFrame, nights: Mapping[str, str | None]) -> dict[str, int]:
    """The row of `read_subjects` for each night that has one. `nights` has each name, with its subject if known.

    A subject matches a name that holds it: P7 matches p07_night2, and 7 matches sub-007. Doubt is an error.
    """
    column = "recording" if "recording" in sheet else "subject"
    exact, by_key = {name: row for row, name in sheet[column].items()}, defaultdict(list)
    for name, row in exact.items():
        by_key[name_key(name)].append(row)
    found, letters = {}, dict[int, tuple[str, str]]()
    for night, subject in nights.items():
        name = subject if subject and column == "subject" else night
        rows, prefix = [exact[name]] if name in exact else by_key.get(name_key(name), []), None
        if not rows and column == "subject":
            rows = _within(name_key(name), by_key)
            if not rows and (numbered := _subject_number(name)):
                rows, prefix = by_key.get(name_key(numbered[1]), []), numbered[0]
        advice = "Add a column headed recording to the sheet of subjects, with each night's name."
        if len(rows) > 1:
            raise InputError(f"{night} could belong to row {rows[0]} or row {rows[1]}. {advice}")
        if rows and prefix and (other := letters.setdefault(rows[0], (prefix, night)))[0] != prefix:
            raise InputError(f"{other[1]} and {night} share a number, but may be different people. {advice}")
        if rows:
            found[night] = rows[0]
    return found


def _within(key: tuple[str, ...], by_key: Mapping[tuple[str, ...], list[int]]) -> list[int]:
    """The rows of the longest subjects that are a part of `key`, other than bare numbers."""
    for size in range(len(key) - 1, 0, -1):
        parts = dict.fromkeys(key[first : first + size] for first in range(len(key) - size + 1))
        if rows := [row for part in parts if size > 1 or not part[0].isdecimal() for row in by_key.get(part, [])]:
            return rows
    return []


def _subject_number(name: str) -> tuple[str, str] | None:
    """The number in a name that stands for the person, with any letters joined to its front. None if in doubt."""
    undated = _DATE.sub(" ", name.casefold())
    for text in (undated, _OCCASION.sub(" ", undated)):
        if len(numbers := re.findall(r"([a-z]*)(\d+)", text)) == 1:
            return numbers[0]
    if titled := re.findall(r"(?<![a-z])(?:sub|subj|subject|patient|participant|id|p|s)[-_ ]?(\d+)", text):
        return ("", titled[0]) if len(titled) == 1 else None
    likely = [pair for place, pair in enumerate(numbers) if len(pair[1]) > 2 or (not place and text[0].isdecimal())]
    return likely[0] if len(likely) == 1 else None


def _names(column: pd.Series) -> list[str]:
    """A column that names people or recordings."""
    if (blank := column[column == ""]).size:
        raise InputError(f"row {blank.index[0]} has no {column.name}.")
    return [re.sub(r"^(\d+)\.0$", r"\1", name) for name in column]


def _numbers(column: pd.Series) -> pd.Series:
    codes, distinct = pd.factorize(column)
    return pd.Series(cells.parse_numbers(list(distinct))[codes], column.index, float)


def _typed(column: pd.Series) -> pd.Series:
    """Numbers if every cell is one or is missing, and otherwise text, in which "none" may be a category."""
    numbers, missing = _numbers(column), column.map(cells.is_missing).astype(bool)
    if (numbers.notna() | missing).all():
        return numbers.astype(int) if ((numbers % 1 == 0) & (numbers.abs() < 2**53)).all() else numbers
    categories = ["none", "nil", *(["-"] if (column == "+").any() else [])]
    return column.mask(missing & ~column.str.lower().isin(categories))


def _heading(headings: Iterable[str], wanted: str) -> str | None:
    """The heading that means `wanted`, whatever its case and unit."""
    by_words = {cells.words(re.sub(r"[(\[].*", "", name)).replace(" ", ""): name for name in reversed([*headings])}
    keys = [cells.words(re.sub(r"[(\[].*", "", wanted)).replace(" ", ""), *_ALSO.get(wanted, ())]
    return next((by_words[key] for key in keys if key in by_words), None)


@contextmanager
def _reading(sheet: Sheet, key: str) -> Iterator[pd.DataFrame]:
    """Its cells as text, by row number. It must have the heading `key`, and an error names it."""
    if isinstance(sheet, pd.DataFrame):
        with naming("the sheet"):
            frame = sheet if _heading(map(str, sheet.columns), key) else sheet.reset_index()
            frame = frame.map(_text).set_axis(unique_names(list(map(str, frame.columns))), axis=1).astype(object)
            if _heading(frame.columns, key) is None:
                raise InputError(f"it has no column headed {key}.")
            yield frame.set_axis(range(1, len(frame) + 1))
    elif isinstance(sheet, str | os.PathLike):
        with naming((path := locate(sheet)).name):
            yield _parse(_content(path), key)
    else:
        raise InputError(f"A sheet must be a file or a DataFrame, not {type(sheet).__name__}.")


def _text(value: object) -> str:
    if isinstance(value, float | np.floating) and not np.isnan(value):
        return str(int(value)) if float(value).is_integer() else f"{value:#.15g}"  # never like 1.234, a thousand
    return "" if pd.isna(value) else str(value).strip()


def _content(path: Path) -> str:
    content = read_bytes(path)
    check_bytes(content[:512])
    text = (workbook.workbook_text if content.startswith(workbook.SIGNATURES) else decode)(content, [])
    check_text(text)
    return text


def _parse(text: str, key: str) -> pd.DataFrame:
    """The rows under the header, without remarks, a row of units, repeated headers and a footer."""
    lines = text.split("\n")
    splitter, at, header = _find_header(lines[:300], key)
    if isinstance(splitter, str):
        reader = csv.reader(io.StringIO("\n".join(lines[at + 1 :])), delimiter=splitter, skipinitialspace=True)
        try:
            rows = dict(enumerate(([cell.strip() for cell in row] for row in reader), at + 2))
        except csv.Error:
            raise InputError("its rows cannot be split. Is a quotation mark left open?") from None
        if text.count('"') % 2 and any("\n" in cell for row in rows.values() for cell in row):
            raise InputError("a quotation mark is left open.")
    else:
        rows = {number: split(line, splitter) for number, line in enumerate(lines[at + 1 :], at + 2)}
    place, width = header.index(str(_heading(header, key))), len(header)
    rows = {n: row for n, row in rows.items() if any(row) and row != header and not re.match("#( |$)", row[0])}
    rows = {n: row for n, row in rows.items() if not re.fullmatch(r"[-=: ]{3,}|```", "".join(row))}
    first = rows.get(at + 2, [])
    if any(map(cells.is_unit, filter(None, first))) and not any([*first[place:][:1], *map(cells.is_value, first)]):
        del rows[at + 2]
    for number, row in reversed([*rows.items()]):
        short = not any(row[1:]) if isinstance(splitter, str) else len(row) != width
        if not (short and _FOOTER.match(" ".join(row))):
            break
        del rows[number]
    for number, row in rows.items():
        if any(row[width:]) or (len(row) < width and not isinstance(splitter, str)):
            advice = "Quote a cell that holds the separator, and put a dash in a blank cell between spaces."
            raise InputError(f"row {number} has {len(row)} cells, and the header has {width}. {advice}")
    frame = pd.DataFrame([(row + [""] * width)[:width] for row in rows.values()], rows, unique_names(header), object)
    return frame.loc[:, [bool(name) or frame.iloc[:, i].any() for i, name in enumerate(header)]]


def _find_header(lines: list[str], key: str) -> tuple[str | re.Pattern[str], int, list[str]]:
    """The separator, the line and its cells. A title may hold the heading too, so the most headings win."""
    for splitters in (_SPLITTERS[:4], _SPLITTERS[4:5], _SPLITTERS[5:]):
        found = [
            (splitter, at, header)
            for splitter in splitters
            for at, line in enumerate(lines)
            if len(header := split(line.lstrip("# "), splitter)) > 1 or splitter == ","
            if _heading(header, key)
        ]
        if found:
            return max(found, key=lambda each: sum(map(bool, each[2])))
    raise InputError(f"it has no column headed {key}.")
