"""Whether a file holds scoring, and which reader understands it."""

import re
from collections.abc import Callable
from pathlib import Path

from spo2lab.core.errors import InputError
from spo2lab.core.vocabulary import stage_of
from spo2lab.io.formats import edf
from spo2lab.io.guards import contained
from spo2lab.io.scoring import annotations, event_tables, exports
from spo2lab.io.scoring.marks import Scoring, Timeline
from spo2lab.io.tables import workbook
from spo2lab.io.tables.text import decode, read_head

WFDB_SCORING = (".apn", ".st", ".arousal")
Reader = Callable[[Path, Timeline], Scoring]

_HEAD_BYTES = 8192
_LARGEST_WORKBOOK = 2**20  # that is opened only to see what it holds


def head_text(path: Path) -> str:
    """A text file's first whole lines."""
    head = read_head(path, _HEAD_BYTES)
    text = decode(head if len(head) < _HEAD_BYTES or b"\0" in head else head[: head.rfind(b"\n") + 1] or head, [])
    return text if len(head) < _HEAD_BYTES else text.rpartition("\n")[0] or text


def reader_of(path: Path, named: bool = False) -> Reader | None:
    """By its first bytes. A file that the user `named` as scoring needs less to show it. Nothing is raised."""
    try:
        with contained(path.name):
            return _reader_of(path, named)
    except InputError:
        return None


def _reader_of(path: Path, named: bool) -> Reader | None:
    if path.suffix in WFDB_SCORING:
        return annotations.read_wfdb
    if edf.recognises(path):
        names = edf.channel_names(path)
        only = set(names) <= edf.NO_SIGNAL
        return annotations.read_edf if edf.ANNOTATIONS in names and (only or named) else None
    head = read_head(path, 512)
    if head.startswith(workbook.SIGNATURES):
        text = event_tables.text_of(path) if named or path.stat().st_size < _LARGEST_WORKBOOK else ""
    elif named and path.with_suffix(".hea").is_file() and path.suffix not in (".txt", ".csv", ".tsv", ".xml", ".dat"):
        return annotations.read_wfdb if path.suffix not in (".hea", ".qrs", ".atr") else None
    else:
        text = head_text(path)
    if re.search(r"<(?:\w+:)?(?:PSGAnnotation|CMPStudyConfig|ScoredEvents)\b", text):
        return exports.read_xml
    if re.match(r"\s*Signal ID:", text):
        return None if re.search(r"(?im)^Signal Type: *Analog", text) else exports.read_domino
    if "Respiratory Event List" in text[:500]:
        return exports.read_ucddb_events
    lines = text.split("\n", 200)[:200]
    if event_tables.find_header(lines):
        return event_tables.read_event_table
    labels = [label for line in lines[1:] if (label := line.strip())]
    numbered = named or re.search(r"(?i)stag|stad|hypno", path.name)
    listed = all((numbered and re.fullmatch(r"-?\d|\?", label)) or stage_of(label) is not None for label in labels)
    return exports.read_stage_list if labels and listed else None
