"""BIDS physio: a table with no header, whose headings and rate are in a JSON file beside it or above it."""

import json
from pathlib import Path
from typing import Any

from spo2lab.errors import InputError
from spo2lab.io.sources import is_physio, sidecars_of


def description(path: Path, first_line: str) -> tuple[list[str], float] | None:
    """The headings and the seconds between rows, or None for a table that is not described so."""
    fields: dict[str, Any] = {}
    for sidecar in sidecars_of(path):
        try:
            fields |= json.loads(sidecar.read_bytes())
        except (ValueError, TypeError):
            if is_physio(path):
                raise InputError(f"{sidecar.name}, which describes it, is not valid JSON.") from None
    columns, rate = fields.get("Columns"), fields.get("SamplingFrequency")
    if columns is None and rate is None:
        return None
    try:
        interval_s = 1 / float(rate or "")
    except (ValueError, TypeError, ZeroDivisionError):
        interval_s = 0
    if not isinstance(columns, list) or not interval_s > 0:
        raise InputError("its BIDS .json file must give Columns, and a SamplingFrequency above 0.")
    if (width := len(first_line.split("\t") if "\t" in first_line else first_line.split())) != len(columns):
        raise InputError(f"its BIDS .json file names {len(columns)} columns, but its rows have {width}.")
    return [" ".join(str(name).split()) for name in columns], interval_s
