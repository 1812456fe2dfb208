"""Oximeter files to Recordings."""

import math
import os
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from typing import Any

from spo2lab.core.errors import InputError, naming
from spo2lab.core.recording import Recording
from spo2lab.io.formats.detection import read_signals
from spo2lab.io.guards import quietly, without_content
from spo2lab.io.readings import Options, Part, from_signals, from_table
from spo2lab.io.sources import (
    Source,
    distinct_names,
    files_of,
    find_records,
    json_exports,
    locate,
    says_simulated,
    stem,
    subfolders,
)
from spo2lab.io.tables.table import read_table

Sources = Source | Iterable[Source]
Recordings = Recording | Iterable[Recording] | Source


class Cohort(list[Recording]):
    """Recordings, with the `files` that were read and a message for each file that was `skipped`."""

    def __init__(self, recordings: Iterable[Recording] = ()) -> None:
        super().__init__(recordings)
        self.files: list[Path] = []
        self.skipped: list[str] = []


def read_oximetry(
    path: Sources, column: str | None = None, interval_s: float | None = None, date_order: str | None = None
) -> Recording | Cohort:
    """Read a file as a Recording; or a folder, a glob, a fetched data set or a list of these as a list of them.

    A table with several subjects gives a list too. Tables (text or xlsx), EDF, WFDB, BIDS physio, and Contec's and
    Viatom's own files are understood. What is ambiguous raises InputError, and these settle it: `column` names the
    SpO2 column; `interval_s` is the time between rows that have no time; `date_order` is "dmy", "mdy" or "ymd".
    Among many files, a bad one gets a warning and an entry in the list's `.skipped`.
    """
    cohort = read_cohort(path, column, interval_s, date_order)
    for message in cohort.skipped:
        warnings.warn(f"Left out {without_content(message)}", stacklevel=2)
    one_file = isinstance(path, str | os.PathLike) and locate(path).is_file()
    return cohort[0] if one_file and len(cohort) == 1 and not cohort.skipped else cohort


def read_cohort(
    data: Sources, column: str | None = None, interval_s: float | None = None, date_order: str | None = None
) -> Cohort:
    """Read whatever `data` names as a list of at least one recording."""
    cohort = Cohort()
    cohort += iter_recordings(data, column, interval_s, date_order, cohort.skipped, cohort.files)
    return cohort


def iter_recordings(
    data: Sources,
    column: str | None = None,
    interval_s: float | None = None,
    date_order: str | None = None,
    skipped: list[str] | None = None,
    files: list[Path] | None = None,
) -> Iterator[Recording]:
    """The recordings that `data` names, read one file at a time. InputError if there is none.

    `skipped` gains a message for each file or subject that cannot be read, and `files` the paths that were.
    """
    options, sources = _options(column, interval_s, date_order), _listed(data)
    skipped, files = [] if skipped is None else skipped, [] if files is None else files
    before, taken = len(skipped), Counter[str]()
    tried: set[Path] = set()
    for recursive in (False, True):  # subfolders are searched only if nothing else gives a recording
        found = _find(sources, recursive, tried)
        names = distinct_names(found)
        reserved = {name for name, _ in names.values()}
        for path in found:
            (own_name, shown), used = names[path], False
            for owner, recording in _read(path, options):
                if isinstance(recording, InputError):
                    cause = str(recording).removeprefix(f"{path.name}: ")
                    skipped.append(f"{', '.join([shown, *owner])}: {cause}")
                    continue
                name = "/".join(owner) or own_name
                name = f"{own_name}/{name}" if owner and (name in taken or name in reserved) else name
                taken[name] += 1
                files += [] if used else files_of(path)
                used = True
                yield replace(recording, name=f"{name} [{taken[name]}]" if taken[name] > 1 else name)
        if taken:
            return
    first, *others = skipped[before:]
    raise InputError(first + (f" Nor could {len(others)} more be read." if others else ""))


def read_recording(
    path: Source, column: str | None = None, interval_s: float | None = None, date_order: str | None = None
) -> Recording:
    """Read one file, which must hold one recording."""
    path = Path(path)
    with naming(path.name):
        (_, recording), *others = _read(path, _options(column, interval_s, date_order))
        if others:
            raise InputError(f"it holds {len(others) + 1} subjects or sessions. Save each as a file of its own.")
        if isinstance(recording, InputError):
            raise recording
    return replace(recording, name=stem(path))


def _options(column: str | None, interval_s: float | None, date_order: str | None) -> Options:
    if interval_s is not None and not 0 < interval_s < math.inf:
        raise InputError(f"interval_s must be a positive number of seconds, not {interval_s}.")
    return Options(column, interval_s, date_order)


def _listed(data: Sources) -> list[Source]:
    sources = list(data) if isinstance(data, Iterable) and not isinstance(data, str | bytes) else [data]
    for source in sources:
        if not isinstance(source, str | os.PathLike):
            raise InputError(
                f"Data are named by paths, not by a {type(source).__name__}. For values in memory, use Recording(spo2)."
            )
    if not sources:
        raise InputError("No data were named: the list is empty.")
    return sources


def _find(sources: list[Source], recursive: bool, tried: set[Path]) -> dict[Path, tuple[str, ...]]:
    """Each file not yet `tried`, once, with the folders that its name may show."""
    found = {}
    for source in sources:
        for path in [*find_records(source, recursive), *json_exports(source)]:
            if (real := path.resolve()) not in tried:
                tried.add(real)
                found[path] = subfolders(source, path)
    named = {path: path.absolute().parent.parts for path in map(locate, sources) if path in found}
    shared = len(list(takewhile(lambda level: len(set(level)) == 1, zip(*named.values(), strict=False))))
    found |= {path: parts[shared:] for path, parts in named.items()}
    return found


def _read(path: Path, options: Options) -> list[Part]:
    try:
        with naming(path.name), quietly():
            if (signals := read_signals(path)) is not None:
                parts: list[Part] = [((), from_signals(signals, options.column))]
                simulated = says_simulated(path, [])
            else:
                table = read_table(path, unpack=False)
                parts, simulated = list(from_table(table, options)), says_simulated(path, table.titles)
    except InputError as error:
        return [((), InputError(str(error)))]  # without the traceback, which holds the file's content in memory
    return [
        (owner, replace(part, simulated=True) if simulated and isinstance(part, Recording) else part)
        for owner, part in parts
    ]


def as_recordings(cohort: Recordings, name: str = "recordings") -> list[Recording]:
    """One or more recordings, read first if `cohort` is a path, a glob or a data set."""
    given: Any = read_oximetry(cohort) if isinstance(cohort, str | os.PathLike) else cohort
    found = list(given) if isinstance(given, Iterable) else [given]
    if not found or not all(isinstance(recording, Recording) for recording in found):
        raise InputError(f"{name} must be a path, or one or more Recordings such as spo2lab.read_oximetry gives.")
    return found
