"""Put time-stamped samples on a uniform grid, each where its own stamp says, so that nothing shifts.

Readings such as SpO2 go to their nearest slot. A waveform, such as light or acceleration, is interpolated.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spo2lab.core.errors import InputError, counted
from spo2lab.io import guards
from spo2lab.io.timing.clock import DAY, packet_s, spread, typical_step

_SPARSE_S = 12  # readings further apart are spot checks, or a ward monitor's
_JITTER_S = 2  # of a logger that keeps a beat


@dataclass(frozen=True, eq=False)
class Grid:
    """`rows` of the source fall at `slots`, which never fall and are whole numbers except in a waveform.

    `gaps` marks the rows after which nothing is known until the next row.
    """

    interval_s: float
    rows: np.ndarray
    slots: np.ndarray
    gaps: np.ndarray
    notes: list[str]

    @property
    def fs_hz(self) -> float:
        """Samples a second."""
        return round(1 / self.interval_s, 9)

    def place(self, values: np.ndarray) -> np.ndarray:
        """Readings on the grid, NaN in the gaps. Of several for one slot, the first valid one counts."""
        ordered = values[self.rows]
        if self.slots is self.rows:  # a row for each slot
            return ordered
        valid = ~np.isnan(ordered)
        slots, ordered = self.slots[valid], ordered[valid]
        first = np.diff(slots, prepend=-1) > 0
        placed = np.full(self.slots[-1] + 1, np.nan)
        placed[slots[first]] = ordered[first]
        return placed

    def resample(self, values: np.ndarray, hold: bool = False) -> np.ndarray:
        """A waveform on the grid, interpolated or else held, and NaN in the gaps."""
        grid = np.arange(int(self.slots[-1] + 0.5) + 1)
        latest = np.searchsorted(self.slots, grid, side="right") - 1
        placed = values[self.rows][latest] if hold else np.interp(grid, self.slots, values[self.rows])
        return np.where(self.gaps[latest] & (grid > self.slots[latest]), np.nan, placed)


def find_grid(
    elapsed_s: np.ndarray,
    where: Callable[[int], str],
    interval_s: float | None = None,
    bridged_s: float | None = None,
    wanted: np.ndarray | None = None,
) -> Grid:
    """The grid of these times, or of the `wanted` ones. `where` names a row for messages.

    For readings, `interval_s` is needed only if the times show none. `bridged_s` makes it the grid of a waveform, and
    is the longest pause to interpolate across; a pause of a sample or so always is.
    """
    notes: list[str] = []
    wave = bridged_s is not None
    if not wave and wanted is None and len(steps := np.diff(elapsed_s)) and 0 < steps.max() < steps.min() * (1 + 1e-6):
        interval_s = _agreed(_tidy(round(float(steps[0]), 6) or float(steps[0]), 1e-4), interval_s)
        guards.check_span(len(steps) * interval_s, len(steps))
        rows = np.arange(len(elapsed_s))
        return Grid(interval_s, rows, rows, np.zeros(len(rows), dtype=bool), notes)
    rows = _in_order(elapsed_s, _timed_rows(elapsed_s, wanted, where, notes), where, wave, notes)
    time_s = spread(elapsed_s[rows] - elapsed_s[rows[0]], wave, notes)
    steps = np.diff(time_s)
    if bridged_s is None:
        usual_s = _interval(time_s)
        if not interval_s and (own_s := _spot_interval(time_s, usual_s)):
            usual_s = own_s
            notes.append(f"The readings are sparse and irregular. Each keeps its own time, in slots of {own_s:g} s.")
        interval_s = _agreed(usual_s, interval_s)
        guards.check_span(time_s[-1], time_s[-1] / interval_s, len(rows))
        slots = _slots(time_s, interval_s)
        gaps = np.diff(slots) > 1
        if shared := int((np.diff(slots) == 0).sum()):
            notes.append(
                f"{counted(shared, 'row repeats', 'rows repeat')} the time of another; the first valid value was kept."
            )
    else:
        gaps = steps > max(2.5 * packet_s(steps), bridged_s)
        interval_s = _mean_interval(steps[~gaps])
        guards.check_span(time_s[-1], time_s[-1] / interval_s, len(rows))
        slots = np.round(time_s / interval_s, 3)
        if gaps.any():
            found = counted(gaps.sum(), "gap or pause", "gaps or pauses")
            notes.append(f"The time of {found}, of up to {steps[gaps].max():.3g} s, counts as missing.")
    return Grid(interval_s, rows, slots, np.append(gaps, False), notes)


def _timed_rows(
    elapsed_s: np.ndarray, wanted: np.ndarray | None, where: Callable[[int], str], notes: list[str]
) -> np.ndarray:
    wanted = np.ones(len(elapsed_s), dtype=bool) if wanted is None else wanted
    rows, untimed = np.flatnonzero(wanted & ~np.isnan(elapsed_s)), np.flatnonzero(wanted & np.isnan(elapsed_s))
    if len(untimed):
        if len(untimed) > max(10, len(rows) / 10) or not len(rows):
            raise InputError(f"{len(untimed)} rows have no readable time, the first at {where(untimed[0])}.")
        notes.append(
            f"Left out {counted(len(untimed), 'row')} with no readable time, the first at {where(untimed[0])}."
        )
    return rows


def _in_order(
    elapsed_s: np.ndarray, rows: np.ndarray, where: Callable[[int], str], wave: bool, notes: list[str]
) -> np.ndarray:
    """The rows by time. A clock that was set back, or a lone row days from the rest, is refused."""
    step = typical_step(elapsed_s)
    rows = rows[::-1] if step < 0 else rows
    steps = np.diff(elapsed_s[rows])
    back = np.flatnonzero(steps < -(0.5 if wave else max(2, 3 * abs(step))))
    ordered = rows[np.argsort(elapsed_s[rows], kind="stable")] if (steps < 0).any() else rows
    gaps = np.diff(elapsed_s[ordered])
    if len(gaps) > 1 and max(gaps[0], gaps[-1]) > max(DAY / 2, 100 * abs(step)):
        row, gap = (ordered[0], gaps[0]) if gaps[0] > gaps[-1] else (ordered[-1], gaps[-1])
        raise InputError(f"the time at {where(row)} lies {gap / DAY:,.1f} days from all the others. Is its date wrong?")
    if len(back):
        overlap = (gaps < np.median(gaps) / 2).sum() > 1 or np.median(gaps) < 0.75 * np.median(np.abs(steps)) < 5
        strayed = gaps.max() > -steps[back].min() / 2  # sorting would not close the hole that the rows left
        if wave or overlap or strayed or not np.median(gaps):
            raise InputError(
                f"time goes back by {-steps[back[0]]:g} s at {where(rows[back[0] + 1])}. "
                "Correct the time there, or split the file."
            )
        notes.append(f"Rows were out of order, first at {where(rows[back[0] + 1])}, and were sorted by time.")
    return ordered


def _agreed(own: float | None, given: float | None) -> float:
    if own and given and abs(own / given - 1) > 0.02:
        raise InputError(f"its times are {own:g} s apart, but interval_s is {given:g}. Leave that option out.")
    if interval_s := own or given:
        return interval_s
    raise InputError("its times show no regular interval. Set interval_s (--interval).")


def _mean_interval(steps: np.ndarray) -> float:
    """A waveform's interval. A few long steps are lost samples; many belong to an uneven clock."""
    usual = steps < 1.9 * np.median(steps)
    return _tidy(float((steps[usual] if usual.mean() > 0.9 else steps).mean()), 0.005)


def _interval(time_s: np.ndarray) -> float | None:
    steps = np.diff(time_s)
    if not (steps > 0).any():
        return None
    values, counts = np.unique(np.round(steps[steps > 0], 6), return_counts=True)
    usual = float(values[counts.argmax()])
    if usual and counts[np.abs(values / usual - np.round(values / usual)) < 1e-3].sum() >= 0.9 * counts.sum():
        return _tidy(usual, 1e-4)

    rough = typical_step(time_s)
    close = steps < 1.9 * rough
    mean = float(steps[close].mean())
    breaks = np.flatnonzero(np.diff(time_s, prepend=-np.inf, append=np.inf) > 3 * rough)
    longest = int(np.diff(breaks).argmax())
    stretch = time_s[breaks[longest] : breaks[longest + 1]]
    for candidate in (_tidy(mean, 0.06), _tidy(mean, 0.005), mean):
        if abs(np.exp(2j * np.pi * stretch / candidate).mean()) > 0.25:  # the stamps keep to this beat
            return candidate
    return _tidy(mean, 0.005) if np.std(steps[close]) < 0.25 * mean and close.mean() > 0.8 else None


def _spot_interval(time_s: np.ndarray, usual_s: float | None) -> float | None:
    """The slot in which sparse readings keep their own times, if their usual interval would move them."""
    if typical_step(time_s) <= _SPARSE_S:
        return None
    if usual_s:
        moved = np.abs(_slots(time_s, usual_s) * usual_s - time_s) > _JITTER_S
        if moved.sum() <= len(time_s) // 100:
            return None
    own_s = float(np.gcd.reduce(np.rint(time_s).astype(np.int64)))
    return own_s if time_s[-1] / own_s <= guards.most_slots(len(time_s)) or not usual_s else None


def _tidy(interval_s: float, tolerance: float) -> float:
    """A whole number of seconds or of hertz, if one is that near."""
    whole = round(interval_s) if interval_s > 0.75 else 1 / round(1 / interval_s)
    return float(whole) if abs(whole / interval_s - 1) <= tolerance else interval_s


def _slots(time_s: np.ndarray, interval_s: float) -> np.ndarray:
    """The nearest slots. Each stretch between gaps keeps its own phase, so that jitter cannot split it over two."""
    position = time_s / interval_s
    nearest = np.rint(position)
    if np.abs(position - nearest).max() > 0.05:
        stretch = np.cumsum(np.diff(position, prepend=0) > 3)
        angle = 2 * np.pi * position
        phase = np.arctan2(np.bincount(stretch, np.sin(angle)), np.bincount(stretch, np.cos(angle))) / (2 * np.pi)
        nearest = np.floor(position - phase[stretch] + 0.5)
    return (nearest - nearest[0]).astype(np.int64)
