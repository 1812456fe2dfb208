"""What is said of a table outside its rows: in `key: value` lines above it, or in a BIDS JSON file."""

import json
import re
from pathlib import Path
from typing import Any

from spo2lab.core.errors import InputError
from spo2lab.io.sources import is_physio, sidecars_of

_NUMBER = r"(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?|\.\d+)(?: ?/ ?(\d+))?"
_UNIT = r"hz|sps|samples? ?(?:/|per) ?s(?:ec(?:ond)?)?|1/s|ms(?:ec)?|milliseconds?|s|secs?|seconds?|min(?:utes?)?"
_SAMPLING = r"sampl(?:e|ing)[ _-]?(?:rate|freq(?:uency)?)|abtast(?:rate|frequenz)|fs|f_s|srate|sfreq"
_VAGUE = r"(?:(?:sampl(?:e|ing)|record(?:ing)?|log(?:ging)?|storage|data|time)[ _-]?)?"
_STATEMENT = re.compile(
    rf"(?:({_SAMPLING})|(?<![^\W\d] ){_VAGUE}(?:rate|frequency|interval|period|step|resolution|dt))"
    rf"[ _]?[(\[]?({_UNIT})?[)\]]?[\"']?\s*[:=,;\t ][\s\"']*{_NUMBER}[\s,;\"']*(?:({_UNIT})\b|(?![\w:.,/]| \w))",
    re.I,
)
_START = re.compile(
    r"\W*(?:recording[ _]?)?start(?:ed)?(?:[ _]?(?:date|time|at))*\s*[:=,;\t][\s\"']*(\d[^\"';\t]*)", re.I
)


def stated_start(titles: list[str]) -> str:
    """The text of the start's date and time, or "" if the titles do not give it."""
    return " ".join(match[1] for title in titles if (match := _START.match(title)))


def stated_interval_s(titles: list[str]) -> float | None:
    """The seconds between rows, if the titles state one rate or interval. Only a sampling rate may lack its unit."""
    intervals = set()
    for title in titles:
        for match in _STATEMENT.finditer(title):
            sampling, unit_before, number, divisor, unit_after = match.groups()
            unit = (unit_after or unit_before or ("hz" if sampling else "")).lower()
            value = float(number.replace(",", ".")) / (int(divisor or 1) or 1)
            if not unit or not 0 < value < 1e7 or title[: match.start()][-1:].isalpha():
                continue
            if re.match(r"hz|sps|sample|1/s", unit):
                intervals.add(round(1 / value, 9))
            else:
                intervals.add(
                    round(value * (1e-3 if unit[:3] in ("ms", "mse", "mil") else 60 if unit[0] == "m" else 1), 9)
                )
    return intervals.pop() if len(intervals) == 1 else None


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
