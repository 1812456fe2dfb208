"""Tables, EDF files, WFDB records and the public sets' MATLAB files to Light."""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from spo2lab.core.errors import InputError, naming
from spo2lab.core.gaps import fill_gaps
from spo2lab.datasets import wrist
from spo2lab.io import channels
from spo2lab.io.acceleration import find_axes, in_m_s2
from spo2lab.io.formats.detection import read_signals
from spo2lab.io.formats.signal import Signal
from spo2lab.io.guards import contained, without_content
from spo2lab.io.names import about, handed_out
from spo2lab.io.sources import (
    Source,
    distinct_names,
    files_of,
    find_records,
    header_of,
    says_simulated,
    stem,
    subfolders,
)
from spo2lab.io.tables.cells import words
from spo2lab.io.tables.table import Table, find_name, read_table, unique_names
from spo2lab.io.timing.grid import find_grid
from spo2lab.io.timing.times import read_times
from spo2lab.ppg.light import Light
from spo2lab.ppg.pools import LOWEST_RATE_HZ

_BRIDGED_S = 0.06  # a longer gap could hide the peak of a beat
_SLOWEST_S = 0.125  # between an accelerometer's samples: any slower, and it misses the quickest steps
_AFFIX = r"(?:raw|ppg|led|pleth|adc|val|value|data|counts?|buffer|signal|\d+)?"
_INFRARED = re.compile(rf"\b{_AFFIX}(?:n?ir|infra ?(?:red|rot|rouge)){_AFFIX}\b|(?<!\d)(?:8[5-9]|9[0-5])[05](?!\d)")
_RED = re.compile(rf"(?<!infra )\b{_AFFIX}(?:red|rot|rouge){_AFFIX}\b|(?<!\d)6[3-6][05](?!\d)|^(?:ppg|pleth|led) r$")
_ANY_COLOUR = re.compile(rf"\b{_AFFIX}(?:green|gr[uü]e?n|vert|ppg|pleth|bvp){_AFFIX}\b|(?<!\d)5[23][05](?!\d)")
_DERIVED = re.compile(r"\b(?:ac|dc|filt\w*|norm\w*|mean|avg|current|gain|ambient|ratio|status|pi)\b")


@dataclass(frozen=True)
class Columns:
    """The names of the columns or channels, where they cannot be guessed.

    Parameters
    ----------
    red, ir
        The two colours of light.
    reference
        An oximeter's SpO2 to compare with, in percent.
    time
        Each row's time.
    acceleration
        The x, y and z of an accelerometer. An empty list ignores one that the file has.
    """

    red: str | None = None
    ir: str | None = None
    reference: str | None = None
    time: str | None = None
    acceleration: Sequence[str] | None = None


def read_lights(
    data: Source, columns: Columns | None = None, fs_hz: float | None = None, date_order: str | None = None
) -> tuple[list[Light], list[Path], list[str]]:
    """Read the raw light of pulse oximeters or wristbands.

    Channels, references and an accelerometer are found by their names. A file without both red and infrared gives
    light of one colour, which has a pulse but no SpO2.

    Parameters
    ----------
    data
        A file, a folder, a glob or a fetched data set.
    columns
        The names of the channels, where they cannot be guessed.
    fs_hz
        The sampling rate in Hz, for a table with no times.
    date_order
        "dmy", "mdy" or "ymd".

    Returns
    -------
    lights : list of Light
        At least one recording.
    files : list of Path
        The files that were read.
    skipped : list of str
        A message for each file that could not be read. A fault in one file costs no other.
    """
    lights, files, skipped = [], [], []
    found = {header_of(path) or path: subfolders(data, path) for path in find_records(data)}
    references = {path: wrist.reference_of(path) for path in found if _is_matlab(path)}
    found = {path: folders for path, folders in found.items() if path not in references.values()}
    for path, (name, _) in distinct_names(found).items():
        try:
            with contained(path.name):
                light = replace(_read(path, columns, fs_hz, date_order), name=name)
        except InputError as error:
            skipped.append(about(str(error), path))
        else:
            lights.append(handed_out(light, path))
            files += [*files_of(path), *filter(None, [references.get(path)])]
    if not lights:
        raise InputError(skipped[0] + (f" The other {len(skipped) - 1} failed too." if skipped[1:] else ""))
    return lights, files, skipped


def read_light(
    path: Source, columns: Columns | None = None, fs_hz: float | None = None, date_order: str | None = None
) -> Light:
    """Read the raw light in one file.

    Parameters
    ----------
    path
        A table, an EDF file, a WFDB record or a MATLAB file of a public set.
    columns, fs_hz, date_order
        As for `read_lights`. If the file gives a rate too, it must agree with `fs_hz`.

    Returns
    -------
    Light
        It is named after the file.
    """
    return handed_out(_read(path, columns, fs_hz, date_order), Path(path))


def _read(path: Source, columns: Columns | None, fs_hz: float | None, date_order: str | None) -> Light:
    path, columns = Path(path), columns or Columns()
    if fs_hz is not None and not 0 < fs_hz < math.inf:
        raise InputError(f"fs_hz must be a positive number, not {fs_hz}.")
    with naming(path.name):
        titles: list[str] = []
        if _is_matlab(path):
            light = _from_wrist(wrist.read_wrist(path), columns)
        elif (signals := read_signals(path)) is not None:
            light = _from_signals(signals, columns)
        else:
            table = read_table(path)
            light, titles = _from_table(table, columns, fs_hz, date_order), table.titles
        if fs_hz and abs(light.fs_hz / fs_hz - 1) > 0.05:
            raise InputError(f"its own rate is {light.fs_hz:.4g} Hz, but fs_hz is {fs_hz:g}. Leave that option out.")
        if light.fs_hz < LOWEST_RATE_HZ:
            raise InputError(f"its rate is {light.fs_hz:.3g} Hz, and a pulse wave needs at least {LOWEST_RATE_HZ} Hz.")
        if light.one_colour is not None and not np.isfinite(light.one_colour).any():
            raise InputError("no sample of its light has a value.")
        if light.one_colour is None and not np.isfinite(light.red + light.ir).any():
            raise InputError("no sample has both a red and an infrared value.")
    return replace(
        light, name=stem(path), simulated=says_simulated(path, titles), notes=tuple(dict.fromkeys(light.notes))
    )


def _is_matlab(path: Path) -> bool:
    return path.suffix == ".mat" and not header_of(path)


def _light(waves: Sequence[np.ndarray], paired: bool, fs_hz: float, *references: np.ndarray | None) -> Light:
    """From red and infrared if `paired`, and else from channels of one colour."""
    spo2, pulse = references
    if paired:
        return Light(waves[0], waves[1], fs_hz, spo2, pulse)
    return Light(np.full(len(waves[0]), np.nan), waves[0], fs_hz, spo2, pulse, one_colour=np.column_stack(waves))


def _from_wrist(found: wrist.Wrist, columns: Columns) -> Light:
    time_s, pulse = np.arange(len(found.light)) / found.fs_hz, None
    notes = ["Its light is green, so it has a pulse but no SpO₂."]
    if len(found.pulse_bpm):
        middles_s = wrist.WINDOW_S / 2 + wrist.STEP_S * np.arange(len(found.pulse_bpm))
        pulse = np.interp(time_s, middles_s, found.pulse_bpm, left=np.nan, right=np.nan)
        notes.append("The reference pulse is the ECG's.")
    light = _light(list(found.light.T), False, found.fs_hz, None, pulse)
    light = replace(light, subject=found.subject, averaged_s=wrist.WINDOW_S, notes=tuple(notes))
    if columns.acceleration is not None and not len(columns.acceleration):
        return light
    return replace(light, acceleration=found.acceleration, notes=(*notes, "Its accelerometer is used."))


def _from_table(table: Table, columns: Columns, fs_hz: float | None, date_order: str | None) -> Light:
    notes = table.notes
    names, paired = _choose_light(table.columns, columns, notes)
    waves = [table.numbers(name) for name in names]
    spo2, pulse = _references(table.columns, table.numbers, columns.reference, notes)
    time_column = find_name(columns.time, table.columns) if columns.time else None
    times = read_times(table, date_order, 1 / fs_hz if fs_hz else None, time_column, fast=True)
    if times is None:
        if fs_hz is None:
            raise InputError(
                f"there is no time column among: {', '.join(table.columns)}. "
                "Name it with time_column, or give the sampling rate with fs_hz."
            )
        spo2, pulse = (None if values is None else table.in_place(values) for values in (spo2, pulse))
        light = _light([table.in_place(wave) for wave in waves], paired, float(fs_hz), spo2, pulse)
        light = replace(light, notes=tuple(notes))
        return _with_acceleration(light, table.columns, lambda name: table.in_place(table.numbers(name)), columns)
    grid = find_grid(times.elapsed_s, table.where, bridged_s=_BRIDGED_S)
    notes += grid.notes
    spo2, pulse = (None if values is None else grid.resample(values, hold=True) for values in (spo2, pulse))
    light = _light([grid.resample(wave) for wave in waves], paired, grid.fs_hz, spo2, pulse)
    light = replace(light, notes=(*notes, *times.notes))

    def on_grid(name: str) -> np.ndarray:
        return grid.resample(fill_gaps(table.numbers(name), "line", _SLOWEST_S * grid.fs_hz))

    return _with_acceleration(light, table.columns, on_grid, columns)


def _from_signals(signals: list[Signal], columns: Columns) -> Light:
    named = dict(zip(unique_names([signal.name for signal in signals]), signals, strict=True))
    notes: list[str] = []
    names, paired = _choose_light(list(named), columns, notes)
    ir = named[names[-1]]
    notes += ir.notes
    for other in (named[name] for name in names):
        if not math.isclose(other.interval_s, ir.interval_s):
            raise InputError(f"{other.name} and {ir.name} have different sampling rates.")

    def held(name: str) -> np.ndarray:
        return named[name].values[named[name].latest_at(ir.time_s)]

    spo2, pulse = _references(list(named), held, columns.reference, notes)
    light = _light([named[name].values for name in names], paired, round(1 / ir.interval_s, 6), spo2, pulse)
    light = replace(light, notes=tuple(notes))
    return _with_acceleration(
        light, list(named), lambda x: np.interp(ir.time_s, named[x].time_s, named[x].values), columns
    )


def _with_acceleration(light: Light, names: list[str], values: Callable[[str], np.ndarray], columns: Columns) -> Light:
    """Add the file's accelerometer. One that was not asked for by name is no reason to refuse the file."""
    if columns.acceleration is not None and not len(columns.acceleration):
        return light
    try:
        if (axes := find_axes(names, values, columns.acceleration)) is None:
            return light
        samples = np.column_stack([fill_gaps(values(name), "line", _SLOWEST_S * light.fs_hz) for name in axes.columns])
    except InputError:
        if columns.acceleration:
            raise
        note = "No accelerometer is used: there are several, or it cannot be read. Name one with acceleration_columns."
        return replace(light, notes=(*light.notes, note))
    if not np.isfinite(samples).all(axis=1).any():
        return replace(light, notes=(*light.notes, "No accelerometer is used, as its columns are empty or too sparse."))
    # Counts of a converter stay as they are, and so does a unit that can only be guessed: the estimator copes.
    with suppress(InputError):
        converted, _, has_gravity = in_m_s2(samples, light.fs_hz, [], axes.unit)
        samples = converted if has_gravity or axes.unit else samples
    return replace(light, acceleration=samples, notes=(*light.notes, "Its accelerometer is used."))


def _choose_light(names: list[str], columns: Columns, notes: list[str]) -> tuple[list[str], bool]:
    """The names of the light's channels, and whether they are red and infrared."""

    def matching(given: str | None, pattern: re.Pattern[str]) -> list[str]:
        found = [find_name(given, names)] if given else [name for name in names if pattern.search(words(name))]
        return [name for name in found if not _DERIVED.search(words(name))] or found

    red, ir = matching(columns.red, _RED), matching(columns.ir, _INFRARED)
    if not (red and ir):
        if not (found := red or ir or matching(None, _ANY_COLOUR)):
            raise InputError(
                f"there is no red channel, nor any other light, among: {', '.join(names)}. "
                "Name red and infrared with red_column and ir_column, or light of one colour with ir_column alone."
            )
        notes.append(
            f"The light is {', '.join(found)}, taken for one colour, so it has a pulse but no SpO₂. "
            "If the file has red and infrared, name them with red_column and ir_column."
        )
        return found, False
    for colour, option, found in (("red", "red_column", red), ("infrared", "ir_column", ir)):
        if found[1:]:
            raise InputError(f"there are several {colour} channels: {', '.join(found)}. Choose one with {option}.")
    chosen = red + ir
    if chosen[0] == chosen[1]:
        raise InputError(f"{chosen[0]} cannot be both red and infrared. Set red_column and ir_column.")
    notes.append(f"Red is {chosen[0]} and infrared is {chosen[1]}.")
    return chosen, True


def _references(
    names: list[str], values: Callable[[str], np.ndarray], column: str | None, notes: list[str]
) -> tuple[np.ndarray | None, np.ndarray | None]:
    """A device's own SpO2 and pulse. One that was not asked for by name is no reason to refuse the file."""
    name, spo2 = "", None
    try:
        name = channels.choose_spo2(names, values, column)
        spo2 = channels.clean_spo2(values(name), name, notes)
        notes.append(f"The reference SpO₂ is {name}.")
    except InputError as error:
        cause = re.sub(r"column \(--column\)", "reference_column", str(error))
        if column:
            raise InputError(cause) from None
        notes.append(f"No reference SpO₂ is used: {without_content(cause)}")
    if not (pulse_name := channels.choose_pulse(names, values, name, notes)):
        return spo2, None
    pulse = values(pulse_name)
    notes.append(f"The reference pulse is {pulse_name}.")
    return spo2, channels.clean_pulse(pulse, np.zeros(len(pulse)) if spo2 is None else spo2)
