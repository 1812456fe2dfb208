"""A folder of subjects, each with accelerometer and oximeter files. `read_walk_cohort` describes the layout."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from spo2lab.core.errors import InputError, counted
from spo2lab.core.recording import Recording
from spo2lab.io.names import hand_out
from spo2lab.io.oximeter import read_recording
from spo2lab.io.sources import Source, files_of, find_files, header_of, locate, stem
from spo2lab.io.tables.table import read_table
from spo2lab.walk.phone import read_walk, without_gravity
from spo2lab.walk.roster import read_roster
from spo2lab.walk.subject import TEST_S, Subject, Walk

_ROSTER = re.compile(r"subjects|participants|patients|data_subjects_info", re.I)
_KINDS = {"accelerometer": r"acc(?:el|elerometer|eleration)?", "oximeter": r"oximet(?:er|ry)|spo2"}
_MOTIONSENSE, _MOTIONSENSE_HZ = "B_Accelerometer_data", 50
_SHORTEST_S = 30  # of SpO2 for a mean and an SD
_MOST_SHOWN = 8
_UNCLAIMED = "claims them"


@dataclass(frozen=True, eq=False)
class WalkCohort:
    """Subjects, the `files` they came from, and `notes` on what the readers had to decide."""

    subjects: list[Subject]
    files: list[Path]
    simulated: bool
    notes: list[str]

    @property
    def notes_for_report(self) -> list[str]:
        """The notes without the paths of files that were not read, whose folders may name someone."""
        return [re.sub(f"(?<={_UNCLAIMED}): .*", ".", note, flags=re.S) for note in self.notes]


def read_walk_cohort(
    data: Source, fs_hz: float | None = None, unit: str | None = None, column: str | None = None
) -> WalkCohort:
    """Read the subjects of a walk test, each with their walks and their SpO2.

    Parameters
    ----------
    data
        A folder, or "motionsense". The folder holds subjects.csv, with the columns subject, age, sex, height_cm and
        weight_kg. A subject's files are NAME/accelerometer.csv, NAME_accelerometer.csv or accelerometer/NAME.csv, and
        likewise for the oximeter. Either every subject has an oximeter file or none has.
    fs_hz
        The accelerometer's rate in Hz, for subjects whose row gives none.
    unit
        The unit of acceleration, such as "g", for subjects whose row gives none.
    column
        The SpO2 column of the oximeter files.

    Returns
    -------
    WalkCohort
        The `subjects`, the `files` that were read, and `notes` on what the readers had to decide.

    Raises
    ------
    InputError
        One error names every subject with a fault, and its cause.
    """
    folder, roster_path, files = _contents(data)
    table = read_table(roster_path)
    roster, problems = read_roster(table)
    if (folder / _MOTIONSENSE).is_dir():
        fs_hz = fs_hz or _MOTIONSENSE_HZ
    roster["fs_hz"] = roster["fs_hz"].fillna(fs_hz or 0)
    roster["unit"] = roster["unit"].replace("", unit or "")
    found = {kind: _assign(folder, files, roster, kind, problems) for kind in _KINDS}
    walks = _read_walks(found["accelerometer"], roster, problems)
    oximetry = {}
    for name, paths in found["oximeter"].items():
        try:
            oximetry[name] = _read_oximeter(paths, column)
        except InputError as error:
            problems.append(f"Subject {name}: {error}")
    if problems:
        more = f" There are {len(problems) - _MOST_SHOWN} more." if len(problems) > _MOST_SHOWN else ""
        raise InputError(" ".join(problems[:_MOST_SHOWN]) + more)

    shown = dict(zip(roster.index, hand_out(roster.index, roster_path), strict=True))
    roster, walks = roster.rename(index=shown), {shown[name]: own for name, own in walks.items()}
    oximetry = {shown[name]: night for name, night in oximetry.items()}
    used = [path for kind in found.values() for paths in kind.values() for path in paths]
    notes = [f"{table.name}: {note}" for note in table.notes] + _file_notes(walks, oximetry)
    if unused := [key for key, path in files.items() if path not in used and re.search(_KINDS["accelerometer"], key)]:
        notes.append(
            f"{counted(len(unused), 'file was', 'files were')} not read, "
            f"as no subject of {table.name} {_UNCLAIMED}: {_listed(unused)}."
        )
    bare = [name for name, own in walks.items() if not all(walk.has_gravity for walk in own)]
    if bare and any(walk.has_gravity for own in walks.values() for walk in own):
        notes.append(f"Gravity was taken from every walk, since that of {_listed(bare)} has none.")
        walks = {name: tuple(map(without_gravity, own)) for name, own in walks.items()}
    subjects = [
        Subject(
            n, r["age"], bool(r["female"]), r["height_cm"], r["weight_kg"], r["fev1_pct"], walks[n], oximetry.get(n)
        )
        for n, r in roster.iterrows()
    ]
    simulated = roster["simulated"].any() or any(recording.simulated for recording in oximetry.values())
    return WalkCohort(subjects, [roster_path, *(f for path in used for f in files_of(path))], bool(simulated), notes)


def _contents(data: Source) -> tuple[Path, Path, dict[str, Path]]:
    """The folder, its subjects table, and its other files by their lower-case path within it."""
    folder = locate(data)
    if not folder.is_dir():
        cause = "is a file" if folder.exists() else "does not exist"
        raise InputError(f"{data} {cause}. The walk test needs a folder with subjects.csv and each subject's files.")
    paths = find_files(folder, recursive=True)
    rosters = [path for path in paths if path.parent == folder and _ROSTER.fullmatch(stem(path))]
    if len(rosters) != 1:
        cause = f"it has {' and '.join(path.name for path in rosters)}" if rosters else "it has none"
        raise InputError(f"{folder.name} needs one subjects table, such as subjects.csv, but {cause}.")
    others = (path for path in paths if path not in rosters and header_of(path) in (None, path))
    return folder, rosters[0], {path.relative_to(folder).as_posix().lower(): path for path in others}


def _assign(
    folder: Path, files: dict[str, Path], roster: pd.DataFrame, kind: str, problems: list[str]
) -> dict[str, list[Path]]:
    """Each subject's files of one kind: the one that the table names, or else those named after the subject."""
    found: dict[str, list[Path]] = {}
    missing = []
    for name, named in roster[kind].items():
        who, what = re.escape(name.lower()), f"(?:{_KINDS[kind]})"
        patterns = [rf"(?:{who}/)?{who}[/_ .-]{what}(?:[_ -]?\d+)?", rf"{what}[/_ .-]{who}"]
        if kind == "accelerometer":
            patterns.append(rf"{_MOTIONSENSE.lower()}/wlk_\d+/sub_{who}")
        pattern = re.compile(rf"(?:{'|'.join(patterns)})\.\w+(?:\.gz)?")
        paths = (
            [folder / named.replace("\\", "/")] if named else [files[key] for key in filter(pattern.fullmatch, files)]
        )
        if not paths or not paths[0].is_file():
            missing.append(f"Subject {name}: the {kind} file {named or f'{name}/{kind}.csv'} is missing.")
        elif len({path.with_name(stem(path)) for path in paths}) < len(paths) or (kind == "oximeter" and paths[1:]):
            problems.append(f"Subject {name}: {' and '.join(p.name for p in paths)} may each be the {kind} file.")
        elif owner := next((other for other, own in found.items() if paths[0] in own), None):
            problems.append(f"Subject {name}: the {kind} file {paths[0].name} is that of subject {owner} too.")
        else:
            found[name] = paths
    if kind == "accelerometer" or found or roster[kind].any() or any(re.search(_KINDS[kind], key) for key in files):
        problems += missing
    return found


def _read_walks(found: dict[str, list[Path]], roster: pd.DataFrame, problems: list[str]) -> dict[str, tuple[Walk, ...]]:
    """A file whose unit is in doubt gets a second try, with the unit that all other files without gravity share."""
    walks: dict[str, tuple[Walk, ...]] = {}
    errors, likely = {}, None
    for _ in range(2):
        for name in (name for name in found if name not in walks):
            fs_hz, unit = roster.loc[name, "fs_hz"] or None, roster.loc[name, "unit"] or None
            try:
                walks[name] = tuple(read_walk(path, fs_hz, unit, likely) for path in found[name])
            except InputError as error:
                errors[name] = f"Subject {name}: {error}"
        units = {walk.unit for own in walks.values() for walk in own if not walk.has_gravity}
        if len(units) != 1:
            break
        likely = units.pop()
    problems += [message for name, message in errors.items() if name not in walks]
    return {name: walks[name] for name in found if name in walks}


def _read_oximeter(paths: list[Path], column: str | None) -> Recording:
    recording = read_recording(paths[0], column)
    test = recording.between(0, TEST_S)
    if test.valid_s < max(_SHORTEST_S, test.duration_s / 2) or np.isfinite(test.spo2).sum() < 2:
        raise InputError(
            f"{paths[0].name}: only {test.valid_s:.0f} s of its first {test.duration_s:.0f} s have SpO2. "
            f"A category needs half of them, and at least {_SHORTEST_S} s."
        )
    if abs(recording.duration_s - TEST_S) > 10:
        note = "Only the first six minutes were used." if recording.duration_s > TEST_S else "It is under six minutes."
        return replace(recording, notes=(*recording.notes, note))
    return recording


def _file_notes(walks: dict[str, tuple[Walk, ...]], oximetry: dict[str, Recording]) -> list[str]:
    """Each note once, with the subjects whom it concerns."""
    concerned: dict[tuple[str, str], list[str]] = defaultdict(list)
    for name, own in walks.items():
        for note in dict.fromkeys(note for walk in own for note in walk.notes):
            concerned["Accelerometer", note].append(name)
        for note in oximetry[name].notes if name in oximetry else ():
            concerned["Oximeter", note].append(name)
    return [
        f"{kind} of {'every subject' if len(names) == len(walks) else _listed(names)}: {note}"
        for (kind, note), names in concerned.items()
    ]


def _listed(names: list[str]) -> str:
    return ", ".join(names[:_MOST_SHOWN]) + (f" and {len(names) - _MOST_SHOWN} more" if names[_MOST_SHOWN:] else "")
