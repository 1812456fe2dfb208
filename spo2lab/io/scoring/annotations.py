"""Scoring in the signal formats' own annotation files: EDF+ and WFDB."""

import re
from pathlib import Path

import numpy as np

from spo2lab.core.errors import InputError
from spo2lab.core.gaps import runs
from spo2lab.core.vocabulary import stage_of
from spo2lab.io import guards
from spo2lab.io.formats import edf
from spo2lab.io.scoring.marks import EPOCH_S, UNSCORED, Scoring, Timeline, number
from spo2lab.io.tables.text import read_bytes

RESMED = re.compile(r"(\d{8}_\d{6})_(BRP|PLD|SAD|SA2|EVE|CSL|AEV)\.edf(?:\.gz)?", re.I)

_NORMAL, _APNOEA, _SKIP, _AUX = 1, 8, 59, 63  # WFDB's codes; those in between change a field that is not used here
_SLPDB_EVENTS = {  # of the MIT-BIH Polysomnographic Database. A final A is "with arousal"
    **dict.fromkeys(["H", "HA"], "Hypopnea"),
    **dict.fromkeys(["OA", "X"], "Obstructive apnea"),
    **dict.fromkeys(["CA", "CAA"], "Central apnea"),
    **dict.fromkeys(["L", "LA"], "Leg movement"),
    "A": "Arousal",
}


def read_edf(path: Path, timeline: Timeline) -> Scoring:
    """An EDF+ file's annotations. A ResMed machine marks each event at its end, and may use one file all day."""
    events, start, clock_s = edf.read_annotations(path)
    offset_s, resmed = timeline.offset_s(start, clock_s), RESMED.fullmatch(path.name)
    moved = [(at_s + offset_s - (span_s if resmed else 0), span_s, label) for at_s, span_s, label in events]
    if not resmed:
        return Scoring(moved)
    running = abs(offset_s) < 120 or any(at_s > 0 for at_s, *_ in moved)
    inside = [event for event in moved if 0 <= event[0] < timeline.duration_s]
    return Scoring(inside, breathing=running and resmed[2].upper() == "EVE", partial=True)


def wfdb_annotations(path: Path) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Each annotation's time in seconds, its code and its note. wfdb.rdann never returns from some damaged files."""
    content = read_bytes(path)
    words = np.frombuffer(content, "<u2", len(content) // 2).tolist()
    samples, codes, notes, at, now = [], [], list[str](), 0, 0
    while at < len(words) and words[at]:
        (code, value), at = divmod(words[at], 1024), at + 1
        if code == _SKIP:
            now += int.from_bytes(
                content[2 * at + 2 : 2 * at + 4] + content[2 * at : 2 * at + 2], "little", signed=True
            )
            at += 2
        elif code == _AUX:
            notes[-1:] = [content[2 * at : 2 * at + value].decode("latin-1").strip("\0 ")] if notes else []
            at += (value + 1) // 2
        elif code < _SKIP:
            samples.append(now := now + value)
            codes.append(code)
            notes.append("")
    if at >= len(words):
        raise InputError(f"its {path.suffix} file does not hold valid WFDB annotations, or is cut short.")
    time_s = np.array(samples, float) / _ticks_hz(path, notes)
    kept = np.flatnonzero([code > 0 and not note.startswith("## ") for code, note in zip(codes, notes, strict=True)])
    guards.check_span(span_s := np.abs(time_s).max(initial=0), span_s, len(samples))
    return time_s[kept], np.array(codes, int)[kept], [notes[place] for place in kept]


def _ticks_hz(path: Path, notes: list[str]) -> float:
    """From the file's first note, or else from the record's header."""
    stated = re.match(r"## time resolution: ([\d.]+)", notes[0]) if notes else None
    if not stated and (header := path.with_suffix(".hea")).is_file():
        stated = re.search(r"(?m)^[^#\s]\S*[ \t]+\d+(?:[ \t]+([\d.]+))?", header.read_text("latin-1"))
    if not stated or (rate_hz := number(stated[1] or "250", "its rate")) <= 0:
        raise InputError(f"its {path.suffix} file gives no rate, and there is no header of its name that does.")
    return rate_hz


def minute_labels(path: Path, minutes: int) -> np.ndarray:
    """Apnea-ECG's 1, 0 or NaN for each minute, and for at least so many `minutes`."""
    time_s, codes, _ = wfdb_annotations(path)
    minute = np.rint(time_s / 60).astype(int).clip(min=0)
    labels = np.full(max(minute.max(initial=-1) + 1, minutes), np.nan)
    labels[minute] = np.select([codes == _APNOEA, codes == _NORMAL], [1, 0], np.nan)
    return labels


def read_wfdb(path: Path, timeline: Timeline) -> Scoring:
    """Labels by the minute; notes such as "2 OA" for each epoch; or "(name" and "name)" around each event."""
    scoring = Scoring(codes="rk")
    if path.suffix == ".apn":
        labels = minute_labels(path, int(np.ceil(timeline.duration_s / 60)))
        for label, chosen in (("apnea", labels == 1), (UNSCORED, np.isnan(labels))):
            scoring.events += [(60.0 * first, 60.0 * (stop - first), label) for first, stop in runs(chosen).tolist()]
        scoring.breathing = not np.isnan(labels).all()
        return scoring
    time_s, _, notes = wfdb_annotations(path)
    opened: dict[str, float] = {}
    for at_s, note in zip(time_s.round(1).tolist(), notes, strict=True):
        first, *rest = note.split() or [""]
        if lasting := re.fullmatch(r"(\S+) (\d+(?:\.\d+)?)(?: .*)?", note) if len(first) > 5 else None:
            scoring.events.append((at_s, number(lasting[2], "a duration"), lasting[1]))  # as in "SLEEP-S2 30 S2"
        elif re.fullmatch(r"[1-4WRM]|MT", first) and path.suffix == ".st":
            scoring.stages.append((at_s, EPOCH_S, "MT" if first == "M" else first))
            # Only the epoch is known, so the events in it share it.
            share_s = EPOCH_S / max(len(rest), 1)
            scoring.events += [(at_s + i * share_s, share_s, _SLPDB_EVENTS.get(c, c)) for i, c in enumerate(rest)]
        elif note.startswith("("):
            opened[note[1:]] = at_s
        elif note.endswith(")") and (since_s := opened.pop(note[:-1], None)) is not None:
            scoring.events.append((since_s, at_s - since_s, note[:-1]))
        elif note:
            (scoring.events if stage_of(note) is None else scoring.stages).append((at_s, 0.0, note))
    scoring.events += [(at_s, 0.0, label) for label, at_s in opened.items()]
    return scoring
