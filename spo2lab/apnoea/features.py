"""What describes a minute: the size, rhythm and shape of each signal's swings, near it and far from it."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import ndimage

from spo2lab.apnoea.night import BREATHING, RANGES, Night
from spo2lab.apnoea.tracks import Track

_SPANS_S = (90, 300, 1200)
_CYCLES_S = (10, 13, 16, 20, 24, 28, 33, 38, 44, 50, 57, 65, 75, 90)  # half and whole apnoea cycles

Columns = Iterator[np.ndarray]


def describe_minutes(night: Night, channel: str, causal: bool) -> np.ndarray:
    """A row for each minute that the signal touches, all NaN where it is missing. No columns if it always is."""
    values = getattr(night, channel)
    mark = hash(values.tobytes())  # the folds ask for each night many times
    if night._features.get((channel, causal), (None,))[0] != mark:
        night._features[channel, causal] = mark, _describe(values, channel, causal)
    return night._features[channel, causal][1]


def _describe(values: np.ndarray, channel: str, causal: bool) -> np.ndarray:
    if channel in BREATHING:  # no apnoea keeps a sensor at one value for two minutes
        lately = pd.Series(values).rolling(120, center=not causal)
        values = np.where(lately.max() == lately.min(), np.nan, values)
    else:
        low, high = RANGES[channel]
        values = np.where((values >= low) & (values <= high), values, np.nan)
    values = np.pad(values, (0, -len(values) % 60), constant_values=np.nan)
    if np.isnan(values).all():
        return np.empty((0, 0))
    if channel == "spo2":
        columns = _oxygen(track := Track(_straightened(values), causal))
    elif channel == "heart_rate":
        columns = _heart(track := Track(_log_rate(values, causal), causal))
    else:
        columns = _breathing(track := Track(values, causal))
    return np.where(track.measured[:, None], np.column_stack(list(columns)), np.nan)


def _straightened(spo2: np.ndarray) -> np.ndarray:
    """A scale on which a point counts as 1 at 95%, and for more above, where the dissociation curve is flat."""
    return -7 * np.log(102 - np.rint(spo2))


def _log_rate(rate: np.ndarray, causal: bool) -> np.ndarray:
    """100 ln(rate), so that a swing is in percent of the rate. A lone jump of a quarter is taken for an error."""
    log = 100 * np.log(rate)
    usual = pd.Series(log).rolling(7, min_periods=1, center=not causal).median().to_numpy()
    return np.where(np.abs(log - usual) > 25, usual, log)


def _oxygen(track: Track) -> Columns:
    floor, spo2 = 0.03, track.values
    sizes = _sizes(track, floor)
    yield from (*sizes, sizes[1] - track.usual(sizes[1]))
    for band in pairwise((0.004, 0.012, 0.022, 0.04, 0.08, 0.5)):
        swing = np.abs(track.band(*band))
        yield from _shares(track, swing, sizes, floor)
        size = np.log(track.mean(swing, 180) + floor)
        yield size - track.usual(size)
    yield from _rhythm(track)
    yield from _course(track, np.ones(1), floor)
    slow = track.band(0.008, 0.12)
    for wave in (slow, np.diff(slow, prepend=0)):  # falls are slow and recoveries quick
        for span_s in (120, 480):
            power = track.mean(wave * wave, span_s) + floor**2
            yield track.mean(wave * np.abs(wave), span_s) / power
            yield track.mean(np.abs(wave), span_s) / np.sqrt(power)
    fall = ndimage.maximum_filter1d(spo2, 41, origin=20, mode="nearest") - spo2  # both windows end at the sample
    rise = spo2 - ndimage.minimum_filter1d(spo2, 31, origin=15, mode="nearest")
    for shift_s in (0, -30, -60, -90) if track.causal else (-50, -20, 10, 40, 70, 100):
        yield from (np.log1p(track.peak(change, shift_s)) for change in (fall, rise))
    yield from (np.sqrt(track.mean(rise >= points, span_s)) for points in (2, 3, 4) for span_s in (300, 1200))
    yield np.sqrt(track.mean(rise >= 3, 4 * 3600))
    yield track.usual(track.mean(spo2, 300))
    smooth = track.band(0, 0.1)
    for extreme in (ndimage.minimum_filter1d, ndimage.maximum_filter1d):  # just when it rises and falls
        change = np.log(0.3 + np.abs(smooth - extreme(smooth, 17, origin=8, mode="nearest")))
        yield from track.blocks(change, range(-90, 1, 10) if track.causal else range(-50, 101, 10))


def _heart(track: Track) -> Columns:
    floor = 0.05
    sizes = _sizes(track, floor)
    yield from sizes[:2]
    for band in pairwise((0.004, 0.012, 0.022, 0.04, 0.07, 0.13, 0.22, 0.33, 0.5)):
        yield from _shares(track, np.abs(track.band(*band)), sizes, floor)
    yield from _rhythm(track)
    yield from _course(track, np.exp(sizes[1]), floor)
    # Each breath moves the heart rate. In apnoea that ripple comes and goes, in step with the slow cycle.
    ripple = track.band(0.14, 0.5)
    depth = np.maximum(track.band(0, 0.1, np.abs(ripple)), 0) + 0.1
    waxing, cycle = track.band(0.01, 0.06, np.log(depth)), _compress(track.band(0.01, 0.06))
    for span_s in (120, 480):
        yield np.log(track.mean(np.abs(waxing), span_s) + 0.01)
        steps = [
            *track.correlation(cycle, waxing, span_s, (12, 6)),
            *track.correlation(waxing, cycle, span_s, (0, 6, 12)),
        ]
        yield from (*steps, np.abs(steps).max(axis=0))
    repeats = track.correlation(waxing, waxing, 480, _CYCLES_S)
    yield from (repeats[4:].max(axis=0), repeats[:9].min(axis=0))
    breaths = ripple / depth
    for span_s in (90, 360):  # steady breathing keeps its rhythm
        squares = track.correlation(breaths, breaths, span_s, range(3, 17)) ** 2
        yield from (np.sqrt(squares[:6].mean(axis=0)), np.sqrt(squares[6:].mean(axis=0)))


def _breathing(track: Track) -> Columns:
    """How far and how often the breaths shrink. Nothing here depends on the signal's unit, offset or polarity."""
    breath = track.quantile(np.abs(track.band(0.1, 0.5)), 6, 1)
    depth = np.minimum(breath / np.maximum(track.quantile(breath, 240, 0.7), 1e-300), 3)
    for shift_s in (0, -30, -60, -90) if track.causal else (-40, -10, 20, 50):
        yield np.log(3.05 - track.peak(3 - track.quantile(depth, 5, 1), shift_s))  # the shallowest ten seconds
        yield track.peak(depth, shift_s)
    for span_s in (60, 300, 1200):
        yield from (np.sqrt(track.mean(depth < share, span_s)) for share in (0.15, 0.4, 0.7))
        yield np.log(track.mean(np.abs(track.band(0.01, 0.06, depth)), span_s) + 0.01)


def _sizes(track: Track, floor: float) -> list[np.ndarray]:
    swing = np.abs(track.band(0.008, 0.5))
    return [np.log(track.mean(swing, span_s) + floor) for span_s in _SPANS_S]


def _shares(track: Track, swing: np.ndarray, sizes: list[np.ndarray], floor: float) -> Columns:
    """One band's part of the whole swing."""
    for span_s, size in zip(_SPANS_S, sizes, strict=True):
        yield np.log(track.mean(swing, span_s) + floor) - size


def _rhythm(track: Track) -> Columns:
    """Whether the signal repeats itself after 24 to 90 s, as it does in a run of apnoeas."""
    cycle = _compress(track.band(0.01, 0.07))
    for span_s in (180, 480):
        repeats = track.correlation(cycle, cycle, span_s, _CYCLES_S)
        yield from (repeats[4:].max(axis=0), repeats[:9].min(axis=0), *repeats[[0, 3, 6, 9, 11]])


def _course(track: Track, scale: np.ndarray, floor: float) -> Columns:
    """The swings and the signal itself at moments around the minute, in units of `scale`; then its level."""
    swing, level = np.abs(track.band(0.012, 0.06)), track.mean(track.values, 300)
    for shift_s in (0, -30, -60, -120, -180) if track.causal else (-150, -90, -60, -30, 0, 30, 60, 90, 150):
        yield np.log((track.mean(swing, 40, shift_s) + floor) / scale)
    centred = track.values - track.values[0]
    for shift_s in (0, -10, -20, -30, -50) if track.causal else (-60, -40, -20, 0, 20, 40, 60):
        yield np.arcsinh((track.mean(centred, 15, shift_s) - track.mean(centred, 300)) / scale)
    yield np.arcsinh((track.mean(centred, 120) - track.mean(centred, 1200)) / (10 * floor))
    yield np.arcsinh((level - track.usual(level)) / (10 * floor))


def _compress(wave: np.ndarray) -> np.ndarray:
    """So that one large arousal does not outweigh many cycles."""
    return np.sign(wave) * np.sqrt(np.abs(wave))
