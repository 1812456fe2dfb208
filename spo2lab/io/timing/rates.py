"""A channel's own rate, where it shares a table with faster ones and has a value on only some of the rows."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spo2lab.core.errors import InputError
from spo2lab.io import guards
from spo2lab.io.timing.clock import typical_step
from spo2lab.io.timing.grid import Grid, find_grid

_FEWEST = 8  # values from which a rhythm is believed
_WAVEFORM_S = 0.1  # rows this close are a waveform's, and no oximeter's


@dataclass(frozen=True, eq=False)
class Placed:
    """Readings on a uniform grid, and the time of each slot on the rows' own scale.

    `grid` is that of the rows, unless only some of them were used.
    """

    values: np.ndarray
    interval_s: float
    time_s: np.ndarray
    grid: Grid | None


def own_step_s(values: np.ndarray, time_s: np.ndarray) -> float | None:
    """The time between values, if they come regularly with empty rows between them. Dropouts have no rhythm."""
    present = np.flatnonzero(~np.isnan(values))
    if not _FEWEST <= len(present) < 0.85 * len(values):
        return None
    rows, steps = np.diff(present), np.abs(np.diff(time_s[present]))
    known = steps[~np.isnan(steps)]
    if not len(known):
        return None
    apart = steps if np.median(known) else rows  # stamps may be coarser than the values
    usual = np.nanmedian(apart)
    regular = np.abs(apart / usual - 1) < 0.25
    if regular.mean() >= 0.5 and (apart < 0.6 * usual).mean() < 0.1 and (rows[regular] > 1).mean() > 0.2:
        return float(np.median(known) or known.mean())
    return None


def place(
    values: np.ndarray, time_s: np.ndarray, where: Callable[[int], str], interval_s: float | None, notes: list[str]
) -> Placed:
    """Readings on the grid of their own rate, which spans all the rows. Their times count from 0."""
    if own_s := own_step_s(values, time_s):
        used = ~np.isnan(values)
        given = interval_s if interval_s and interval_s > 0.9 * own_s else None  # or else it is that of the rows
        grid = find_grid(np.where(used, time_s, np.nan), where, given, wanted=used)
        notes += [*grid.notes, f"SpO2 is on only some of the rows, and was read at its own {grid.interval_s:g} s."]
        return _padded(grid.place(values), grid.place(time_s), grid.interval_s, time_s)
    fast = 0 < abs(typical_step(time_s[:2000])) < _WAVEFORM_S
    try:
        grid = find_grid(time_s, where, interval_s)
        if not fast or np.mean(np.diff(grid.slots) != 1) < 0.02:
            notes += grid.notes
            if time_s[grid.rows[0]] > 0:  # the first rows are blank
                return _padded(grid.place(values), grid.place(time_s), grid.interval_s, time_s)
            slot_s = np.arange(grid.slots[-1] + 1) * grid.interval_s
            return Placed(grid.place(values), grid.interval_s, slot_s, grid)
    except InputError:
        if not fast or interval_s:
            raise
    return _each_second(values, time_s, where, notes)


def _each_second(values: np.ndarray, time_s: np.ndarray, where: Callable[[int], str], notes: list[str]) -> Placed:
    """A reading that is repeated on a waveform's uneven rows."""
    rows = find_grid(time_s, where, bridged_s=1).rows
    slots = np.floor(time_s[rows] - time_s[rows[0]] + 1e-6).astype(np.int64)
    notes.append("The rows are a waveform's, and uneven; the first SpO2 of each second was read.")
    placed = Grid(1.0, rows, slots, np.zeros(len(rows), dtype=bool), []).place(values)
    return Placed(placed, 1.0, time_s[rows[0]] + np.arange(len(placed)), None)


def _padded(values: np.ndarray, own_s: np.ndarray, interval_s: float, time_s: np.ndarray) -> Placed:
    """With the slots before the first value and after the last, for as long as the rows go on."""
    first, last = np.nanmin(own_s), np.nanmax(own_s)
    before, after = (int(span / interval_s + 1e-6) for span in (first, np.nanmax(time_s) - last))
    guards.check_span((before + len(values) + after) * interval_s, before + len(values) + after, len(time_s))
    values, own_s = (np.pad(series, (before, after), constant_values=np.nan) for series in (values, own_s))
    even_s = first + (np.arange(len(values)) - before) * interval_s
    return Placed(values, interval_s, np.where(np.abs(own_s - even_s) < interval_s, own_s, even_s), None)


def follow(placed: Placed, values: np.ndarray, time_s: np.ndarray) -> np.ndarray:
    """Another channel in the same slots: its value nearest to each, or its latest if it is the slower one."""
    known = np.flatnonzero(~np.isnan(values + time_s))
    if not len(known):
        return np.full(len(placed.values), np.nan)
    known = known[np.argsort(time_s[known], kind="stable")]
    values, time_s = np.append(values[known], np.nan), time_s[known]
    after = np.searchsorted(time_s, placed.time_s - 1e-9)
    wait = np.append(time_s, np.inf)[after] - placed.time_s
    age = placed.time_s - np.append(time_s, -np.inf)[after - 1]
    near = placed.interval_s / 2 + 1e-9
    held = age < max(near, typical_step(time_s) - near)
    return values[np.where(wait <= np.minimum(age, near), after, np.where(held, after - 1, -1))]
