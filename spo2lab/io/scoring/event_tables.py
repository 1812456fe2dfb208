"""A table with a row for each event or epoch, such as Noxturnal's or RemLogic's, in English, French or German."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from spo2lab.core.errors import InputError
from spo2lab.core.times import DAY_S
from spo2lab.core.vocabulary import kind_of, stage_of
from spo2lab.io import channels
from spo2lab.io.scoring.columns import STAGE_HEADING
from spo2lab.io.scoring.marks import EPOCH_S, Scoring, Timeline, number
from spo2lab.io.tables import cells, workbook
from spo2lab.io.tables.text import decode, read_bytes
from spo2lab.io.timing.counters import UNIT_WORDS, epoch_unit_s, named_unit_s
from spo2lab.io.timing.stamps import split_stamps

_UNIT = rf"(?: (?:in|en|{UNIT_WORDS}|secondes|hh|mm|ss|xxx))*"
_HEADINGS = {
    "start": r"(?:event |recording )?(?:start|onset|begin|beginn|anfangs?)(?: ?(?:time|zeit))?|"
    r"(?:heure de )?debut|from|von",
    "end": r"(?:event )?(?:end|stop|ende)(?: ?(?:time|zeit))?|(?:heure de )?fin|to|bis",
    "duration": r"(?:event )?(?:duration|dur|length|duree|dauer)",
    "time": r"(?:clock |elapsed |relative )?time(?: ?stamp)?|(?:uhr)?zeit|heure|temps",
    "date": r"(?:start )?date|datum",
    "epoch": r"epoch(?: (?:no|number))?|epoque|epoche",
    "label": r"(?:events?|annotations?|ereignis)(?: ?(?:name|type|typ|label))?|(?:type d )?evenements?|label|name|"
    r"description|type|typ|trial type",
    "stage": rf"{STAGE_HEADING}|sleep|sommeil|schlaf",
    "detail": r"(?:body )?position|lage|(?:linked )?channel|kanal|canal|comments?|notes?|scorer",
    "value": r"values?|val|wert|valeur|reading|result",
}
_HEAD_LINES = 60


@dataclass(frozen=True)
class _Header:
    line: int
    separator: str
    names: list[str]
    places: dict[str, list[int]]


def text_of(path: Path) -> str:
    """A text file's content, or a workbook's."""
    content = read_bytes(path)
    return (workbook.workbook_text if content.startswith(workbook.SIGNATURES) else decode)(content, [])


def find_header(lines: list[str]) -> _Header | None:
    """The line that heads events or epochs. A table of samples with a column of labels has none."""
    for at, line in enumerate(lines[:_HEAD_LINES]):
        if len(line) > 2000 or not re.search(r"[^\W\d]{3}", line):
            continue
        separator = max("\t;,|", key=line.count)
        names = [name.strip() for name in next(csv.reader([line], delimiter=separator))]
        places: dict[str, list[int]] = {}
        for place, words in enumerate(map(cells.words, names)):
            role = next((role for role, text in _HEADINGS.items() if re.fullmatch(f"(?:{text}){_UNIT}", words)), "")
            places.setdefault(role if words else "blank", []).append(place)
        if not places.keys() & {"label", "stage"} or not places.keys() & {"start", "time", "epoch"}:
            continue
        others = [cells.words(names[place]) for place in places.get("", [])]
        sampled = any(channels.kind_of(n) and not re.search(r"min|max|mean|avg|nadir|desat", n) for n in others)
        spans = places.keys() & {"duration", "end"}
        return None if sampled or "value" in places or (others and not spans) else _Header(at, separator, names, places)
    return None


def read_event_table(path: Path, timeline: Timeline) -> Scoring:
    """Times are of the day, or else count from the start of the signals."""
    lines = text_of(path).split("\n")
    if (header := find_header(lines)) is None:
        raise InputError("it has no headings for a start and an event.")
    rows, units = _rows(lines, header)
    columns = {role: [[row[at] for row in rows] for at in places] for role, places in header.places.items()}
    timed = next(role for role in ("start", "time", "epoch") if role in columns)

    def seconds(role: str) -> np.ndarray:
        written, unit = columns[role][0], units[header.places[role][0]]
        if not any(":" in cell for cell in written):
            values = np.array([number(re.sub(r" ?s$", "", cell) or "0", f"a cell for the {role}") for cell in written])
            if role != "duration" and (epoch_unit_s(values) or (len(values) and 3e4 < values.min() > values.max() - 2)):
                raise InputError("its times are dates in numbers. Write them as dates, or as seconds from the start.")
            return values * (named_unit_s(unit) or 1)
        if role == "duration":
            return np.array([_span_s(cell or "0") for cell in written])
        written = [cell or start for cell, start in zip(written, columns[timed][0], strict=True)]
        if _are_elapsed(columns[timed][0], units[header.places[timed][0]], timeline):
            return np.array([_span_s(cell) for cell in written])
        if "date" in columns and role == timed:
            written = [
                f"{day.split(' 00:00')[0]} {cell}" for day, cell in zip(columns["date"][0], written, strict=True)
            ]
        return timeline.seconds(written)

    start_s = seconds(timed)
    if timed == "epoch":
        start_s = (start_s - min(start_s.min(initial=1), 1)) * EPOCH_S
    duration_s = np.full(len(rows), EPOCH_S * (timed == "epoch"))
    if "end" in columns:
        ended = np.array([bool(cell) for cell in columns["end"][0]], bool)
        duration_s = np.where(ended, (seconds("end") - start_s).round(6), 0)
    elif "duration" in columns:
        duration_s = seconds("duration")
    if (duration_s < 0).any():
        raise InputError("an event ends before it starts.")

    def marks(role: str) -> list[tuple[float, float, str]]:
        labels = max(columns[role], key=lambda column: sum(kind_of(label) != "unknown" for label in column))
        return [mark for mark in zip(start_s.tolist(), duration_s.tolist(), labels, strict=True) if mark[2]]

    events = marks("label") if "label" in columns else []
    # Beside an event, a stage only says when that event happened.
    by_epoch = len(events) < len(rows) or len(set(np.diff(start_s).round())) == 1
    staged = "stage" in columns and by_epoch and not any(stage_of(label) for *_, label in events)
    return Scoring(events, marks("stage") if staged else [])


def _rows(lines: list[str], header: _Header) -> tuple[list[list[str]], list[str]]:
    """The rows that have a time, and each heading with what a row of units adds to it."""
    width, units, rows = len(header.names), header.names, []
    timed = next(header.places[role][0] for role in ("start", "time", "epoch") if role in header.places)
    try:
        body = list(csv.reader(lines[header.line + 1 :], delimiter=header.separator, strict=True))
    except csv.Error:
        raise InputError("its rows cannot be split; is a quotation mark left open?") from None
    for line, row in enumerate(body, start=header.line + 2):
        row = [cells.plain(cell) for cell in row] + [""] * (width - len(row))
        if any(row[width:]):
            raise InputError(f"line {line} has more cells than the header's {width}.")
        if cells.is_value(row[timed]):
            rows.append(row)
        elif not rows and cells.are_units(row):
            units = [f"{name} {unit}" for name, unit in zip(header.names, row, strict=False)]
        elif row[:width] != header.names and sum(map(bool, row)) > 1 and any(kind_of(c) != "unknown" for c in row):
            raise InputError(f"line {line} has an event with no time.")
    return rows, units


def _span_s(cell: str) -> float:
    """Of h:mm:ss, m:ss or seconds."""
    return sum(number(part, "a time") * 60**power for power, part in enumerate(cell.split(":")[::-1][:3]))


def _are_elapsed(written: list[str], heading: str, timeline: Timeline) -> bool:
    """Whether times such as 00:02:10 count from the start. They do if only that puts them within the recording."""
    stamps = split_stamps(np.array(written, dtype=object))
    if any(stamps.dates) or any(re.search("[a-z]", cell, re.I) or cell.count(":") < 2 for cell in written):
        return False
    if re.search("elapsed|relative", heading, re.I):
        return True
    if not (stamps.clock_s < timeline.duration_s + EPOCH_S).all():
        return False
    if timeline.clock_s is None:
        return True
    by_clock = (stamps.clock_s - timeline.clock_s + 60) % DAY_S < timeline.duration_s + 120
    if elapsed := bool(stamps.clock_s[0] == 0 < timeline.clock_s or not by_clock.all()):
        timeline.notes.append("The scoring's times were read as time since the start, and not as times of day.")
    return elapsed
