"""Which columns hold acceleration, and in what unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spo2lab.core.errors import InputError, unknown
from spo2lab.io.channels import Values
from spo2lab.io.tables import cells
from spo2lab.io.tables.table import find_name

GRAVITY = 9.80665  # m/s²
UNITS = {"m/s2": 1.0, "g": GRAVITY, "mg": GRAVITY / 1000}
_SENSOR = r"acceleration|accelerometer|accel|accl|acc|beschleunigung|g ?force|g ?f|a"
_DERIVED = r"linear|lineare|lin|user|motion|uncalibrated|filtered"
_BESIDE = rf"(?:(?:{_SENSOR}|{_DERIVED}|raw|total|axis|value) ?)*"
_HEADING = re.compile(rf"({_BESIDE})([xyz]) ?({_BESIDE}?)(?:in )?(m ?s ?(?:2|s)|mps2|mg|g)?")
_NAMED = re.compile(r"\b(?:acc(?:el\w*|l)?|acc(?:el)?[xyz]|[xyz]acc(?:el)?)\b")
_AXIS = re.compile(r"\b(?:acc(?:el)?)?([xyz])(?:acc(?:el)?)?\b")
_UNIT = re.compile(r"\b(m ?s ?(?:2|s)|mps2|mg|g)$")
_HIGHEST_M_S2 = 200  # beyond the range of a phone's sensor


@dataclass(frozen=True)
class Axes:
    """The headings of x, y and z, and the unit that they name, if any."""

    columns: tuple[str, ...]
    unit: str | None = None


def find_axes(names: list[str], values: Values, wanted: Sequence[str] | None = None) -> Axes | None:
    """The acceleration among `names`, or None. `wanted` gives the three headings where they cannot be guessed.

    Of several sets the sensor's own beats a derived one, and one with gravity beats one without.
    Sets that still tie, such as those of two sensors, raise InputError.
    """
    if wanted:
        columns = tuple(find_name(name, names) for name in wanted)
        if len(columns) != 3 or len(set(columns)) != 3:
            raise InputError(f"acceleration needs three different columns, not: {', '.join(columns)}.")
        return Axes(columns, _headed_unit(columns[0]))
    sets = _sets(names)
    if len(sets) > 1:
        samples = {axes: np.column_stack([values(name) for name in axes.columns]) for axes in sets}
        ranks = {axes: _rank(label, samples[axes]) for axes, label in sets.items()}
        best = [axes for axes in sets if ranks[axes] == min(ranks.values())]
        if not all(_same_motion(samples[best[0]], samples[axes]) for axes in best[1:]):
            rivals = " and ".join(axes.columns[0] for axes in best)
            raise InputError(f"{rivals} may each be acceleration. Name the three columns, or keep one set.")
        return best[0]
    return next(iter(sets), None)


def in_m_s2(
    values: np.ndarray, fs_hz: float, notes: list[str], unit: str | None = None, likely_unit: str | None = None
) -> tuple[np.ndarray, str, bool]:
    """N×3 samples in m/s², the unit that they were in, and whether they hold gravity.

    Gravity shows the unit, and must agree with `unit`. Without either, the size of the motion decides, and then
    `likely_unit`. What stays ambiguous raises InputError.
    """
    unit, has_gravity = _settle_unit(values, fs_hz, unit, likely_unit, notes)
    values = values * UNITS[unit]
    if (wild := (np.abs(values) > _HIGHEST_M_S2).any(axis=1)).any():
        notes.append("Samples over 20 g count as missing.")
        values[wild] = np.nan
    return values, unit, has_gravity


def shows_gravity(samples: np.ndarray) -> bool:
    """Whether N×3 samples have a steady part of 1 g, in any unit."""
    known = samples[np.isfinite(samples).all(axis=1)]
    offset, motion = _offset_and_motion(known, 100) if len(known) else (0, 0)
    return offset > 0.5 * motion and _unit_of_gravity(offset) is not None


def _unit_of_gravity(size: float) -> str | None:
    return next((unit for unit, scale in UNITS.items() if 0.75 < size * scale / GRAVITY < 1.25), None)


def _sets(names: list[str]) -> dict[Axes, str]:
    """Each three headings that differ only in their axis, with the words that they share."""
    groups: dict[tuple[str, str | None], dict[str, str]] = {}
    for name in names:
        heading = cells.words(name)
        if match := _HEADING.fullmatch(heading):
            label, axis = (match[1] + match[3]).strip(), match[2]
        elif _NAMED.search(heading) and (match := _AXIS.search(heading)):  # with a place or a maker: "Wrist Acc X"
            label, axis = heading[: match.start(1)] + heading[match.end(1) :], match[1]
        else:
            continue
        groups.setdefault((label, _headed_unit(name)), {})[axis] = name
    whole = {key: group for key, group in groups.items() if len(group) == 3}
    return {Axes(tuple(group[axis] for axis in "xyz"), unit): label for (label, unit), group in whole.items()}


def _headed_unit(name: str) -> str | None:
    heading = cells.words(name)
    match = _HEADING.fullmatch(heading)
    if match and match[1].startswith("g"):
        return "g"
    written = match[4] if match else found[1] if (found := _UNIT.search(heading)) else None
    return written if written in (None, "g", "mg") else "m/s2"


def _rank(label: str, samples: np.ndarray) -> tuple[bool, ...]:
    """The lowest is the best."""
    named, derived = re.search(_SENSOR, label.replace("axis", "")), re.search(rf"\b(?:{_DERIVED})", label)
    return not np.nan_to_num(samples).any(), not named, bool(derived), not shows_gravity(samples)


def _same_motion(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether one is the other in another unit."""
    both = np.isfinite(first + second).all(axis=1)
    first, second = first[both].ravel(), second[both].ravel()
    return bool(both.any() and abs(first @ second) >= 0.9999 * np.linalg.norm(first) * np.linalg.norm(second))


def _offset_and_motion(known: np.ndarray, size: int) -> tuple[float, float]:
    """Over blocks of that many samples: the typical length of the mean, and the RMS length of the livelier ones."""
    size = min(size, len(known))
    blocks = known[: len(known) // size * size].reshape(-1, size, 3)
    offset = np.median(np.linalg.norm(blocks.mean(axis=1), axis=1))
    return float(offset), float(np.percentile(np.sqrt((blocks**2).sum(axis=2).mean(axis=1)), 80))


def _settle_unit(
    values: np.ndarray, fs_hz: float, given: str | None, likely: str | None, notes: list[str]
) -> tuple[str, bool]:
    if given is not None:
        given = cells.plain(given).lower().replace("^", "")
        if given not in UNITS:
            raise unknown("unit", given, UNITS)
    known = values[np.isfinite(values).all(axis=1)]
    if not len(known):
        raise InputError("no sample has all three axes of acceleration.")
    offset, motion = _offset_and_motion(known, round(2 * fs_hz))
    if offset > 0.5 * motion:
        found = _unit_of_gravity(offset)
        if found is None:
            raise InputError(f"its gravity measures {offset:.3g}, which is not 1 g in any of {', '.join(UNITS)}.")
        if given not in (None, found):
            raise InputError(f"its unit is given as {given}, but its gravity of {offset:.3g} is in {found}.")
        return found, True
    if given:
        return given, False
    guess = "g" if motion < 0.4 else "m/s2" if 1.2 < motion < 30 else likely
    if guess is None:
        raise InputError(
            f"it has no gravity, and motion of size {motion:.2g} does not show its unit. Set unit to g, mg or m/s2."
        )
    notes.append(f"There is no gravity and no unit; {guess} was inferred from the size of the motion.")
    return guess, False
