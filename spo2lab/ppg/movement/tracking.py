"""The pulse during a movement: the tracker gives its rate, and the spectrum's line at that rate gives its ratio.

A line's own ratio of red to infrared gives the saturation, as in the saturation transform, and shows whose it is.
"""

import math
from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from spo2lab.core.gaps import runs
from spo2lab.ppg.movement.accelerometer import NEAR_HZ, harmonics
from spo2lab.ppg.movement.habit import Habit
from spo2lab.ppg.movement.rhythms import ARTERIAL
from spo2lab.ppg.movement.spectra import LOWEST_HZ, Lines, Spectra, peak_hz
from spo2lab.ppg.pools import Pools
from spo2lab.ppg.tracker import track_pulse

# The tracker's confidence from which its rate is given: alone, beside a line that fits, and beside the autocorrelation
SURE, LIKELY, POSSIBLE = 0.95, 0.5, 0.2
_SPAN_S, _STEP_S = 8, 2  # of the tracker's windows
_LEAD_S = 30  # for the tracker to settle
_HEALTHY = 0.55  # the ratio that is expected before any pulse has been seen
_PROMINENCE = 2.7  # noise alone reaches this in about one place in 1,500
_SUREST, _LOOSEST = 0.05, 0.2  # standard errors of a ratio: for a saturation, and for a line to be considered
_SAME, _OTHER = 0.12, 0.15  # differences between ratios, beyond their errors: of one source, and of two
_SIZES = (0.4, 3)  # of the pulse's line, over its usual size
_STEADY = 0.3  # the change in that size within which a line at the last rate needs no further proof
_POOLED_S = 12  # how far back the lines go whose ratios are averaged
_HEIGHT_OVER_LINE = 2.6  # 2 for a sinusoid, 3.1 for a sawtooth


class Line(NamedTuple):
    """The line at the tracked rate in one window."""

    row: int
    time_s: float
    rate_hz: float
    size: float
    ratio: complex
    error: float
    harmonic: bool  # whether it lies on a multiple of the strongest line's rate
    strongest: complex  # the ratio of that line


def tracked_hz(pools: Pools, acceleration: np.ndarray | None, sure: float = SURE) -> np.ndarray:
    """The tracker's rate in each window, from no later sample. NaN where its confidence is under `sure`."""
    lead = ((math.ceil(_STEP_S * pools.fs_hz) + 1, 0), (0, 0))  # so that a first window of 6 s has a rate
    light = np.pad(np.column_stack(pools.raw), lead, "edge")
    axes = None if acceleration is None else np.pad(acceleration, lead, "edge")
    if len(light) < _SPAN_S * pools.fs_hz:
        return np.full(len(pools.stops), np.nan)
    found = track_pulse(light, pools.fs_hz, axes, _SPAN_S, _STEP_S)
    within = max(1, int((pools.window_s - _SPAN_S) / _STEP_S) + 1)
    rate_hz = found["pulse_bpm"].where(found["confidence"] >= sure).rolling(within).mean() / 60
    latest = np.floor(((pools.stops + lead[0][0]) / pools.fs_hz - _SPAN_S) / _STEP_S + 1e-9).astype(int)
    return rate_hz.reindex(latest).to_numpy(copy=True)


def unaided_hz(pools: Pools, habits: list[Habit | None], wanted: np.ndarray) -> np.ndarray:
    """Where to look for the pulse in the `wanted` windows, with no accelerometer: at first where it last was.

    After that the tracker looks, from _LEAD_S before each spell. Its accelerometer's stand-in is red less the pulse's
    share of infrared, which leaves only the movement.
    """
    pairs = zip(habits, pools.time_s, strict=True)
    rate_hz = np.array([x.rate_hz if x and now_s - x.time_s <= _POOLED_S else np.nan for x, now_s in pairs])
    ratios, lost = np.array([x.ratio if x else _HEALTHY for x in habits]), wanted & np.isnan(rate_hz)
    for first, stop in runs(lost):
        rows = slice(max(first - math.ceil(_LEAD_S / pools.window_s), 0), stop)
        start = pools.stops[rows.start - 1] if rows.start else 0
        red, ir = (x[start : pools.stops[stop - 1]] for x in pools.raw)
        spell = replace(pools, raw=(red, ir), stops=pools.stops[rows] - start)
        steps = pd.DataFrame(np.abs(spell.raw).T).where(lambda x: x > 0).pipe(np.log).diff().fillna(0)
        rest = (steps[0] - np.repeat(ratios[rows], np.diff(spell.stops, prepend=0)) * steps[1]).cumsum()
        rate_hz[first:stop] = tracked_hz(spell, np.outer(rest, (1, 0, 0)), LIKELY)[first - stop :]
    return rate_hz


def line_ratios(
    pools: Pools, rate_hz: np.ndarray, habits: list[Habit | None], witnessed: np.ndarray
) -> dict[int, tuple[float, float, float]]:
    """By window, the rate, ratio and height of a line at `rate_hz` that fits the pulse. A faint one's ratio is NaN.

    An accelerometer has seen the movement in the windows that are `witnessed`.
    """
    found: dict[int, tuple[float, float, float]] = {}
    followed: deque[Line] = deque(maxlen=4)
    for line in _lines(pools, rate_hz):
        habit = habits[line.row]
        if followed and habit and habit.time_s > followed[-1].time_s:
            followed.clear()
        if not _fits(line, habit, followed[-1] if followed else habit, witnessed[line.row]):
            continue
        followed.append(line)
        recent = [x for x in followed if line.time_s - x.time_s <= _POOLED_S]
        weights = [max(x.error, 0.01) ** -2 for x in recent]
        ratio = abs(np.average([x.ratio for x in recent], weights=weights))
        overlap = min(len(recent), max(1, 6 / pools.window_s))
        shape = habit.height / habit.line if habit and habit.line else _HEIGHT_OVER_LINE
        precise = overlap / sum(weights) <= _SUREST**2
        found[line.row] = line.rate_hz, ratio if precise else np.nan, shape * line.size
    return found


def _lines(pools: Pools, rate_hz: np.ndarray) -> list[Line]:
    """The clear lines at `rate_hz`."""
    if not len(rows := np.flatnonzero(np.isfinite(rate_hz))):
        return []
    raw = Spectra.ending(list(pools.raw), pools.fs_hz, pools.stops[rows], pools.span_s)
    level = np.abs(raw.values[..., :1])
    spectra = Spectra(np.nan_to_num(raw.values) / np.where(level > 0, level, np.inf), raw.step_hz)
    (red, ir), lines = np.abs(spectra.values), Lines.of(spectra, _PROMINENCE)
    top = np.where(spectra.frequency_hz > LOWEST_HZ, red + ir, 0).argmax(axis=1)
    strongest, _ = spectra.ratio_at(np.arange(len(rows)), top)
    harmonic = harmonics(peak_hz(ir, np.arange(len(rows)), top, spectra.step_hz)[lines.row], lines.rate_hz)
    usable = (lines.error < _LOOSEST) & (np.abs(lines.rate_hz - rate_hz[rows[lines.row]]) < NEAR_HZ / 2)
    row = rows[lines.row]
    marks = (
        row,
        pools.time_s[row],
        lines.rate_hz,
        lines.size,
        lines.ratio,
        lines.error,
        harmonic,
        strongest[lines.row],
    )
    return [Line(*values) for values in zip(*(x[usable].tolist() for x in marks), strict=True)]


def _fits(line: Line, habit: Habit | None, last: Line | Habit | None, witnessed: bool) -> bool:
    """Whether a line has the pulse's size and ratio. Unless `witnessed`, the strongest must be another source's."""
    if habit is None or last is None:
        fits = 0.3 < abs(line.ratio) < ARTERIAL - line.error and abs(line.ratio.imag) < _OTHER + line.error
    else:
        near = abs(line.ratio - abs(last.ratio) * habit.lag) < _SAME + 1.5 * line.error
        fits = near and _SIZES[0] < line.size / habit.line < _SIZES[1]
        unchanged = abs(line.rate_hz - last.rate_hz) < NEAR_HZ / 2 and abs(line.size / habit.line - 1) < _STEADY
        witnessed |= unchanged and line.time_s - last.time_s <= _POOLED_S
    return fits and (witnessed or (not line.harmonic and abs(line.strongest - line.ratio) > _OTHER + 2 * line.error))
