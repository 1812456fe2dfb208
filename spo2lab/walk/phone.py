"""A phone's accelerometer export as a Walk: its axes found, its unit settled and its samples evenly spaced."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.ndimage import uniform_filter1d

from spo2lab.core.errors import InputError, naming
from spo2lab.io.acceleration import Axes, find_axes, in_m_s2, shows_gravity
from spo2lab.io.sources import Source
from spo2lab.io.tables.table import Table, read_table
from spo2lab.io.timing.clock import typical_step
from spo2lab.io.timing.grid import find_grid
from spo2lab.io.timing.times import read_times
from spo2lab.walk.gait import BRIDGED_S, LOWEST_FS_HZ
from spo2lab.walk.subject import WINDOW_S, Walk


def read_walk(
    path: Source,
    fs_hz: float | None = None,
    unit: str | None = None,
    likely_unit: str | None = None,
    columns: Sequence[str] | None = None,
) -> Walk:
    """Read a table of x, y and z acceleration, with or without gravity. What stays ambiguous raises InputError.

    Parameters
    ----------
    path
        The file, in any table format.
    fs_hz
        The sampling rate, for a file without times.
    unit
        "m/s2", "g" or "mg", for a file whose headings and gravity do not show it. Without it, motion with an RMS under
        0.4 is taken to be in g, and over 1.2 in m/s².
    likely_unit
        Used only when nothing else shows the unit.
    columns
        The headings of x, y and z, where they cannot be guessed.

    Returns
    -------
    Walk
        Its ``acceleration`` is N×3 in m/s², evenly spaced at ``fs_hz``, with NaN in gaps. Its ``notes`` say what had to
        be decided.
    """
    path = Path(path)
    with naming(path.name):
        if fs_hz is not None and not LOWEST_FS_HZ <= fs_hz < np.inf:
            raise InputError(f"fs_hz must be at least {LOWEST_FS_HZ}, not {fs_hz:g}.")
        table = read_table(path)
        found = find_axes(table.columns, table.numbers, columns) if table.has_header or columns else _bare_axes(table)
        if found is None:
            raise InputError(f"there are no x, y and z columns of acceleration among: {', '.join(table.columns)}.")
        axes = list(found.columns)
        values = np.column_stack([table.numbers(name) for name in axes])
        values[~np.isfinite(values).all(axis=1) | (values == 0).all(axis=1)] = np.nan
        if np.isnan(values).all():
            raise InputError(f"no row has a number in each of {', '.join(axes)}.")
        if np.isnan(values).any():
            table.notes.append("Rows that lack an axis, or are all zero, count as missing.")
        values, fs_hz = _evenly_spaced(table, values, fs_hz, axes)
        if (valid_s := np.isfinite(values[:, 0]).sum() / fs_hz) < WINDOW_S - 0.1:
            raise InputError(f"it holds {valid_s:.1f} s of samples at {fs_hz:.4g} Hz, and a window needs {WINDOW_S} s.")
        values, unit, has_gravity = in_m_s2(values, fs_hz, table.notes, found.unit or unit, likely_unit)
        return Walk(values, fs_hz, has_gravity, unit, tuple(dict.fromkeys(table.notes)))


def without_gravity(walk: Walk) -> Walk:
    """Take away the mean of the surrounding four seconds."""
    if not walk.has_gravity:
        return walk
    size, known = round(4 * walk.fs_hz), np.isfinite(walk.acceleration)
    total, count = (uniform_filter1d(x, size, axis=0) for x in (np.nan_to_num(walk.acceleration), known * 1.0))
    return replace(walk, acceleration=walk.acceleration - total / np.maximum(count, 1 / size), has_gravity=False)


def _bare_axes(table: Table) -> Axes:
    """Without headings: three axes, or a time and three axes. Of more, those that are not counts or show gravity."""
    names = table.columns[-3:] if len(table.columns) <= 4 else table.columns[1:]
    if len(names) > 3:
        threes = [names[first : first + 3] for first in range(0, len(names) - 2, 3)]
        weighty = [three for three in threes if shows_gravity(np.column_stack([*map(table.numbers, three)]))]
        names = [name for name in names if np.nan_to_num(table.numbers(name) % 1).any()]
        names = weighty[0] if len(names) != 3 and len(weighty) == 1 else names
    if len(names) != 3 or any((np.diff(table.numbers(name)) > 0).mean() > 0.9 for name in names):
        raise InputError("it has no header, and its three axes cannot be told apart. Add one, such as time_s,x,y,z.")
    table.notes.append(f"There is no header; x, y and z were taken from {', '.join(names)}.")
    return Axes(tuple(names))


def _evenly_spaced(table: Table, values: np.ndarray, fs_hz: float | None, axes: list[str]) -> tuple[np.ndarray, float]:
    """The samples on a grid at their own mean rate, NaN in the pauses, and that rate."""
    column = None if table.has_header or "column 1" in axes else "column 1"
    times = read_times(table, None, 1 / fs_hz if fs_hz else None, column, fast=True)
    counts_rows = times and times.notes and np.isclose(abs(typical_step(times.elapsed_s)), 1e-3)
    if times is None or (counts_rows and not fs_hz):
        if not fs_hz:
            raise InputError(f"no column of times was found among: {', '.join(table.columns)}. Give its rate as fs_hz.")
        return table.in_place(values), fs_hz
    repeated = np.append(False, (np.diff(np.column_stack([times.elapsed_s, values]), axis=0) == 0).all(axis=1))
    grid = find_grid(times.elapsed_s, table.where, bridged_s=BRIDGED_S, wanted=np.isfinite(values[:, 0]) & ~repeated)
    table.notes += times.notes + grid.notes
    if grid.fs_hz < LOWEST_FS_HZ:
        raise InputError(f"its samples are {grid.interval_s:.3g} s apart, and steps need at least {LOWEST_FS_HZ} Hz.")
    if fs_hz and abs(grid.fs_hz / fs_hz - 1) > 0.1:
        table.notes.append("Its own times were used, and not fs_hz.")
    return np.column_stack([grid.resample(axis) for axis in values.T]), grid.fs_hz
