"""Files to sleep studies. No channel's name reaches a note, since a header may name a patient."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spo2lab.apnoea import physionet
from spo2lab.apnoea.beats import SLOWEST_HZ
from spo2lab.apnoea.study import Channel, SleepStudies, SleepStudy, label_minutes
from spo2lab.core.errors import InputError, naming
from spo2lab.core.recording import Recording
from spo2lab.io.formats.detection import read_signals
from spo2lab.io.formats.signal import Signal
from spo2lab.io.guards import quietly, without_content
from spo2lab.io.options import Options
from spo2lab.io.oximeter import read_cohort
from spo2lab.io.readings import from_signals
from spo2lab.io.scoring.joining import as_frame
from spo2lab.io.sources import Source, distinct_names, files_of, find_records, says_simulated, subfolders
from spo2lab.io.tables.cells import words
from spo2lab.io.tables.table import find_name, unique_names

# In order of preference. Apnoeas are scored on a thermal sensor where there is one: mouth breathing fools the nose's.
_CHANNELS = {
    "ecg": (r"^(?:ml ?|lead |e[ck]g )?ii$", r"e[ck]g", r"^(?:ml ?|lead )?(?:i|iii|av[rlf]|v ?[1-6]?|mcl ?1?)$"),
    "airflow": (
        r"therm|oro ?nasal|nasal oral|^n ?o$|^resp n$",
        r"air ?flow|new air",
        r"flow|flux|fluss|flujo",
        r"nasal|cannula|npre|ptaf|naf",
    ),
}
_SLOWEST_HZ = {"ecg": SLOWEST_HZ, "airflow": 1}
_DERIVED = re.compile(r"lim|leak|snor|rate|\bhr\b|\brr\b|quality|status|event|o2\b|blood|imped|flatten")
_APNOEA = re.compile(r"apn(?:o?e|é)|hypopn|^hyp\b|^[ocm]a$")
_NOT_SCORED = re.compile(r"\b(?:no|non|not|possible|end)\b")


def read_studies(
    data: Source,
    ecg_channel: str | None = None,
    airflow_channel: str | None = None,
    column: str | None = None,
    interval_s: float | None = None,
    date_order: str | None = None,
) -> SleepStudies:
    """The sleep studies in a file, folder, glob or fetched data set, as a list. A bad file is named in `.skipped`.

    EDF and WFDB give whichever of ECG, airflow and SpO2 they have; name a channel to overrule the choice. Any file that
    `read_oximetry` reads gives SpO2 and pulse, and the last three arguments are its own. Labels come from events named
    as apnoeas or hypopnoeas, or from a WFDB record's `.apn` file.
    """
    paths = [path for path in find_records(data) if not physionet.is_companion(path)]
    if not paths:
        raise InputError("These files only describe recordings. Name the recordings, or their folder.")
    names = distinct_names({path: subfolders(data, path) for path in paths})
    studies, eventless = SleepStudies(), []
    for path in paths:
        name, shown = names[path]
        try:
            with naming(path.name), quietly():
                if physionet.is_bidmc(path):
                    found, files = physionet.read_bidmc(path, name)
                    studies.append(found)
                elif (signals := read_signals(path)) is not None:
                    found, files = _study(path, signals, name, {"ecg": ecg_channel, "airflow": airflow_channel}, column)
                    studies.append(found)
                else:
                    recordings, files = read_cohort(path, column, interval_s, date_order), []
                    studies.skipped += recordings.skipped
                    for recording in recordings:
                        studies.append(_from_table(recording, f"{name}/{recording.name}" if recordings[1:] else name))
                        if recording.events is not None and studies[-1].labels is None:
                            eventless.append(len(studies) - 1)
        except InputError as error:
            studies.skipped.append(f"{shown}: {str(error).removeprefix(f'{path.name}: ')}")
        else:
            studies.files += [*files_of(path), *files]
    if not studies:
        first, *others = studies.skipped
        raise InputError(first + (f" None of the {len(others)} others could be read either." if others else ""))
    if any(study.labels is not None for study in studies):  # then a column of labels without one apnoea is a control's
        for place in eventless:
            studies[place] = replace(studies[place], labels=np.zeros(int(studies[place].duration_s // 60)))
    return studies


def _from_table(recording: Recording, name: str) -> SleepStudy:
    parts = _oximetry(recording) | _labels(recording.events, recording.duration_s)
    return SleepStudy(name, recording.duration_s, simulated=recording.simulated, notes=recording.notes, **parts)


def _study(
    path: Path, signals: list[Signal], name: str, wanted: dict[str, str | None], column: str | None
) -> tuple[SleepStudy, list[Path]]:
    """A file of channels with the annotations beside it, and the files of those."""
    if not signals:
        raise InputError("it holds no signal, only annotations.")
    bare = SleepStudy(name, 0) if physionet.has_only_beats(path) else _from_signals(signals, name, wanted, column)
    study, files = physionet.annotate(bare.without_dead_channels(), path)
    if study.loaders or study.gives_night:
        return replace(study, simulated=says_simulated(path, [])), files
    if study.notes:
        raise InputError(f"it has no usable ECG, airflow or SpO2. {' '.join(study.notes)}")
    raise InputError(
        f"there is no ECG, airflow or SpO2 among: {', '.join(signal.name for signal in signals)}. "
        "Name one with ecg_channel, airflow_channel or column."
    )


def _from_signals(signals: list[Signal], name: str, wanted: dict[str, str | None], column: str | None) -> SleepStudy:
    named = dict(zip(unique_names([signal.name for signal in signals]), signals, strict=True))
    notes, parts = list(signals[0].notes), dict[str, Any]()
    chosen = {kind: found for kind in _CHANNELS if (found := _choose(kind, named, wanted[kind], notes))}
    duration_s = 0.0
    try:
        recording = from_signals(signals, Options(column))
        parts = _oximetry(recording, _delay_s(recording, signals[0]))
    except InputError as error:
        if column:
            raise
        if "there is no SpO2" not in str(error):
            notes.append(f"No SpO₂ was read: {without_content(str(error))}")
    else:
        duration_s, notes = len(parts["spo2"]), [*notes, *recording.notes]
    if chosen:
        slowest = max(chosen.values(), key=lambda signal: signal.interval_s)
        duration_s = round(len(slowest.load()) * slowest.interval_s, 6)
    parts |= _labels(as_frame(signals[0].events or ()), duration_s)
    loaders: Any = {kind: partial(_load, signal) for kind, signal in chosen.items()}
    return SleepStudy(name, duration_s, loaders, notes=tuple(dict.fromkeys(notes)), **parts)


def _load(signal: Signal) -> Channel:
    """Without keeping the samples, since a cohort's ECGs would fill the memory."""
    with quietly():
        return Channel(signal.load(), round(1 / signal.interval_s, 9))


def _choose(kind: str, named: dict[str, Signal], wanted: str | None, notes: list[str]) -> Signal | None:
    if wanted:
        return named[find_name(wanted, list(named), "channel")]
    fitting = [name for pattern in _CHANNELS[kind] for name in named if re.search(pattern, words(name))]
    fitting = [name for name in dict.fromkeys(fitting) if not _DERIVED.search(words(name))]
    fast = [name for name in fitting if named[name].interval_s * _SLOWEST_HZ[kind] <= 1 + 1e-9]
    what = "ECG" if kind == "ecg" else kind
    if len(fast) < 2:
        notes += (
            [f"The {what} is sampled under {_SLOWEST_HZ[kind]} Hz, too slowly to use."] if fitting and not fast else []
        )
        return named[fast[0]] if fast else None
    name = next((name for name in fast if _moves(named[name])), fast[0])
    notes.append(f"Of {len(fast)} {what} channels, the file's channel {list(named).index(name) + 1} is used.")
    return named[name]


def _moves(signal: Signal) -> bool:
    """Whether a sensor was plugged in: a laboratory's montage also has inputs that were not."""
    return bool(np.mean(np.abs(np.diff(_load(signal).values)) > 0) > 0.02)


def _delay_s(recording: Recording, signal: Signal) -> int:
    """How long after the file's start the recording's first slot lies."""
    if recording.start and signal.start:
        return round((recording.start - signal.start).total_seconds())
    known = recording.clock_s is not None and signal.clock_s is not None
    return round(((recording.clock_s or 0) - (signal.clock_s or 0)) % 86400) if known else 0


def _oximetry(recording: Recording, delay_s: int = 0) -> dict[str, Any]:
    if recording.interval_s > 12:
        raise InputError(f"its SpO2 comes every {recording.interval_s:g} s, and apnoeas need one at least every 12 s.")
    even, lead_in = recording.resample(1), np.full(max(delay_s, 0), np.nan)
    pulse = None if even.pulse is None else np.concatenate([lead_in, even.pulse])
    return {"spo2": np.concatenate([lead_in, even.spo2]), "pulse": pulse}


def _labels(events: pd.DataFrame | None, duration_s: float) -> dict[str, Any]:
    if events is None:
        return {}
    texts = [words(label) for label in events.label]
    scored = np.array([bool(_APNOEA.search(text)) and not _NOT_SCORED.search(text) for text in texts], dtype=bool)
    return {"labels": label_minutes(events[scored], int(duration_s // 60))} if scored.any() else {}
