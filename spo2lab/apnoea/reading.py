"""Files to sleep studies."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from spo2lab.apnoea import physionet
from spo2lab.apnoea.beats import SLOWEST_HZ
from spo2lab.apnoea.study import QUALITY, Channel, SleepStudies, SleepStudy, label_minutes
from spo2lab.core import scoring
from spo2lab.core.errors import InputError
from spo2lab.core.recording import Recording
from spo2lab.io import guards
from spo2lab.io.channels import mention
from spo2lab.io.companions import further_signals, with_pulse
from spo2lab.io.formats.detection import read_signals
from spo2lab.io.formats.signal import Signal
from spo2lab.io.guards import contained, quietly, without_content
from spo2lab.io.names import about, handed_out
from spo2lab.io.nights import NightFiles, find_nights
from spo2lab.io.options import Meanings, Options, Sources, StageCodes
from spo2lab.io.oximeter import read_night
from spo2lab.io.readings import from_signals
from spo2lab.io.scoring.joining import timeline_of, with_files, with_scoring
from spo2lab.io.scoring.marks import Scoring
from spo2lab.io.sources import Source, header_of, says_simulated
from spo2lab.io.tables.cells import words
from spo2lab.io.tables.table import find_name, unique_names

Wanted = dict[str, str | None]  # the channel that the user named for each kind

# In order of preference. Apnoeas are scored on a thermal sensor where there is one: mouth breathing fools the nose's.
_CHANNELS = {
    "ecg": (r"^(?:ml ?|lead |e[ck]g )?ii$", r"e[ck]g", r"^(?:ml ?|lead )?(?:i|iii|av[rlf]|v ?[1-6]?|mcl ?1?)$"),
    "airflow": (
        r"therm|oro ?nasal|nasal oral|^n ?o$|^resp n$",
        r"air ?flow|new air",
        r"flow|flux|fluss|flujo|fluxo|debit",
        r"nasal|cann?ul[ae]|kanule|npre|ptaf|naf",
    ),
}
_SLOWEST_HZ = {"ecg": SLOWEST_HZ, "airflow": 1}
_DERIVED = re.compile(r"lim|leak|snor|rate|\bhr\b|\brr\b|quality|status|event|o2\b|blood|imped|flatten")
_FROM_BELTS = re.compile(r"\b(?:x|c|rip|sum) ?flow|\brip|\bsum\b|belt|effort|deriv")  # and so the last choice
_GOOD = 0.8  # of the best channel's quality, which a preferred one must reach


def read_studies(
    data: Source,
    ecg_channel: str | None = None,
    airflow_channel: str | None = None,
    column: str | None = None,
    interval_s: float | None = None,
    date_order: str | None = None,
    scoring: Sources | None = None,
    labels: Meanings | None = None,
    stage_codes: StageCodes | None = None,
) -> SleepStudies:
    """Read sleep studies: whichever of ECG, airflow and SpO2 they have, and a label for each scored minute.

    Parameters
    ----------
    data
        A file, a folder, a glob or a fetched data set. Any file that `read_oximetry` reads gives SpO2 and pulse.
    ecg_channel, airflow_channel
        A channel's name, to overrule the choice.
    column, interval_s, date_order, scoring, labels, stage_codes
        As for `read_oximetry`.

    Returns
    -------
    SleepStudies
        A list with a study for each night. A bad file is named in its `.skipped`.
    """
    options, studies = Options(column, interval_s, date_order, scoring, labels, stage_codes), SleepStudies()
    unpaired: list[str] = []
    nights = [night for night in find_nights(data, options, unpaired) if not physionet.is_companion(night.path)]
    if not nights and not unpaired:
        raise InputError("These files only describe recordings. Name the recordings, or their folder.")
    for night in nights:
        found: list[tuple[tuple[str, ...], SleepStudy | InputError]]
        files: list[Path] = []
        try:
            with contained(night.path.name):
                found = list(_read(night, {"ecg": ecg_channel, "airflow": airflow_channel}, options, files))
        except InputError as error:
            found = [((), error)]
        for owner, study in found:
            if isinstance(study, InputError):
                cause = str(study).removeprefix(f"{night.path.name}: ")
                studies.skipped.append(about(f"{', '.join([night.shown, *owner])}: {cause}", night.path))
            else:
                studies.append(handed_out(study, night.path))
        if any(isinstance(study, SleepStudy) for _, study in found):
            studies.files += [*night.files, *files]
    studies.skipped += [about(message, nights[0].path if nights else None) for message in unpaired]
    if not studies:
        first, *others = studies.skipped
        raise InputError(first + (f" None of the {len(others)} others could be read either." if others else ""))
    return studies


def _read(
    night: NightFiles, wanted: Wanted, options: Options, files: list[Path]
) -> Iterator[tuple[tuple[str, ...], SleepStudy | InputError]]:
    """A night's study, or one for each subject of a table. `files` gains what was read besides the night's own."""
    if physionet.is_bidmc(night.path):
        study, more = physionet.read_bidmc(night.path, night.name)
        files += more
        yield (), study
    elif (signals := read_signals(night.path)) is not None:
        if not signals:
            raise InputError("it holds no signal, only annotations.")
        only_beats = physionet.has_only_beats(night.path)
        bare = SleepStudy(night.name, 0) if only_beats else _from_signals(night, signals, wanted, options)
        study, more = physionet.annotate(bare, night)
        files += more
        if study.loaders or study.gives_night:
            yield (), replace(study, simulated=says_simulated(night.path, []))
        elif study.notes:
            raise InputError(f"it has no usable ECG, airflow or SpO2. {' '.join(study.notes)}")
        else:
            raise InputError(
                f"there is no ECG, airflow or SpO2 among: {', '.join(signal.name for signal in signals)}. "
                "Name one with ecg_channel, airflow_channel or column."
            )
    else:
        parts = read_night(night, options)
        for owner, part in parts:
            if isinstance(part, InputError):
                yield owner, part
                continue
            name, notes = "/".join([night.name, *owner]) if parts[1:] else night.name, list(part.notes)
            further = [] if parts[1:] else _further(night, part, wanted, options, notes)
            loaders = _loaders(_chosen(further, wanted, notes)) if further else {}
            known: dict[str, Any] = _oximetry(part) | {
                "labels": _labels(part),
                "subject": part.subject,
                "simulated": part.simulated,
            }
            yield owner, SleepStudy(name, part.duration_s, loaders, notes=tuple(notes), **known)


def _from_signals(night: NightFiles, signals: list[Signal], wanted: Wanted, options: Options) -> SleepStudy:
    first, parts = signals[0], dict[str, Any]()
    notes, duration_s = list(first.notes), 0.0
    try:
        recording = from_signals(signals, options)
        recording = with_pulse(recording, night.others, timeline_of(recording, options))
        parts = _oximetry(recording, _delay_s(recording, first))
    except InputError as error:
        if options.column:
            raise
        if "there is no SpO2" not in str(error):
            notes.append(f"No SpO₂ was read: {without_content(str(error))}")
    else:
        duration_s, notes = len(parts["spo2"]), [*notes, *recording.notes]
    if night.others:
        own = {signal.name for signal in signals if header_of(night.path)}  # headers may describe the same file
        further = _further(night, _blank(first, duration_s or _length_s(first)), wanted, options, notes)
        signals = [*signals, *(signal for signal in further if signal.name not in own)]
    if chosen := _chosen(signals, wanted, notes):
        length_s = _length_s(max(chosen.values(), key=lambda signal: signal.interval_s))
        duration_s = max(duration_s, length_s) if night.others else length_s
    if duration_s := duration_s or _length_s(first):
        scored = with_scoring(_blank(first, duration_s), Scoring(list(first.events or ())), options)
        scored = with_files(scored, night.scoring, options)
        parts["labels"] = _labels(scored, duration_s)
        notes += [*scored.notes, *night.notes]
    return SleepStudy(night.name, duration_s, _loaders(chosen), notes=tuple(dict.fromkeys(notes)), **parts)


def _length_s(signal: Signal) -> float:
    return round(len(signal.load()) * signal.interval_s, 6)


def _blank(signal: Signal, duration_s: float) -> Recording:
    """A file's clock at 1 Hz, to which scoring can be joined whether or not it has SpO2."""
    guards.check_span(duration_s, duration_s, 0)
    return Recording(np.full(int(np.ceil(duration_s)), np.nan), start=signal.start, clock_s=signal.clock_s)


def _further(night: NightFiles, main: Recording, wanted: Wanted, options: Options, notes: list[str]) -> list[Signal]:
    """The ECGs and airflows in a night's other files."""
    timeline = timeline_of(main, options)
    found = further_signals(
        night.others, timeline, lambda name: name in wanted.values() or any(_fitting(kind, [name]) for kind in wanted)
    )
    notes += timeline.notes
    return found


def _loaders(chosen: dict[str, Signal]) -> dict[str, Any]:
    return {kind: partial(_load, signal) for kind, signal in chosen.items()}


def _load(signal: Signal) -> Channel:
    """Without keeping the samples, since a cohort's ECGs would fill the memory."""
    with quietly():
        return Channel((signal.load_clipped or signal.load)(), round(1 / signal.interval_s, 9))


def _fitting(kind: str, names: list[str]) -> list[str]:
    """The channels that are named as that kind, in order of preference."""
    fitting = [name for pattern in _CHANNELS[kind] for name in names if re.search(pattern, words(name))]
    fitting = [name for name in dict.fromkeys(fitting) if not _DERIVED.search(words(name))]
    return sorted(fitting, key=lambda name: bool(_FROM_BELTS.search(words(name))))


def _chosen(signals: list[Signal], wanted: Wanted, notes: list[str]) -> dict[str, Signal]:
    named = dict(zip(unique_names([signal.name for signal in signals]), signals, strict=True))
    return {kind: named[name] for kind in _CHANNELS if (name := _choose(kind, named, wanted[kind], notes))}


def _choose(kind: str, named: dict[str, Signal], wanted: str | None, notes: list[str]) -> str | None:
    """The most preferred channel that is nearly as good as the best. Every other one is named in a note."""
    names, what = list(named), "ECG" if kind == "ecg" else kind
    fitting = [find_name(wanted, names, "channel")] if wanted else _fitting(kind, names)
    quality, faults = dict[str, float](), {}
    for name in fitting:
        try:
            if named[name].interval_s * _SLOWEST_HZ[kind] > 1 + 1e-9:
                raise InputError(f"The {what} is sampled under {_SLOWEST_HZ[kind]} Hz, too slowly to use.")
            quality[name] = QUALITY[kind](*_load(named[name]))
        except InputError as error:
            faults[name] = without_content(str(error))
        if quality.get(name, 0) >= _GOOD:
            break
    # Belts move on in an obstruction, so they stand in only for a sensor that mostly failed.
    sensors = {name: share for name, share in quality.items() if not _FROM_BELTS.search(words(name)) and share >= 0.5}
    best = max((sensors or quality).values(), default=0)
    used = next((name for name, share in (sensors or quality).items() if share >= _GOOD * best), None)
    poorer = [name for name in quality if quality[name] < _GOOD * best]
    if used and fitting[1:]:
        notes.append(f"The {what} is from {mention(used, names)}.")
    for name in fitting:
        if name != used:
            why = faults.get(name, "Its signal is poorer." if name in poorer else "It is a later choice.")
            notes.append(f"Passed over {mention(name, names)}. {why}")
    if used and kind == "airflow":
        if _FROM_BELTS.search(words(used)):
            notes.append("The airflow is derived from the belts, and so may miss obstructive apnoeas.")
        if quality[used] < 0.99:
            notes.append(
                f"The airflow is missing, clipped or at a limit in {1 - quality[used]:.0%} of the minutes. "
                "It cannot show that those have no apnoea."
            )
    return used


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


def _labels(recording: Recording, duration_s: float | None = None) -> np.ndarray | None:
    """1 for a minute that an apnoea or a hypopnoea reaches into, 0 for one that was scored throughout, else NaN."""
    if (events := scoring.respiratory_events(recording)) is None:
        return None
    labels = label_minutes(events, int((duration_s or recording.duration_s) // 60))
    unscored = np.isin(np.arange(len(labels)), recording.time_s[~scoring.scored(recording)] // 60)
    labels[(labels == 0) & unscored] = np.nan
    return labels
