"""Oximeter files to Recordings."""

import os
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from spo2lab.core.errors import InputError, naming
from spo2lab.core.recording import Recording
from spo2lab.io.companions import with_pulse
from spo2lab.io.formats.detection import read_signals
from spo2lab.io.guards import contained, without_content
from spo2lab.io.names import about, hand_out, handed_out
from spo2lab.io.nights import ONLY_SCORING, NightFiles, find_nights
from spo2lab.io.options import Meanings, Options, Sources, StageCodes, listed
from spo2lab.io.readings import Part, from_signals, from_table
from spo2lab.io.scoring.detection import reader_of
from spo2lab.io.scoring.joining import timeline_of, with_files
from spo2lab.io.sources import Source, locate, says_simulated, stem
from spo2lab.io.tables.table import read_table

Recordings = Recording | Iterable[Recording] | Source
T = TypeVar("T")


class Cohort(list[Recording]):
    """Recordings, with the `files` that were read and a message for each file that was `skipped`."""

    def __init__(self, recordings: Iterable[Recording] = ()) -> None:
        super().__init__(recordings)
        self.files: list[Path] = []
        self.skipped: list[str] = []


def read_oximetry(
    path: Sources,
    column: str | None = None,
    interval_s: float | None = None,
    date_order: str | None = None,
    scoring: Sources | None = None,
    labels: Meanings | None = None,
    stage_codes: StageCodes | None = None,
) -> Recording | Cohort:
    """Read oximeter files or sleep studies, with the scoring that lies beside them.

    Tables (text or xlsx), EDF, WFDB, BIDS physio, and Contec's, Viatom's and SOMNOmedics' own files are understood.
    What is ambiguous raises InputError or leaves a note, and either names the argument that settles it.

    Parameters
    ----------
    path
        A file, a folder, a glob, a fetched data set, or a list of these.
    column
        The SpO2 column or channel.
    interval_s
        The seconds between rows that have no time.
    date_order
        "dmy", "mdy" or "ymd".
    scoring
        Scoring files or their folder, in place of those beside the recordings. With `[]`, no scoring file is read.
    labels
        What labels mean, as in `{"Ev 7": "apnoea"}`. A meaning is "apnoea", "hypopnoea", "rera", "arousal",
        "desaturation", "unscored", "other", or a stage: "W", "N1", "N2", "N3" or "R".
    stage_codes
        What numbered stages mean. From 0 upwards, "aasm" is W, N1, N2, N3, R; "rk" is W, stages 1 to 4, R; and
        "ucddb" is W, R, stages 1 to 4. Or give your own, as in `{0: "W", 5: "R"}`.

    Returns
    -------
    Recording or list of Recording
        A Recording for a file with one night, and otherwise a list. Among many files, a bad one gets a warning and
        an entry in the list's `.skipped`. In a run with `--codes`, each `name` and `subject` is a code.

    Examples
    --------
    >>> from spo2lab.core.files import bundled
    >>> night = read_oximetry(bundled("data/examples/simulated-night.csv"))
    >>> night.name, night.simulated
    ('simulated-night', True)
    """
    cohort = read_cohort(path, column, interval_s, date_order, scoring=scoring, labels=labels, stage_codes=stage_codes)
    for message in cohort.skipped:
        warnings.warn(f"Left out {without_content(message)}", stacklevel=2)
    one_file = isinstance(path, str | os.PathLike) and locate(path).is_file()
    return cohort[0] if one_file and len(cohort) == 1 and not cohort.skipped else cohort


def read_cohort(
    data: Sources,
    column: str | None = None,
    interval_s: float | None = None,
    date_order: str | None = None,
    **more: Any,
) -> Cohort:
    """Read whatever `data` names as a list, even if that is one recording.

    Parameters
    ----------
    data
        A file, a folder, a glob, a fetched data set, or a list of these.
    column, interval_s, date_order, **more
        As for `read_oximetry`.

    Returns
    -------
    Cohort
        At least one Recording. Its `.files` were read, and `.skipped` has a message for each that could not be.
    """
    cohort = Cohort()
    cohort += iter_recordings(data, column, interval_s, date_order, cohort.skipped, cohort.files, **more)
    return cohort


def iter_recordings(
    data: Sources,
    column: str | None = None,
    interval_s: float | None = None,
    date_order: str | None = None,
    skipped: list[str] | None = None,
    files: list[Path] | None = None,
    **more: Any,
) -> Iterator[Recording]:
    """Read one night at a time, so that a large cohort need not fit in memory.

    Parameters
    ----------
    data
        A file, a folder, a glob, a fetched data set, or a list of these.
    column, interval_s, date_order, **more
        As for `read_oximetry`.
    skipped, files : list, optional
        These gain a message for each file or subject that cannot be read, and the paths that were read.

    Yields
    ------
    Recording
        Each has a name that no other has.
    """
    options = Options(column, interval_s, date_order, **more)
    for name, found in gather(data, options, lambda nights: (read_night(n, options) for n in nights), skipped, files):
        yield found if found.name == name else replace(found, name=name)


def gather(
    data: Sources,
    options: Options,
    read: Callable[[list[NightFiles]], Iterable[Iterable[tuple[tuple[str, ...], T | InputError]]]],
    skipped: list[str] | None = None,
    files: list[Path] | None = None,
) -> Iterator[tuple[str, T]]:
    """What `read` makes of each recording that `data` names, with a name that no other has. InputError if none.

    `read` answers for each night in turn as `read_night` does, and may use several processes.
    `skipped` gains a message for each file or subject that cannot be read, and `files` the paths that were.
    Every name has been through `hand_out`.
    """
    sources, skipped, files = listed(data), [] if skipped is None else skipped, [] if files is None else files
    before, taken, tried = len(skipped), Counter[str](), set[Path]()
    for recursive in (False, True):  # subfolders are searched only if nothing else gives a recording
        unpaired: list[str] = []
        nights = [night for night in find_nights(sources, options, unpaired, recursive) if night.path not in tried]
        tried |= {night.path for night in nights}
        reserved = {night.name for night in nights}
        for night, parts in zip(nights, read(nights), strict=True):
            used, parts = False, list(parts)
            hand_out([name for owner, _ in parts for name in owner], night.path)  # together, to keep their order
            for owner, found in parts:
                if isinstance(found, InputError):
                    cause = str(found).removeprefix(f"{night.path.name}: ")
                    skipped.append(about(f"{', '.join([night.shown, *owner])}: {cause}", night.path))
                    continue
                name = "/".join(owner) or night.name
                name = f"{night.name}/{name}" if owner and (name in taken or name in reserved) else name
                taken[name] += 1
                files += [] if used else night.files
                used = True
                (name,) = hand_out([f"{name} [{taken[name]}]" if taken[name] > 1 else name], night.path)
                yield name, handed_out(found, night.path)
        if taken:
            break
    skipped += [about(message, min(tried, default=None)) for message in unpaired]
    if not taken:
        first, *others = skipped[before:]
        raise InputError(first + (f" Nor could {len(others)} more be read." if others else ""))


def read_recording(
    path: Source, column: str | None = None, interval_s: float | None = None, date_order: str | None = None
) -> Recording:
    """Read one file, which must hold one recording, and no file beside it."""
    path = Path(path)
    with naming(path.name):
        night = NightFiles(stem(path), path.name, path)
        (_, recording), *others = read_night(night, Options(column, interval_s, date_order))
        if others:
            raise InputError(f"it holds {len(others) + 1} subjects or sessions. Save each as a file of its own.")
        if isinstance(recording, InputError):
            raise recording
    return handed_out(replace(recording, name=stem(path)), path)


def read_night(night: NightFiles, options: Options) -> list[Part]:
    """Its recording, or one for each subject of a table. A failure is returned in its place, and never raised."""
    path = night.path
    try:
        with contained(path.name):
            if (signals := read_signals(path)) is not None:
                parts: list[Part] = [((), from_signals(signals, options))]
                simulated = says_simulated(path, [])
            else:
                table = read_table(path, unpack=False)
                parts, simulated = list(from_table(table, options)), says_simulated(path, table.titles)
            notes = night.notes
            if parts[1:] and night.scoring:
                notes += ("A scoring file was not joined, since the table holds several subjects or sessions.",)
            elif isinstance(only := parts[0][1], Recording) and not parts[1:]:
                only = with_pulse(only, night.others, timeline_of(only, options))
                parts = [(parts[0][0], with_files(only, night.scoring, options) if night.scoring else only)]
    except InputError as error:
        parts = [((), InputError(str(error)))]  # without the traceback, which holds the file's content in memory
    if isinstance(parts[0][1], InputError) and reader_of(path):
        return [((), InputError(f"{path.name}: {ONLY_SCORING} Name its recording, which it is then joined to."))]
    return [
        (owner, replace(part, name="/".join(owner) or night.name, simulated=simulated, notes=(*part.notes, *notes)))
        if isinstance(part, Recording)
        else (owner, part)
        for owner, part in parts
    ]


def as_recordings(cohort: Recordings, name: str = "recordings") -> list[Recording]:
    """One or more recordings, read first if `cohort` is a path, a glob or a data set."""
    given: Any = read_oximetry(cohort) if isinstance(cohort, str | os.PathLike) else cohort
    found = list(given) if isinstance(given, Iterable) else [given]
    if not found or not all(isinstance(recording, Recording) for recording in found):
        raise InputError(f"{name} must be a path, or one or more Recordings such as spo2lab.read_oximetry gives.")
    return found
