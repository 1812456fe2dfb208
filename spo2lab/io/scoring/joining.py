"""Scoring joined to its recording: lined up by the clocks, and read with the one vocabulary.

No label reaches a note, since a technician's remark may name a patient.
"""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from spo2lab.core.recording import Recording
from spo2lab.core.vocabulary import BREATHING, STAGE_CODES
from spo2lab.io.options import Options
from spo2lab.io.scoring.marks import EPOCH_S, Event, Scoring


def as_frame(events: Iterable[Event]) -> pd.DataFrame:
    """`start_s`, `duration_s` and `label`, in order of time."""
    start_s, duration_s, label = list(zip(*sorted(events), strict=True)) or [(), (), ()]
    return pd.DataFrame(
        {"start_s": np.array(start_s, float), "duration_s": np.array(duration_s, float), "label": pd.array(label, str)},
        copy=False,
    )


def with_scoring(recording: Recording, scoring: Scoring, options: Options, origin_s: float = 0) -> Recording:
    """A recording with the events and stages of one source, whose origin lies `origin_s` after the first sample."""
    notes = list(scoring.notes)
    events, staged = (
        [(at + origin_s, span, text) for at, span, text in marks] for marks in (scoring.events, scoring.stages)
    )
    frame = as_frame(events)
    kinds = [options.kind_of(label) for label in frame["label"].tolist()]
    staged += [event for event in events if options.kind_of(event[2]) == "stage"]
    if strange := kinds.count("unknown"):
        notes.append(
            f'{strange:,} event(s) have a label that is not understood, and do not count. Their kind is "unknown" in '
            "`events`. Say what they mean with labels (--label)."
        )
    breathing = scoring.breathing or any(kind in BREATHING for kind in kinds)
    stages = _stages(recording, sorted(staged), scoring.codes, options, notes)
    return replace(
        recording,
        events=frame.assign(kind=kinds) if events or breathing or not staged else None,
        stages=stages,
        breathing_scored=breathing or None,
        notes=(*recording.notes, *notes),
    )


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
    if strange := sum(stage is None and options.kind_of(text) == "unknown" for text, stage in meanings.items()):
        notes.append(f"{strange:,} name(s) of stages are not understood. Say what they mean with labels (--label).")
    start_s, duration_s = np.array([event[:2] for event in staged]).T
    end_s = np.where(duration_s > 0, start_s + duration_s, np.append(start_s[1:], start_s[-1] + EPOCH_S))
    stages = np.full(len(recording), "", "U2")
    for (*_, label), (first, stop) in zip(
        staged, np.searchsorted(recording.time_s + 1e-6, [start_s, end_s]).T, strict=True
    ):
        stages[first:stop] = meanings[label] or ""
    return stages if (stages != "").any() else None
