"""Long tables, in which one column names each row's quantity and another holds its value."""

from dataclasses import dataclass

import numpy as np

from spo2lab.core.errors import InputError
from spo2lab.io import channels
from spo2lab.io.tables import cells
from spo2lab.io.tables.table import Table, find_name

_VALUE = (
    r"(?:(?:numeric|obs\w*|meas\w*|param\w*|result) )?(?:value|val|reading|result|wert|messwert|valeur|valor)"
    r"(?: ?(?:num|numeric|as number|quantity))?|measurement|data"
)
_PARAMETER = (
    r"(?:param(?:eter)?|signal|channel|variable|item|metric|measure|quantity|loinc|vital)(?: ?(?:name|id|code))?|code"
)
_MOST_QUANTITIES = 2000


@dataclass(frozen=True)
class Long:
    """The headings of the two columns, and the quantity that the user named as SpO2, if any."""

    parameter: str
    value: str
    chosen: str | None

    def quantities(self, table: Table) -> dict[str, np.ndarray]:
        """The rows of each quantity, however its name is spelt."""
        codes, labels = table.groups(self.parameter)
        spellings: dict[str, list[int]] = {}
        for code, label in enumerate(labels):
            spellings.setdefault(cells.words(label), []).append(code)
        return {labels[alike[0]]: np.flatnonzero(np.isin(codes, alike)) for alike in spellings.values()}


def units(table: Table, quantities: dict[str, np.ndarray]) -> dict[str, str]:
    """Each quantity's unit, if a column gives it."""
    for name in table.matching(r"units?|(?:value ?)?uom|einheit"):
        text = table.text(name)
        return {quantity: text[rows[0]] for quantity, rows in quantities.items()}
    return {}


def find_long(table: Table, column: str | None) -> Long | None:
    """How to read a long table, or None for one with a column for each quantity."""
    given = _among(column, table.columns)
    if any(channels.kind_of(name) == "spo2" for name in ([given] if given else [] if column else table.columns)):
        return None
    headed = table.matching(_PARAMETER)
    values = [given] if given else sorted(table.matching(_VALUE), key=lambda name: not table.is_numeric(name))
    found = []
    for name in table.columns:
        if name in values[:1] or (table.is_numeric(name) and name not in headed):
            continue
        codes, labels = table.groups(name)
        if not 0 < len(labels) <= min(_MOST_QUANTITIES, len(table) / 2) or (codes < 0).mean() > 0.5:
            continue
        kinds = {channels.kind_of(label) for label in labels if len(label) < 80} - {""}
        chosen = None if given else _among(column, labels)
        named = chosen or ("spo2" in kinds and (len(labels) > 1 if given else not column))
        if named or (set(values) & set(table.matching(_VALUE)) and len(labels) > 1 and (kinds or name in headed)):
            found.append((not named, name, chosen))
    if not found:
        return None
    _, parameter, chosen = min(found, key=lambda entry: entry[0])
    values = [name for name in values if name != parameter] or _other_numbers(table, parameter)
    if not values:
        return None
    return Long(parameter, values[0], chosen or (None if given else column))


def _other_numbers(table: Table, parameter: str) -> list[str]:
    """With no heading to go by, the value is the number that follows the quantity's name."""
    later = table.columns[table.columns.index(parameter) + 1 :]
    numbers = [name for name in later if np.mean([cells.is_value(cell) for cell in table.text(name, 50)]) > 0.5]
    return numbers if len(numbers) == 1 and not channels.kind_of(numbers[0]) else []


def _among(wanted: str | None, names: list[str]) -> str | None:
    try:
        return find_name(wanted, names) if wanted else None
    except InputError:
        return None
