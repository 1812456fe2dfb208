"""Scoring joined to its recording, and read with the one vocabulary.

No label reaches a note, since a technician's remark may name a patient.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import reduce
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

from spo2lab.core.errors import InputError, counted
from spo2lab.core.recording import Recording
from spo2lab.core.scoring import respiratory_events
from spo2lab.core.vocabulary import BREATHING, COUNTED, STAGE_CODES, plain_words
from spo2lab.io.guards import contained, without_content
from spo2lab.io.options import Options
from spo2lab.io.scoring.detection import reader_of
from spo2lab.io.scoring.marks import EPOCH_S, UNSCORED, Event, Scoring, Timeline

_ANALYSIS = {  # Noxturnal scores only between these two marks
    "start": r"analysis start|debut d\w* (?:l )?analyse|analyse ?(?:start|beginn)",
    "stop": r"analysis (?:stop|end)|(?:fin|arret) d\w* (?:l )?analyse|analyse ?(?:stopp?|ende)",
}


def as_frame(events: Iterable[Event]) -> pd.DataFrame:
    """`start_s`, `duration_s` and `label`, in order of time."""
    start_s, duration_s, label = list(zip(*sorted(events), strict=True)) or [(), (), ()]
    return pd.DataFrame(
        {"start_s": np.array(start_s, float), "duration_s": np.array(duration_s, float), "label": pd.array(label, str)},
        copy=False,
    )


def timeline_of(recording: Recording, options: Options) -> Timeline:
    """The clock by which other files are lined up with a recording."""
    changes = any("daylight saving" in note for note in recording.notes)
    trusted = options.scoring is not None
    return Timeline(
        recording.start, recording.time_of_day_s, recording.duration_s, options.date_order, trusted, changes
    )


def with_scoring(recording: Recording, scoring: Scoring, options: Options, origin_s: float = 0) -> Recording:
    """A recording with the events and stages of one source, whose origin lies `origin_s` after the first sample."""
    notes = list(scoring.notes)
    events, staged = (
        [(at + origin_s, span, text) for at, span, text in marks] for marks in (scoring.events, scoring.stages)
    )
    meanings = {label: options.kind_of(label) for label in {UNSCORED, *(label for *_, label in events)}}
    staged += [event for event in events if meanings[event[2]] == "stage"]
    stages = _stages(recording, sorted(staged), scoring.codes, options, notes)
    breathing = scoring.breathing or any(kind in BREATHING for kind in meanings.values())
    if breathing:
        events += _not_analysed(events, staged if stages is not None else [], recording.duration_s)
    frame = as_frame(events)
    kinds = [meanings[label] for label in frame["label"].tolist()]
    if strange := kinds.count("unknown"):
        notes.append(
            f"The label of {counted(strange, 'event')} is not understood. Such events do not count. "
            'Their kind is "unknown" in `events`. Say what they mean with labels (--label).'
        )
    if outside := sum(meanings[text] in COUNTED and not 0 <= at < recording.duration_s for at, _, text in events):
        notes.append(f"Left out {counted(outside, 'scored event')} that began outside the recording.")
    frame["kind"] = pd.array(kinds, str)
    return replace(
        recording,
        events=frame if events or breathing or not staged else None,
        stages=stages,
        breathing_scored=breathing or None,
        notes=(*recording.notes, *notes),
    )


def _not_analysed(events: list[Event], staged: list[Event], duration_s: float) -> list[Event]:
    """The epochs that are marked as not scored, and the time outside the analysis."""
    spans = [(at, at + span) for at, span, label in staged if re.search(r"(?i)\?|unscored|not scored", label)]
    labels = {label: plain_words(label) for label in {label for *_, label in events}}
    for side, pattern in _ANALYSIS.items():
        marks = {label for label, words in labels.items() if re.fullmatch(pattern, words)}
        if marks and (times_s := [at for at, _, label in events if label in marks]):
            spans.append((0, min(times_s)) if side == "start" else (max(times_s), duration_s))
    return [(first, last - first, UNSCORED) for first, last in spans if first < last]


def _stages(
    recording: Recording, staged: list[Event], usual: str | None, options: Options, notes: list[str]
) -> np.ndarray | None:
    """Each sample's stage. One that is marked without a duration lasts until the next."""
    if not staged:
        return None
    meanings = {label: options.stage_of(label) for *_, label in staged}
    if numbers := [label for label in meanings if meanings[label] is None and re.fullmatch(r"-?\d+(?:\.0*)?", label)]:
        if (by_code := options.stages_by_code(usual)) is None:
            notes.append(
                "No sleep stages were read: they are numbers, and laboratories number them differently. "
                f"Set stage_codes (--stage-codes) to one of {', '.join(STAGE_CODES)}."
            )
            return None
        meanings |= {label: by_code.get(float(label), "") for label in numbers}
    strange = [text for text, stage in meanings.items() if stage is None and options.kind_of(text) == "unknown"]
    if strange := [text for text in strange if plain_words(text)]:  # the hours of sleep would come out too few
        notes.append(
            f"No sleep stages were read: {len(strange):,} of their names are not understood. "
            "Say what they mean with labels (--label)."
        )
        return None
    start_s, duration_s = np.array([event[:2] for event in staged]).T
    end_s = np.where(duration_s > 0, start_s + duration_s, np.append(start_s[1:], start_s[-1] + EPOCH_S))
    stages = np.full(len(recording), "", "U2")
    places = np.searchsorted(recording.time_s + 1e-6, [start_s, end_s]).T
    for (*_, label), (first, stop) in zip(staged, places, strict=True):
        stages[first:stop] = meanings[label] or ""
    return stages if (stages != "").any() else None


def with_files(recording: Recording, paths: Sequence[Path], options: Options) -> Recording:
    """A recording with what its scoring files say. Where they contradict its own scoring, they win.

    A file that cannot be joined raises InputError if the user named it, and otherwise leaves a note.
    """
    bare, read, notes = replace(recording, events=None, stages=None, breathing_scored=None, notes=()), [], []

    def refuse(cause: str) -> None:
        if options.scoring is not None:
            raise InputError(f"its scoring cannot be joined: {cause}")
        notes.append(f"A scoring file beside it was not joined: {without_content(cause)}")

    for path in paths:
        try:
            with contained(path.name):
                read.append(_read(bare, path, timeline_of(recording, options), options))
        except InputError as error:
            refuse(str(error).removeprefix(f"{path.name}: "))
    if any(_contradict(*pair) for pair in combinations(read, 2)):
        refuse("two files score the night differently. Name one of them with scoring (--scoring).")
        read = []
    own = recording
    if any(_contradict(own, other) for other in read):
        notes.append("The scoring file differs from the recording's own scoring, and was used in its place.")
    joined = reduce(_merged, [*read, own])
    notes = [*recording.notes, *(note for other in read for note in other.notes), *notes]
    return replace(joined, notes=tuple(dict.fromkeys(notes)))


def _read(bare: Recording, path: Path, timeline: Timeline, options: Options) -> Recording:
    if (read := reader_of(path, named=True)) is None:
        raise InputError("it is not a known kind of scoring. Save it as a table of start, duration and event.")
    scoring = read(path, timeline)
    marks = [*scoring.events, *scoring.stages]
    if marks and not scoring.partial and not any(at < bare.duration_s and at + span >= 0 for at, span, _ in marks):
        raise InputError("all its times lie outside the recording. Is it another night's, or is a clock wrong?")
    return with_scoring(bare, replace(scoring, notes=[*scoring.notes, *timeline.notes]), options)


def _overlap(first: Recording, second: Recording) -> str:
    """How two sources' apnoeas and hypopnoeas relate: "same", "rival", or "" if they only add to each other."""
    ours, theirs = respiratory_events(first), respiratory_events(second)
    if ours is None or theirs is None or ours.empty or theirs.empty:
        return ""
    a, b = (events[["start_s", "duration_s"]].to_numpy(float) for events in (ours, theirs))
    if len(a) == len(b) and np.abs(a - b).max() <= 1:
        return "same"
    latest = np.searchsorted(b[:, 0], a[:, 0] + a[:, 1] + 1e-6) - 1
    touching = (latest >= 0) & (b[latest].sum(axis=1) >= a[:, 0])
    return "rival" if touching.sum() > min(len(a), len(b)) / 5 else ""


def _contradict(first: Recording, second: Recording) -> bool:
    if first.stages is not None and second.stages is not None:
        both = (first.stages != "") & (second.stages != "")
        if (first.stages != second.stages)[both].sum() > both.sum() / 100:
            return True
    return _overlap(first, second) == "rival"


def _merged(first: Recording, second: Recording) -> Recording:
    """What the first says, and what the second adds to it."""
    events, stages = second.events, second.stages
    if events is not None and first.events is not None:
        events = events[~events["kind"].isin((*COUNTED, UNSCORED))] if _overlap(first, second) else events
        events = pd.concat([first.events, events]).sort_values("start_s", kind="stable")
        events = events.drop_duplicates().reset_index(drop=True)
    if first.stages is not None:
        stages = first.stages if stages is None else np.where(first.stages != "", first.stages, stages)
    scored = first.breathing_scored or second.breathing_scored
    return replace(first, events=first.events if events is None else events, stages=stages, breathing_scored=scored)
