"""What differs between the tables that two runs saved."""

import csv
import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

Same = Callable[[Any, Any], bool]
_CODE = re.compile(r"R-[0-9A-F]{6}")  # as `publish --codes` makes them


def table_faults(old: Path, new: Path, same: Same, rename: Callable[[str], str]) -> tuple[list[str], list[str]]:
    """How the CSV file `new` fails to repeat `old`, and the headings of its further columns.

    `same` compares two numbers. `rename` gives a text with the names that the second run has for the recordings.
    """
    tables = []
    for path, run in ((old, "first"), (new, "second")):
        try:
            with path.open(encoding="utf-8", newline="") as file:
                tables.append(list(csv.reader(file)) or [[]])
        except FileNotFoundError:
            return [f"is missing from the {run} run"], []
        except (OSError, UnicodeError, csv.Error):
            return [f"cannot be read in the {run} run"], []
    if tables[0] == tables[1]:
        return [], []
    (headings, *rows), (new_headings, *new_rows) = tables
    matches = _matcher(same, rename)
    unused, columns, faults = dict(enumerate(new_headings)), {}, []
    for place, heading in enumerate(headings):
        if (found := next((at for at, other in unused.items() if matches(heading, other)), None)) is None:
            faults.append(f"lacks the column {heading!r}")
        else:
            columns[place] = found
            del unused[found]

    def cell(row: list[str], place: int) -> str:
        return row[place] if place < len(row) else ""

    def changes(pairs: list[tuple[int, list[str]]]) -> list[str]:
        return [
            f"row {number}, column {headings[place]!r}: {before or '(empty)'} -> {after or '(empty)'}"
            for (number, row), other in zip(pairs, new_rows, strict=True)
            for place, at in columns.items()
            if not matches(before := cell(row, place), after := cell(other, at))
        ]

    if len(rows) != len(new_rows):
        faults.append(f"has another number of rows: {len(rows):,} -> {len(new_rows):,}")
    elif changed := changes(numbered := list(enumerate(rows, 1))):
        # Under other names, the recordings may come in another order.
        for place, at in columns.items():
            if any(rename(cell(row, place)) != cell(row, place) for row in rows):
                order = {name: rank for rank, name in enumerate(Counter(cell(row, at) for row in new_rows))}
                again = changes(sorted(numbered, key=lambda pair: order.get(rename(cell(pair[1], place)), -1)))
                changed = min(changed, again, key=len)
        if changed:
            faults.append(f"differs in {f'{len(changed):,} cells, first in ' if changed[1:] else ''}{changed[0]}")
    return faults, list(unused.values())


def _matcher(same: Same, rename: Callable[[str], str]) -> Callable[[str, str], bool]:
    """A code that no file's hash explains, such as a subject's, may stand for any one name throughout a table."""
    meanings: dict[str, str] = {}

    def matches(old: str, new: str) -> bool:
        if old == new or (renamed := rename(old)) == new:
            return True
        for code, name in ((renamed, new), (new, renamed)):
            if _CODE.fullmatch(code) and name and (code in meanings or name not in meanings.values()):
                return meanings.setdefault(code, name) == name
        return same(_value(old), _value(new))

    return matches


def _value(cell: str) -> int | float | str:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(cell)
    return cell
