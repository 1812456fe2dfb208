"""A cohort's subjects table: who took part, and their demographics."""

import numpy as np
import pandas as pd

from spo2lab.core.errors import InputError, naming
from spo2lab.io.tables import cells
from spo2lab.io.tables.table import Table

_NAME = r"(?:subject|patient|participant)(?: ?(?:id|code))?|id|code"
_SEXES = {**dict.fromkeys(["f", "female", "w", "woman", "0"], 1.0), **dict.fromkeys(["m", "male", "man", "1"], 0.0)}
_FLAGS = {**dict.fromkeys(["yes", "true", "1"], 1.0), **dict.fromkeys(["no", "false", "0"], 0.0)}
# The heading, the plausible range and its unit, and the other units that a heading may end with.
_MEASURES: dict[str, tuple[str, tuple[float, float, str], dict[str, float]]] = {
    "age": (r"age(?: (?:in|y|yrs?|years))*", (2, 120, "years"), {}),
    "height_cm": (r"height(?: (?:cm|m|in|inches))*", (90, 250, "cm"), {"in": 2.54, "inches": 2.54}),
    "weight_kg": (r"(?:weight|mass)(?: (?:in|kg|lbs?))*", (12, 350, "kg"), {"lb": 0.45359, "lbs": 0.45359}),
    "fev1_pct": (r"fev ?1(?: (?:pct|percent|pp|pred|predicted))*", (10, 200, "% of predicted"), {}),
    "fs_hz": (r"(?:fs|(?:sampl\w+ )?rate)(?: hz)*", (10, 2000, "Hz"), {}),
}
_REQUIRED = ("age", "height_cm", "weight_kg")
_OPTIONAL_TEXT = {"accelerometer": r"accelerometer(?: file)?", "oximeter": r"oximeter(?: file)?", "unit": r"units?"}


def read_roster(table: Table) -> tuple[pd.DataFrame, list[str]]:
    """A row per subject, indexed by name, and a message for each value that is missing or cannot be right."""
    with naming(table.name):
        names = _text(table, _column(table, _NAME, "subject"))
        if "" in names:
            raise InputError(f"line {table.line(names.index(''))} names no subject.")
        if twice := [name for name in names if [other.lower() for other in names].count(name.lower()) > 1]:
            raise InputError(f"subject {twice[0]} is listed twice.")
        roster, problems = pd.DataFrame(index=pd.Index(names, name="subject")), []

        for measure, (pattern, (low, high, unit), factors) in _MEASURES.items():
            label, required = measure.split("_")[0], measure in _REQUIRED
            column = _column(table, pattern, measure if required else None)
            written = _text(table, column)
            values = cells.parse_numbers(written) * factors.get(cells.words(column or "-").rpartition(" ")[2], 1)
            roster[measure] = values = np.where((measure == "height_cm") & (values < 2.5), 100 * values, values)
            for name, cell, value in zip(names, written, values, strict=True):
                if cells.is_missing(cell) and required:
                    problems.append(f"Subject {name}: the {label} is missing from {table.name}.")
                elif not cells.is_missing(cell) and not low <= value <= high:
                    problems.append(f"Subject {name}: the {label} {cell!r} is not from {low} to {high} {unit}.")

        column = _column(table, r"sex|gender|female", "sex")
        written, meanings = _text(table, column), _FLAGS if cells.words(str(column)) == "female" else _SEXES
        roster["female"] = [meanings.get(cell.lower().removesuffix(".0"), np.nan) for cell in written]
        for name, cell, value in zip(names, written, roster["female"], strict=True):
            if np.isnan(value):
                cause = f"is missing from {table.name}" if cells.is_missing(cell) else f"{cell!r} is not F or M"
                problems.append(f"Subject {name}: the sex {cause}.")
        if meanings is _SEXES and {"0", "1"} & set(written):
            table.notes.append("Sex 0 was read as female and 1 as male.")

        for heading, pattern in _OPTIONAL_TEXT.items():
            roster[heading] = ["" if cells.is_missing(cell) else cell for cell in _text(table, _column(table, pattern))]
        flags = _text(table, _column(table, "simulated"))
        roster["simulated"] = [not cells.is_missing(cell) and _FLAGS.get(cell.lower(), 1) == 1 for cell in flags]
    return roster, problems


def _column(table: Table, pattern: str, required: str | None = None) -> str | None:
    found = table.matching(pattern)
    if len(found) > 1:
        raise InputError(f"the columns {' and '.join(found)} mean the same. Keep one.")
    if required and not found:
        raise InputError(f"every subject lacks {required}: it is not among the columns {', '.join(table.columns)}.")
    return found[0] if found else None


def _text(table: Table, column: str | None) -> list[str]:
    return [cells.plain(str(cell)) for cell in table.text(column)] if column else [""] * len(table)
