"""The channels that a night keeps in further files, brought to the clock of its main file."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from spo2lab.core.errors import InputError
from spo2lab.core.recording import Recording
from spo2lab.io import channels, guards
from spo2lab.io.formats.detection import read_signals
from spo2lab.io.formats.signal import Signal
from spo2lab.io.scoring.marks import Timeline
from spo2lab.io.sources import stem
from spo2lab.io.tables.table import read_table, unique_names
from spo2lab.io.timing.clock import typical_step
from spo2lab.io.timing.grid import find_grid
from spo2lab.io.timing.times import read_times


def further_signals(paths: tuple[Path, ...], timeline: Timeline, wanted: Callable[[str], object]) -> list[Signal]:
    """The channels whose names are `wanted`. A file that cannot be joined leaves a note in `timeline`."""
    found = []
    for path in paths:
        try:
            with guards.contained(path.name):
                signals = read_signals(path)
                signals = _table_signals(path, timeline, wanted) if signals is None else signals
                found += [_aligned(signal, timeline) for signal in signals if wanted(signal.name)]
        except InputError as error:
            cause = guards.without_content(str(error).removeprefix(f"{path.name}: ").partition(" If they")[0])
            timeline.notes.append(f"A file with another channel was not joined: {cause}")
    return found


def with_pulse(recording: Recording, paths: tuple[Path, ...], timeline: Timeline) -> Recording:
    """A recording with the pulse from another file, unless it has its own."""
    if recording.pulse is not None or not paths:
        return recording
    signals = further_signals(paths, timeline, lambda name: channels.kind_of(name) in ("pulse", "heart"))
    named, pulse = dict(zip(unique_names([signal.name for signal in signals]), signals, strict=True)), None
    if name := channels.choose_pulse(list(named), lambda name: named[name].values, "", timeline.notes):
        beside = named[name]
        pulse = channels.restore_whole(beside.values, beside.step)[beside.latest_at(recording.time_s)]
        pulse[recording.time_s >= len(beside.values) * beside.interval_s] = np.nan
        pulse = channels.clean_pulse(pulse, recording.spo2)
    return replace(recording, pulse=pulse, notes=(*recording.notes, *timeline.notes))


def _table_signals(path: Path, timeline: Timeline, wanted: Callable[[str], object]) -> list[Signal]:
    """A table of one channel is named for it, and is not opened unless that name is wanted."""
    name = stem(path).partition(" - ")[0]
    if not wanted(name):
        return []
    table = read_table(path)
    times = read_times(table, timeline.date_order, column=None if table.has_header else table.columns[0])
    if times is None or (times.start is None and times.clock_s is None) or timeline.clock_s is None:
        raise InputError("both files need a clock to be lined up.")
    column = next((column for column in table.columns[1:] if wanted(column)), table.columns[-1])
    wave = abs(typical_step(times.elapsed_s)) < 0.2
    grid = find_grid(times.elapsed_s, table.where, bridged_s=0 if wave else None)
    values = (grid.resample if wave else grid.place)(table.numbers(column))
    return [Signal(name, "", grid.interval_s, times.start, values.copy, clock_s=times.clock_s)]


def _aligned(signal: Signal, timeline: Timeline) -> Signal:
    offset_s = replace(timeline, trusted=False).offset_s(signal.start, signal.clock_s)
    if offset_s > timeline.duration_s:
        raise InputError("it starts after the main file has ended.")
    if not (shift := round(offset_s / signal.interval_s)):
        return signal
    guards.check_span(offset_s, shift)
    wave = signal.load_clipped and partial(_shifted, signal.load_clipped, shift)
    return replace(signal, load=partial(_shifted, signal.load, shift), load_clipped=wave)


def _shifted(load: Callable[[], np.ndarray], shift: int) -> np.ndarray:
    values = np.concatenate([np.full(max(shift, 0), np.nan), load()[max(-shift, 0) :]])
    return values if len(values) else np.full(1, np.nan)
