"""SpO2, pulse and labels from a table or from a file's channels."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path

import numpy as np

from spo2lab.core.errors import InputError
from spo2lab.core.recording import Recording
from spo2lab.io import channels, parameters, subjects
from spo2lab.io.channels import restore_whole
from spo2lab.io.formats.signal import Signal
from spo2lab.io.options import Options
from spo2lab.io.parameters import Long
from spo2lab.io.scoring.columns import table_scoring
from spo2lab.io.scoring.joining import with_scoring
from spo2lab.io.scoring.marks import Scoring
from spo2lab.io.sources import is_physio
from spo2lab.io.tables.table import Table, unique_names
from spo2lab.io.timing import rates
from spo2lab.io.timing.clock import DAY, Times, typical_step
from spo2lab.io.timing.times import read_times, row_times

Part = tuple[tuple[str, ...], Recording | InputError]  # with the subject and session that it belongs to, if any


@dataclass(frozen=True)
class _Column:
    """A quantity's rows, and the column that holds its values."""

    table: Table
    name: str

    @property
    def values(self) -> np.ndarray:
        return self.table.numbers(self.name)


def from_table(table: Table, options: Options) -> Iterator[Part]:
    """A recording for each subject of a table, or the reason why a subject has none."""
    long = parameters.find_long(table, options.column)
    return _parts(table, long, options, ())


def _parts(table: Table, long: Long | None, options: Options, owner: tuple[str, ...]) -> Iterator[Part]:
    try:
        found = subjects.person_column(table, [long.parameter] if long else []) or _read(table, long, options)
    except InputError as error:
        yield owner, error
        return
    if isinstance(found, Recording):
        yield owner, replace(found, subject=subject) if (subject := subjects.only_person(table)) else found
        return
    for name, part in subjects.parts(table, found):
        yield from _parts(part, long, options, (*owner, name))


def _read(table: Table, long: Long | None, options: Options) -> Recording | str:
    """The table's one recording, or else the column by which it must first be parted."""
    source, beside = _long_columns(table, long) if long else _wide_columns(table, options.column)
    table, notes = source.table, source.table.notes
    spo2 = channels.clean_spo2(source.values, source.name, notes)
    times = _times(source, spo2, options)
    used = [source.name, *([beside.name] if beside else []), *([long.parameter] if long else [])]
    if column := subjects.overlapping_column(table, times, spo2, used):
        return column
    subjects.note_possible_people(table, times, used)
    notes += times.notes
    placed = rates.place(spo2, times.elapsed_s, table.where, options.interval_s, notes)
    if np.isnan(placed.values).all():
        raise InputError("no row has both a time and a valid SpO2 sample.")

    pulse = _pulse(beside, source, spo2, times, placed, options) if beside else None
    row_s, step_s = times.elapsed_s.copy(), placed.interval_s
    if placed.grid:
        row_s[placed.grid.rows] = placed.grid.slots * step_s
    else:
        step_s = abs(typical_step(row_s))
    return _recording(placed, pulse, times, notes, table_scoring(table, row_s, step_s, used, options), options)


def _pulse(
    beside: _Column, source: _Column, spo2: np.ndarray, times: Times, placed: rates.Placed, options: Options
) -> np.ndarray | None:
    """The pulse in SpO2's slots, whether it is on the same rows or on others."""
    pulse, time_s = beside.values, times.elapsed_s
    if np.nanmax(np.abs(pulse[:500] - np.rint(pulse[:500])), initial=0) < 0.01:
        pulse = restore_whole(pulse)
    if beside.table is not source.table:
        try:
            time_s = _on_clock_of(times, _times(beside, pulse, options))
        except InputError:
            source.table.notes.append("No pulse was read, since the times of its rows could not be.")
            return None
    elif placed.grid and not rates.own_step_s(pulse, time_s):
        return placed.grid.place(channels.clean_pulse(pulse, spo2))
    pulse = rates.follow(placed, channels.clean_pulse(pulse, np.zeros(len(pulse))), time_s)
    return channels.clean_pulse(pulse, placed.values)


def _wide_columns(table: Table, column: str | None) -> tuple[_Column, _Column | None]:
    if not table.has_header and not column:
        if len(listed := channels.listed_channels(table.titles)) == len(table.columns):
            table.columns, table.has_header = unique_names(listed), True
        elif is_physio(Path(table.name)):
            raise InputError("it is named as a BIDS file, but the .json file with its columns and rate is missing.")
    unnamed = table.matching(r"column \d+|values?|data")
    if (
        not column
        and len(table.columns) <= 2
        and table.columns[-1] in unnamed
        and channels.names_only_spo2(table.titles)
    ):
        timed = len(table.columns) == 1 or table.has_header or _rises(table, table.columns[0])
        column = table.columns[-1] if timed and not channels.kind_of(table.columns[0]) else None

    def values(name: str) -> np.ndarray:
        return (table.unpacked() if table.holds_lists(name) else table).numbers(name)

    spo2 = channels.choose_spo2(table.columns, values, column, notes=table.notes)
    table = table.unpacked([spo2, *filter(channels.kind_of, table.columns)]) if table.holds_lists(spo2) else table
    names = [name for name in table.columns if channels.kind_of(name) and not table.holds_lists(name)]
    pulse = channels.choose_pulse(names, table.numbers, spo2, table.notes)
    return _Column(table, spo2), _Column(table, pulse) if pulse else None


def _long_columns(table: Table, long: Long) -> tuple[_Column, _Column | None]:
    rows = long.quantities(table)
    names, units = list(rows), parameters.units(table, rows)

    def column(name: str) -> _Column:
        return _Column(table.select(rows[name]), long.value)

    spo2 = channels.choose_spo2(names, lambda name: column(name).values, long.chosen, units)
    pulse = channels.choose_pulse(names, lambda name: column(name).values, spo2, table.notes, units)
    return column(spo2), column(pulse) if pulse else None


def _rises(table: Table, name: str) -> bool:
    """Whether a column with no heading can be the time: it is not a bare number, or it runs one way."""
    if not table.is_numeric(name):
        return True
    steps = np.diff(table.numbers(name))
    forward, backward = (steps > 0).sum(), (steps < 0).sum()
    return bool(min(forward, backward) <= max(forward, backward) / 10 and max(forward, backward) > len(steps) / 300)


def _times(source: _Column, values: np.ndarray, options: Options) -> Times:
    table, first = source.table, source.table.columns[0]
    bare = not table.has_header and source.name != first and _rises(table, first)
    times = read_times(table, options.date_order, options.interval_s, first if bare else None)
    if times is None:
        if options.interval_s is None:
            raise InputError(
                f"there is no time column among: {', '.join(table.columns)}. If one of them is the time, head it "
                "time_s or time_ms. If not, and no row is lost, give the seconds between rows with interval_s "
                "(--interval)."
            )
        return row_times(table, options.interval_s, options.date_order)
    own_s = rates.own_step_s(values, times.elapsed_s) if times.unit_assumed else None
    if own_s and 450 < own_s < 4500 and np.isnan(values).mean() > 0.95:
        return Times(times.elapsed_s / 1000, notes=["The time names no unit; it was read in units of 0.001 s."])
    return times


def _on_clock_of(first: Times, other: Times) -> np.ndarray:
    """The times of other rows of the same table, counted from the start of the first."""
    later_s = other.origin_s - first.origin_s
    return other.elapsed_s + ((later_s + DAY / 2) % DAY - DAY / 2 if first.clock_only else later_s)


def from_signals(signals: list[Signal], options: Options) -> Recording:
    """The recording in a file of channels. Pulse is brought to SpO2's rate."""
    named = dict(zip(unique_names([signal.name for signal in signals]), signals, strict=True))
    if not named:
        raise InputError("it holds no signal, only annotations.")
    units = {name: signal.unit for name, signal in named.items()}
    notes: list[str] = []

    def values(name: str) -> np.ndarray:
        return named[name].values

    name = channels.choose_spo2(list(named), values, options.column, units, notes)
    source = named[name]
    spo2 = channels.clean_spo2(source.values, name, notes, source.step)
    notes += source.notes
    placed = rates.Placed(spo2, source.interval_s, source.time_s, None)
    if rates.own_step_s(spo2, placed.time_s):
        placed = rates.place(spo2, placed.time_s, lambda sample: f"sample {sample}", None, notes)
    pulse = None
    if pulse_name := channels.choose_pulse(list(named), values, name, notes, units):
        beside = named[pulse_name]
        pulse = restore_whole(beside.values, beside.step)[beside.latest_at(placed.time_s)]
        pulse = channels.clean_pulse(pulse, placed.values)
    return _recording(
        placed, pulse, source, notes, None if source.events is None else Scoring(list(source.events)), options
    )


def _recording(
    placed: rates.Placed,
    pulse: np.ndarray | None,
    begun: Times | Signal,
    notes: list[str],
    scoring: Scoring | None,
    options: Options,
) -> Recording:
    """With its start and its events counted from the first slot, which need not be that of the first row."""
    first_s = float(placed.time_s[0])
    recording = Recording(
        placed.values,
        placed.interval_s,
        pulse,
        begun.start and begun.start + timedelta(seconds=first_s),
        notes=tuple(dict.fromkeys(notes)),
        clock_s=None if begun.start or begun.clock_s is None else (begun.clock_s + first_s) % DAY,
    )
    return with_scoring(recording, scoring, options, -first_s) if scoring else recording
