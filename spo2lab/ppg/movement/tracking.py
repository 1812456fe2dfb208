"""The pulse during a movement: a line of the spectrum that is not the movement's, followed from window to window.

A line's own ratio of red to infrared gives the saturation, as in the saturation transform, and shows whose it is.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from spo2lab.ppg.movement.accelerometer import harmonics
from spo2lab.ppg.movement.habit import Habit
from spo2lab.ppg.movement.rhythms import ARTERIAL
from spo2lab.ppg.movement.spectra import LOWEST_HZ, Lines, Spectra, peak_hz
from spo2lab.ppg.pools import Pools

_PROMINENCE = 2.7  # noise alone reaches this in about one place in 1,500
_SUREST, _LOOSEST = 0.05, 0.2  # standard errors of a ratio: for a saturation, and for a line to be considered
_POOLED_S = 12  # how far back the lines go whose ratios are averaged
_HEIGHT_OVER_LINE = 2.6  # 2 for a sinusoid, 3.1 for a sawtooth


class Line(NamedTuple):
    """A line that may be the pulse's."""

    time_s: float
    rate_hz: float
    size: float
    ratio: complex
    error: float
    prominence: float
    harmonic: bool  # whether it lies on a multiple of the movement's rate
    doubled: bool  # whether half or a third of its rate could hide a stronger line


class Tracked(NamedTuple):
    """The pulse in one window. `ratio` is NaN if the line is too faint to give one."""

    rate_hz: float
    ratio: float
    height: float


def track(pools: Pools, rows: np.ndarray, habits: list[Habit | None]) -> dict[int, Tracked]:
    """The pulse in those of `rows` where it can be made out."""
    found: dict[int, Tracked] = {}
    followed: deque[Line] = deque(maxlen=4)
    before: list[Line] = []
    for row, (lines, strongest) in _candidates(pools, rows).items():
        habit, time_s = habits[row], pools.time_s[row]
        if followed and habit and habit.time_s > followed[-1].time_s:
            followed.clear()
        witnessed = pools.movement is not None and bool(pools.movement.moving[row])
        last: Line | Habit | None = followed[-1] if followed else habit
        lines = [line for line in lines if _fits(line, habit, last, None if witnessed else strongest)]
        sure = [line for line in lines if _follows(line, habit, last, before, pools.window_s)]
        before = [line for line in before if time_s - line.time_s < 9] + lines
        if not sure:
            continue
        best = max(sure, key=lambda line: line.size)
        others = [line for line in lines if line.size > 0.7 * best.size and line is not best]
        if any(abs(line.rate_hz / best.rate_hz - 2) > 0.1 for line in others):
            continue
        followed.append(best)
        recent = [line for line in followed if time_s - line.time_s <= _POOLED_S]
        weights = [max(line.error, 0.01) ** -2 for line in recent]
        ratio = abs(sum(w * line.ratio for w, line in zip(weights, recent, strict=True))) / sum(weights)
        overlap = min(len(recent), max(1, 6 / pools.window_s))
        precise = overlap / sum(weights) <= _SUREST**2
        shape = habit.height / habit.line if habit and habit.line else _HEIGHT_OVER_LINE
        found[row] = Tracked(best.rate_hz, ratio if precise else np.nan, shape * best.size)
    return found


def _candidates(pools: Pools, rows: np.ndarray) -> dict[int, tuple[list[Line], complex]]:
    """By row, the lines that the accelerometer does not have, and the ratio at the strongest place of the spectrum."""
    if not len(rows):
        return {}
    raw = Spectra.ending(list(pools.raw), pools.fs_hz, pools.stops[rows], pools.span_s)
    level = np.abs(raw.values[..., :1])
    spectra = Spectra(np.nan_to_num(raw.values) / np.where(level > 0, level, np.inf), raw.step_hz)
    (red, ir), index = spectra.values, np.arange(len(rows))
    lines, size = Lines.of(spectra, _PROMINENCE), np.abs(ir)
    top = np.where(spectra.frequency_hz > LOWEST_HZ, size + np.abs(red), 0).argmax(axis=1)
    strongest, _ = spectra.ratio_at(index, top)
    harmonic = harmonics(peak_hz(size, index, top, spectra.step_hz)[lines.row], lines.rate_hz)
    usable = lines.error < _LOOSEST
    if pools.movement:
        harmonic &= ~pools.movement.moving[rows[lines.row]]
        usable &= ~pools.movement.takes(rows[lines.row], lines.rate_hz)
    doubled = np.zeros(len(usable), dtype=bool)
    for part in (2, 3):
        below = size[lines.row, np.rint(lines.column / part).astype(int)]
        doubled |= (lines.rate_hz / part > LOWEST_HZ) & (below > 0.8 * lines.size)
    found: dict[int, tuple[list[Line], complex]] = {}
    marks = (lines.rate_hz, lines.size, lines.ratio, lines.error, lines.prominence, harmonic, doubled)
    for at, *values in zip(*(x[usable].tolist() for x in (lines.row, *marks)), strict=True):
        row = int(rows[at])
        found.setdefault(row, ([], complex(strongest[at])))[0].append(Line(float(pools.time_s[row]), *values))
    return found


def _fits(line: Line, habit: Habit | None, last: Line | Habit | None, strongest: complex | None) -> bool:
    """Whether a line has the pulse's size and ratio. With no accelerometer, the `strongest` must have another ratio."""
    ratio = abs(line.ratio)
    if habit is None or last is None:
        arterial = 0.3 < ratio < ARTERIAL - line.error and abs(line.ratio.imag) < 0.15 + line.error
        if strongest is None:
            return arterial
        return arterial and not line.harmonic and abs(strongest) > max(ARTERIAL, ratio + 0.2 + 2 * line.error)
    expected = abs(last.ratio) * habit.lag
    if abs(line.ratio - expected) > 0.12 + 1.5 * line.error or not 0.4 < line.size / habit.line < 3:
        return False
    if strongest is None:
        return True
    unchanged = abs(line.rate_hz / last.rate_hz - 1) < 0.05 and 0.75 < line.size / habit.line < 1.3
    if unchanged and line.time_s - last.time_s <= 12:
        return True
    return not line.harmonic and abs(strongest - line.ratio) > 0.15 + 2 * line.error


def _follows(line: Line, habit: Habit | None, last: Line | Habit | None, before: list[Line], step_s: float) -> bool:
    """Whether a line continues the pulse as last seen, or has stood for two windows at a rate within reach."""
    if last is not None:
        since_s, change_hz = line.time_s - last.time_s, abs(line.rate_hz - last.rate_hz)
        if since_s <= max(12, step_s) and change_hz < 0.1 + 0.012 * since_s:
            return True
        if change_hz > 0.1 + 0.035 * since_s:  # a heart gains or loses two beats a minute each second, at most
            return False
    if line.doubled and not (habit and _is_fundamental(line, habit)):
        return False
    earlier = [x for x in before if 5 < line.time_s - x.time_s <= max(12, step_s)]
    return line.prominence > 3.5 and any(
        abs(x.rate_hz - line.rate_hz) < 0.15 and 0.6 < x.size / line.size < 1.6 for x in earlier
    )


def _is_fundamental(line: Line, habit: Habit) -> bool:
    """Whether a line is too strong to be an overtone of the pulse, or would make it slower than it was at rest."""
    return line.size > 0.6 * habit.line and (line.size > 2.5 * habit.overtone or line.rate_hz < 2 * habit.rate_hz)
