"""Scoring as laboratories' programs write it: the NSRR's and Profusion's XML, SOMNOmedics' text and UCDDB's."""

import re
from pathlib import Path
from xml.etree.ElementTree import ParseError

from spo2lab.core.errors import InputError
from spo2lab.core.times import DAY_S
from spo2lab.core.vocabulary import stage_of
from spo2lab.io.scoring.marks import EPOCH_S, UNSCORED, Scoring, Timeline, epochs, number
from spo2lab.io.tables.text import decode, read_bytes
from spo2lab.io.timing.stamps import CLOCK, read_clock

_TIME = r"\d\d?:\d\d:\d\d(?:[.,]\d+)?"
_DOMINO_ROW = re.compile(rf"((?:[\d./-]{{8,10}} )?{_TIME})(?: ?- ?(?:[\d./-]{{8,10}} )?({_TIME}))?\s*;(.*)")
_UCDDB_ROW = re.compile(r"(\d\d?:\d\d:\d\d)\s+([A-Z][\w-]*)(?:\s+[A-Z]+)*\s+(\d+(?:\.\d+)?)(?:\s.*)?")


def lines_of(path: Path) -> list[str]:
    """A text file's lines that are not blank, without their padding."""
    return [bare for line in decode(read_bytes(path), []).split("\n") if (bare := line.strip())]


def read_xml(path: Path, timeline: Timeline) -> Scoring:
    """Both layouts count seconds from the start of the signals. Entities are refused, and nothing is fetched."""
    from defusedxml import DefusedXmlException, ElementTree

    try:
        text = re.sub(r"^\s*<\?xml[^>]*>", "", decode(read_bytes(path), []))
        root = ElementTree.fromstring(text)
    except DefusedXmlException:
        raise InputError("it defines XML entities, which are not read.") from None
    except ParseError as error:
        raise InputError(f"its XML is damaged or cut short at line {error.position[0]}.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    scoring = Scoring(codes="rk")
    for event in root.iter("ScoredEvent"):
        label = (event.findtext("EventConcept") or event.findtext("Name") or "").partition("|")[0].strip()
        if label != "Recording Start Time":
            span = number(event.findtext("Start"), "a start"), number(event.findtext("Duration") or "0", "a duration")
            staged = (event.findtext("EventType") or "").lower().startswith("stage")
            (scoring.stages if staged else scoring.events).append((*span, label))
    codes = [(stage.text or "").strip() for stage in root.iter("SleepStage")]
    if (length_s := number(root.findtext("EpochLength") or "30", "its EpochLength")) <= 0 and codes:
        raise InputError("its EpochLength is not positive.")
    scoring.stages += epochs([UNSCORED if code == "9" else code for code in codes], length_s)
    return scoring


def read_domino(path: Path, timeline: Timeline) -> Scoring:
    """One analysis of SOMNOmedics' DOMINO: `from-to; number; label` for events, and `time; label` for epochs."""
    lines = lines_of(path)
    head = {key.lower(): text.strip() for key, _, text in (line.partition(":") for line in lines if line[0].isalpha())}
    matches = [_DOMINO_ROW.fullmatch(line) for line in lines if not line[0].isalpha()]
    if bad := matches.count(None):
        raise InputError(f"{bad:,} of its lines are neither an event nor an epoch.")
    rows = [(match[1], match[2], [cell.strip() for cell in match[3].split(";")]) for match in matches if match]
    scoring = Scoring(breathing=head.get("signal id", "").lower().startswith("flow"))
    length_s = number((head.get("rate") or "30").split()[0], "its rate")
    starts_s = timeline.seconds([row[0] for row in rows], CLOCK.split(head.get("start time", ""))[0].strip())
    for start_s, (start, end, cells) in zip(starts_s.tolist(), rows, strict=True):
        if end:
            scoring.events.append((start_s, round(_clock_s(end) - _clock_s(start), 3) % DAY_S, cells[:2][-1]))
        else:
            scoring.stages.append((start_s, length_s, "artefact" if cells[0] == "A" else cells[0]))
    if not any(stage_of(label) for *_, label in scoring.stages):  # a profile of the body's position, for one
        scoring.stages = []
    return scoring


def _clock_s(text: str) -> float:
    match = CLOCK.search(text)
    return number(str(read_clock(match)[0]) if match else "", "a time")


def read_ucddb_events(path: Path, timeline: Timeline) -> Scoring:
    """A time of day, a type, perhaps a mark for periodic breathing, and a duration."""
    matches = [_UCDDB_ROW.fullmatch(line) for line in lines_of(path) if line[0].isdigit()]
    if bad := matches.count(None):
        raise InputError(f"{bad:,} of its lines do not give a time, a type and a duration.")
    rows = [match for match in matches if match]
    starts_s = timeline.seconds([row[1] for row in rows]).tolist()
    events = [(at_s, number(row[3], "a duration"), row[2]) for at_s, row in zip(starts_s, rows, strict=True)]
    return Scoring(events, breathing=True)


def read_stage_list(path: Path, timeline: Timeline) -> Scoring:
    """A stage on each line, for each 30 s from the start."""
    labels = lines_of(path)
    labels = labels[1:] if labels and re.fullmatch(r"(?i)(?:sleep.?)?stages?|hypnogram", labels[0]) else labels
    beside = path.with_name(path.name.replace("_stage", "_respevt"))
    ucddb = "ucddb" in path.name.lower() or (beside != path and beside.is_file())
    if abs(len(labels) * EPOCH_S - timeline.duration_s) > max(600, timeline.duration_s / 4) and not timeline.trusted:
        raise InputError(
            f"its {len(labels):,} stages of 30 s do not span the recording. If they start with it, name the file with "
            "scoring (--scoring)."
        )
    return Scoring(stages=epochs(labels), codes="ucddb" if ucddb else None)
