"""Oximeter files to Recordings."""

import math
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from spo2lab.errors import InputError, naming
from spo2lab.io import channels, limits
from spo2lab.io.formats.detection import read_signals
from spo2lab.io.formats.signal import Signal
from spo2lab.io.sources import Source, files_of, find_records, locate, says_simulated, stem
from spo2lab.io.tables.table import Table, read_table, unique_names
from spo2lab.io.timing.grid import find_grid
from spo2lab.io.timing.times import read_times
from spo2lab.recording import Recording


class Cohort(list[Recording]):
    """Recordings, with the `files` that were read and a message for each file that was `skipped`."""

    def __init__(self, recordings: Iterable[Recording] = ()) -> None:
        super().__init__(recordings)
        self.files: list[Path] = []
        self.skipped: list[str] = []


def read_oximetry(
    path: Source, column: str | None = None, interval_s: float | None = None, date_order: str | None = None
) -> Recording | Cohort:
    """Read a file as a Recording; or a folder, a glob or a fetched data set as a list of them.

    Tables (text or xlsx), EDF, WFDB and Contec's .SpO2 are understood. What is ambiguous raises InputError, and these
    settle it: `column` names the SpO2 column; `interval_s` is the time between rows that have no time; `date_order`
    is "dmy", "mdy" or "ymd". Among many files, a bad one gets a warning and an entry in the list's `.skipped`.
    """
    cohort = read_cohort(path, column, interval_s, date_order)
    for message in cohort.skipped:
        warnings.warn(f"Left out {message}", stacklevel=2)
    return cohort[0] if locate(path).is_file() else cohort


def read_cohort(
    data: Source, column: str | None = None, interval_s: float | None = None, date_order: str | None = None
) -> Cohort:
    """Read whatever `data` names as a list of at least one recording."""
    cohort = Cohort()
    cohort += iter_recordings(data, column, interval_s, date_order, cohort.skipped, cohort.files)
    return cohort


def iter_recordings(
    data: Source,
    column: str | None = None,
    interval_s: float | None = None,
    date_order: str | None = None,
    skipped: list[str] | None = None,
    files: list[Path] | None = None,
) -> Iterator[Recording]:
    """The recordings that `data` names, read one file at a time. InputError if there is none.

    `skipped` gains a message for each file that cannot be read, and `files` the paths that were.
    """
    records = find_records(data)
    stems = Counter(map(stem, records))
    taken: Counter[str] = Counter()
    skipped, files = [] if skipped is None else skipped, [] if files is None else files
    for path in records:
        try:
            recording = read_recording(path, column, interval_s, date_order)
        except InputError as error:
            skipped.append(str(error))
            continue
        name = recording.name if stems[recording.name] == 1 else path.name
        taken[name] += 1
        files += files_of(path)
        yield replace(recording, name=f"{name} [{taken[name]}]" if taken[name] > 1 else name)
    if not taken:
        others = f" None of the {len(records) - 1} other files could be read either." if records[1:] else ""
        raise InputError(skipped[-len(records)] + others)


def read_recording(
    path: Source, column: str | None = None, interval_s: float | None = None, date_order: str | None = None
) -> Recording:
    """Read one file."""
    path = Path(path)
    if interval_s is not None and not 0 < interval_s < math.inf:
        raise InputError(f"interval_s must be a positive number of seconds, not {interval_s}.")
    with naming(path.name):
        if (signals := read_signals(path)) is not None:
            recording, titles = _from_signals(signals, column), []
        else:
            table = read_table(path)
            recording, titles = _from_table(table, column, interval_s, date_order), table.titles
    return replace(
        recording, name=stem(path), simulated=says_simulated(path, titles), notes=tuple(dict.fromkeys(recording.notes))
    )


def _from_table(table: Table, column: str | None, interval_s: float | None, date_order: str | None) -> Recording:
    notes = table.notes
    spo2_name = channels.choose_spo2(table.columns, table.numbers, column)
    spo2 = channels.clean_spo2(table.numbers(spo2_name), spo2_name, notes)
    pulse_name = channels.choose_pulse(table.columns, table.numbers, spo2_name, notes)
    pulse = channels.clean_pulse(table.numbers(pulse_name), spo2) if pulse_name else None

    times = read_times(
        table, date_order, interval_s, column=None if table.has_header or spo2_name == "column 1" else "column 1"
    )
    if times is None:
        if interval_s is None:
            raise InputError(
                f"there is no time column among: {', '.join(table.columns)}. "
                "Give the seconds between rows with interval_s (--interval)."
            )
        limits.check_span(len(table) * interval_s, len(table))
        pulse = None if pulse is None else table.in_place(pulse)
        return Recording(table.in_place(spo2), float(interval_s), pulse, notes=tuple(notes))
    grid = find_grid(times.elapsed_s, table.where, interval_s)
    spo2, pulse = grid.place(spo2), None if pulse is None else grid.place(pulse)
    if np.isnan(spo2).all():
        raise InputError("no row has both a time and a valid SpO2 sample.")
    return Recording(spo2, grid.interval_s, pulse, times.start, notes=(*notes, *times.notes, *grid.notes))


def _from_signals(signals: list[Signal], column: str | None) -> Recording:
    named = dict(zip(unique_names([signal.name for signal in signals]), signals, strict=True))
    notes: list[str] = []

    def values(name: str) -> np.ndarray:
        """A value within a 16-bit scale's rounding of a whole number was that number: 96, not 95.9991."""
        stored = named[name].values
        whole = np.rint(stored)
        return whole if np.nanmax(np.abs(stored - whole), initial=0) < 0.005 else stored

    spo2_name = channels.choose_spo2(list(named), values, column)
    spo2, source = channels.clean_spo2(values(spo2_name), spo2_name, notes), named[spo2_name]
    pulse = None
    if pulse_name := channels.choose_pulse(list(named), values, spo2_name, notes):
        pulse = channels.clean_pulse(values(pulse_name)[named[pulse_name].latest_at(source.time_s)], spo2)
    return Recording(spo2, source.interval_s, pulse, source.start, notes=tuple(notes))
