"""Artefacts: values that the sensor made and the blood did not.

No rule limits the rate of change, since some oximeters hold a value and then step by 40 points to a true low.
Each asks instead whether anything else nearby supports the value.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.ndimage import grey_closing, minimum_filter1d

from spo2lab.core.gaps import runs, spans
from spo2lab.core.recording import Recording
from spo2lab.oximetry.sampling import TOLERANCE

BRIEF_S = 3  # the longest spike, and the width of a dropout's edge
SETTLING_S = 60
CONTEXT_S = 300  # on each side of an edge, where a true low would have its like

KINDS = {
    "floor": "at the device's floor",
    "impossible": "impossible",
    "edge": "at the edge of a dropout",
    "settling": "while the sensor settled",
}


def clean(recording: Recording) -> Recording:
    """Remove artefacts: values that the sensor made and the blood did not.

    A steep fall alone is no artefact, since true falls can be steep. A low value goes only when nothing else nearby
    supports it. `find_artefacts` gives the rules. They read later samples too, so cleaning is not for live use.

    Parameters
    ----------
    recording : Recording
        The night as it was read. Clean it before you cut it, or the ends of the part may be taken for dropouts.

    Returns
    -------
    Recording
        It has NaN for SpO2 and pulse at each artefact, and its `notes` say what was removed.

    Examples
    --------
    >>> night = clean(Recording([96] * 30 + [40] + [96] * 30))
    >>> night.spo2[29:32].tolist()
    [96.0, nan, 96.0]
    """
    kinds = _classify(recording)
    if not (gone := kinds > 0).any():
        return recording
    parts = [
        f"{len(values):,} {words} ({_range(values)})"
        for code, words in enumerate(KINDS.values(), 1)
        if len(values := recording.spo2[kinds == code])
    ]
    valid = np.isfinite(recording.spo2).sum()
    note = (
        f"Cleaning removed {gone.sum():,} of the recording's {valid:,} valid samples as artefacts: {', '.join(parts)}."
    )
    pulse = None if recording.pulse is None else np.where(gone, np.nan, recording.pulse)
    return replace(recording, spo2=np.where(gone, np.nan, recording.spo2), pulse=pulse, notes=(*recording.notes, note))


def find_artefacts(recording: Recording) -> pd.DataFrame:
    """List the stretches that `clean` removes, and why.

    Parameters
    ----------
    recording : Recording
        The night as it was read.

    Returns
    -------
    DataFrame
        A row for each stretch: `start_s`, `duration_s`, its `lowest` SpO2 in percent, and its `kind`.

    Notes
    -----
    These are the kinds at one sample a second. The margins widen for slower sampling.

    - "impossible": under 20%; under 30% after a leap of over 20 points; up to a minute between a leap down and a leap
      up of over 45 points; or a spike of over 10 points that is back within 3 s.
    - "floor": the recording's lowest value, if it is 70% or less, lasts or comes again, and is mostly reached and left
      by leaps of 20 points or more.
    - "edge": within 3 s of a gap, and over 6 points under all else within 5 minutes.
    - "settling": up to a minute after the start or a restart, if it begins 10 points under all else within 5 minutes.

    Examples
    --------
    >>> find_artefacts(Recording([96] * 30 + [40] + [96] * 30))["kind"].tolist()
    ['impossible']
    """
    kinds, step_s = _classify(recording), recording.interval_s
    rows = [
        (first * step_s, (stop - first) * step_s, kind, recording.spo2[first:stop].min())
        for code, kind in enumerate(KINDS, 1)
        for first, stop in runs(kinds == code)
    ]
    return pd.DataFrame(sorted(rows), columns=["start_s", "duration_s", "kind", "lowest"])


def _range(values: np.ndarray) -> str:
    return "–".join(dict.fromkeys(f"{value:.0f}" for value in (values.min(), values.max()))) + "%"


def _classify(recording: Recording) -> np.ndarray:
    """Each sample's place in KINDS, from 1, or 0. One artefact can hide another, so the rules are repeated."""
    y, kinds = recording.spo2.copy(), np.zeros(len(recording), np.int8)
    known, acted = np.flatnonzero(np.isfinite(y)), True
    while acted:
        acted = False
        for code, rule in enumerate((_floor, _impossible, _edges, _settling), 1):
            if not len(known):
                return kinds
            if len(false := rule(y, known, recording.interval_s)):
                y[false], kinds[false], acted = np.nan, code, True
                known = np.flatnonzero(np.isfinite(y))
    return kinds


def _samples(duration_s: float, step_s: float) -> int:
    return max(1, int(duration_s / step_s + 1e-6))


def _impossible(y: np.ndarray, known: np.ndarray, step_s: float) -> np.ndarray:
    """Under 20%; under 30% with no fall that leads there; between leaps of 45 points; or a spike of up to 3 s."""
    values = y[known]
    false = values < 20
    for first, stop in runs(values < 30):
        false[first:stop] |= first == 0 or values[first - 1] - values[first] > 20
    steps = np.diff(values)
    for down, up in pairwise(np.flatnonzero(np.abs(steps) > 45)):
        false[down + 1 : up + 1] |= steps[down] < 0 < steps[up] and (known[up] - known[down + 1]) * step_s < 60
    height, width = float(np.clip(4 * step_s, 10, 40)) + TOLERANCE, _samples(BRIEF_S, step_s)
    steep = np.flatnonzero(np.abs(steps) > height / width)
    turns = (np.diff(steep) <= width) & np.diff(steps[steep] > 0)  # every spike has one, and most nights have none
    for sign in (1, -1):  # downward first, since the samples between two such spikes are no upward one
        if turns.any() and not false.any():
            signed = np.fmax(sign * y, -np.inf)
            false = grey_closing(signed, width + 1)[known] - signed[known] > height
            false &= (known >= width) & (known < len(y) - width)
    return known[false]


def _floor(y: np.ndarray, known: np.ndarray, step_s: float) -> np.ndarray:
    """The lowest value, if SpO2 only ever leaps to it and from it. Over 50% it takes more to convince."""
    values = y[known]
    floor = values.min()
    at_floor = values <= floor + 10 * TOLERANCE
    if not 20 <= floor < 70.5 or at_floor.all():
        return known[:0]
    first, stop = runs(at_floor).T
    padded = np.pad(values, 1, constant_values=np.inf)
    leaps = np.minimum(padded[first], padded[stop + 1]) >= floor + 20
    lengths = (stop - first)[leaps]
    repeated = len(lengths) > 1 and abs(floor - 5 * round(floor / 5)) < 0.5  # a maker picks a round number
    longest_s = step_s * lengths[lengths >= 3].max(initial=0)
    convincing = (repeated or longest_s >= 20) if floor < 50.5 else (repeated and longest_s >= 60)
    if convincing and lengths.sum() > at_floor.sum() / 2:
        return known[spans(first[leaps], lengths)]
    return known[:0]


def _ends(known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The (first, stop) samples of each valid stretch."""
    breaks = np.flatnonzero(np.diff(known) > 1)
    return known[np.append(0, breaks + 1)], known[np.append(breaks, -1)] + 1


def _lowest_nearby(y: np.ndarray, suspect: np.ndarray, step_s: float) -> np.ndarray:
    """The lowest SpO2 within the context of each sample that is not itself suspect; NaN if there is none."""
    trusted = np.where(np.isnan(y), np.inf, y)
    trusted[suspect] = np.inf
    lowest = minimum_filter1d(trusted, 2 * _samples(CONTEXT_S, step_s) + 1, mode="nearest")
    return np.where(np.isinf(lowest), np.nan, lowest)


def _edges(y: np.ndarray, known: np.ndarray, step_s: float) -> np.ndarray:
    """Within 3 s of a gap, and over 6 points under everything else nearby.

    For one second between a dropout and a step of over 6 points, it is enough to be the lowest.
    """
    first, stop = _ends(known)
    widths, second = np.minimum(stop - first, _samples(BRIEF_S, step_s)), _samples(1, step_s)
    margin = float(np.clip(2 * step_s, 6, 30))
    margins = np.full(len(y), margin)
    dropout = first[1:] - stop[:-1] > 2 * second  # more than a lost row or two
    for outermost, inward in ((first[1:][dropout], 1), (stop[:-1][dropout] - 1, -1)):
        lone = outermost[y.take(outermost + inward * second, mode="clip") - y[outermost] > margin + TOLERANCE]
        margins.put(lone[:, None] + inward * np.arange(second), 0, mode="clip")
    edge = np.append(spans(first, widths), spans(stop - widths, widths))
    return edge[y[edge] < _lowest_nearby(y, edge, step_s)[edge] - margins[edge] - TOLERANCE]


def _settling(y: np.ndarray, known: np.ndarray, step_s: float) -> np.ndarray:
    """A start, or a restart, 10 points under everything else nearby, for as long as it stays under all of that."""
    first, stop = _ends(known)
    lost, margin = np.append(np.inf, first[1:] - stop[:-1]), float(np.clip(2 * step_s, 10, 30))
    before = np.where(lost * step_s > CONTEXT_S, np.inf, y[np.roll(stop, 1) - 1])
    restarts = (lost >= max(3, 5 / step_s)) & (y[first] < before - margin)
    first, false = first[restarts], [known[:0]]
    zones = [np.arange(start, min(len(y), start + _samples(SETTLING_S, step_s))) for start in first]
    lowest = _lowest_nearby(y, np.concatenate(zones), step_s)
    for start, zone, previous in zip(first, zones, before[restarts], strict=True):
        if y[start] <= (level := np.minimum(lowest[start], previous)) - margin:
            unsettled = zone[np.logical_and.accumulate(~(y[zone] >= level - 1))]
            false.append(unsettled[np.isfinite(y[unsettled])])
    return np.concatenate(false)
