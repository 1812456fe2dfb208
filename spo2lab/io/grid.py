"""Put time-stamped samples on a uniform grid, each where its own stamp says, so that nothing shifts."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spo2lab.errors import InputError
from spo2lab.io import limits
from spo2lab.io.clock import DAY, typical_step


@dataclass(frozen=True)
class Grid:
    """`rows` of the source go to `slots`, which never fall."""

    interval_s: float
    rows: np.ndarray
    slots: np.ndarray
    notes: list[str]

    def place(self, values: np.ndarray) -> np.ndarray:
        """Values on the grid, NaN in the gaps. Of several for one slot, the first valid one counts."""
        ordered = values[self.rows]
        valid = ~np.isnan(ordered)
        slots, ordered = self.slots[valid], ordered[valid]
        first = np.diff(slots, prepend=-1) > 0
        placed = np.full(self.slots[-1] + 1, np.nan)
        placed[slots[first]] = ordered[first]
        return placed


def find_grid(elapsed_s: np.ndarray, interval_s: float | None, where: Callable[[int], str]) -> Grid:
    """The grid of these times. `where` names a row for messages. `interval_s` is needed only if they show none."""
    notes = []
    rows = np.flatnonzero(~np.isnan(elapsed_s))
    if untimed := len(elapsed_s) - len(rows):
        first = where(int(np.isnan(elapsed_s).argmax()))
        if untimed > max(10, len(rows) / 10):
            raise InputError(f"{untimed} rows have no readable time, the first at {first}.")
        notes.append(f"{untimed} row(s) with no readable time were left out, the first at {first}.")
    rows = _in_order(elapsed_s, rows, where, notes)
    time_s = _spread(elapsed_s[rows] - elapsed_s[rows[0]], notes)

    own = _interval(time_s)
    if own is None and interval_s is None:
        raise InputError("its times show no regular interval. Set interval_s (--interval).")
    if own and interval_s and abs(own / interval_s - 1) > 0.02:
        raise InputError(f"its times are {own:g} s apart, but interval_s is {interval_s:g}. Leave that option out.")
    interval_s = own or interval_s or 1.0
    limits.check_span(time_s[-1], time_s[-1] / interval_s)
    slots = _slots(time_s, interval_s)
    if shared := int((np.diff(slots) == 0).sum()):
        notes.append(f"{shared} row(s) repeat the time of another; the first valid value was kept.")
    return Grid(interval_s, rows, slots, notes)


def _in_order(elapsed_s: np.ndarray, rows: np.ndarray, where: Callable[[int], str], notes: list[str]) -> np.ndarray:
    """The rows by time. A clock that was set back, or a lone row days from the rest, is refused."""
    step = typical_step(elapsed_s)
    rows = rows[::-1] if step < 0 else rows
    steps = np.diff(elapsed_s[rows])
    back = np.flatnonzero(steps < -max(2, 3 * abs(step)))
    ordered = rows[np.argsort(elapsed_s[rows], kind="stable")] if (steps < 0).any() else rows
    gaps = np.diff(elapsed_s[ordered])
    if len(gaps) > 1 and max(gaps[0], gaps[-1]) > max(DAY / 2, 100 * abs(step)):
        row, gap = (ordered[0], gaps[0]) if gaps[0] > gaps[-1] else (ordered[-1], gaps[-1])
        raise InputError(f"the time at {where(row)} lies {gap / DAY:,.1f} days from all the others. Is its date wrong?")
    if len(back):
        overlap = (gaps < np.median(gaps) / 2).sum() > 1 or np.median(gaps) < 0.75 * np.median(np.abs(steps)) < 5
        strayed = gaps.max() > -steps[back].min() / 2  # sorting would not close the hole that the rows left
        if overlap or strayed or not np.median(gaps):
            raise InputError(
                f"time goes back by {-steps[back[0]]:g} s at {where(rows[back[0] + 1])}. "
                "Correct the time there, or split the file."
            )
        notes.append(f"Rows were out of order, first at {where(rows[back[0] + 1])}, and were sorted by time.")
    return ordered


def _spread(time_s: np.ndarray, notes: list[str]) -> np.ndarray:
    """Stamps coarser than the sampling, such as whole minutes at 1 Hz, become evenly spaced times."""
    starts = np.flatnonzero(np.diff(time_s, prepend=-1) > 0)
    counts = np.diff(starts, append=len(time_s))
    if len(starts) < 3 or (usual := int(np.median(counts[1:-1]))) < 2:
        return time_s
    step = typical_step(time_s)
    if usual == 2 and step < 60:  # more likely each row written twice
        return time_s
    place = np.arange(len(time_s)) - np.repeat(starts, counts)
    late = (np.diff(time_s[starts], prepend=-np.inf) > 1.5 * step) * np.maximum(usual - counts, 0)
    notes.append(f"About {usual} rows share each time stamp; they were spaced evenly.")
    spread = time_s + (place + np.repeat(late, counts)) * step / np.repeat(np.maximum(counts, usual), counts)
    return spread - spread[0]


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
