"""DataFrames as HTML tables, and as CSV in which text stays text when a spreadsheet opens it."""

import numbers
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from spo2lab.core.intervals import Interval, Range
from spo2lab.workbench.claims import unsigned_zeros
from spo2lab.workbench.showing import render

# A leading apostrophe is itself guarded, so that dropping one always gives the text back.
_RISKY = re.compile(r"\s*[=+\-@]|['\t\r\n]")


def flatten(frame: pd.DataFrame) -> pd.DataFrame:
    """One row of headings, and the index as ordinary columns unless it merely numbers the rows."""
    numbered = frame.index.names == [None] and pd.api.types.is_integer_dtype(frame.index)
    flat = frame.reset_index(drop=numbered)
    headings = [
        " ".join(str(level) for level in name if level != "") if isinstance(name, tuple) else str(name)
        for name in flat.columns
    ]
    if not numbered and frame.index.names == [None]:
        headings[0] = ""
    return flat.set_axis(headings, axis="columns")


def split_intervals(frame: pd.DataFrame) -> pd.DataFrame:
    """For a CSV file: a column of Intervals becomes three columns of numbers. A fourth marks any ranges."""
    columns = []
    for heading, values in frame.items():
        if values.dtype == object and any(isinstance(value, Interval) for value in values):
            parts = [value if isinstance(value, Interval) else (value, np.nan, np.nan) for value in values]
            columns.append(pd.DataFrame(parts, frame.index, [heading, f"{heading} low", f"{heading} high"]))
            if any(ranges := [isinstance(value, Range) for value in values]):
                columns.append(pd.Series(ranges, frame.index, name=f"{heading} is a range"))
        else:
            columns.append(values)
    return pd.concat(columns, axis="columns") if columns else frame


def cell_text(value: Any, spec: str | None = None) -> str:
    """A value as a table shows it: a dash when undefined, and three significant digits by default."""
    return unsigned_zeros(_text(value, spec))


def _text(value: Any, spec: str | None) -> str:
    if value is None or (np.isscalar(value) and pd.isna(value)) or value is pd.NA:
        return "–"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, str):
        return value
    if spec or isinstance(value, Interval):
        return format(value, spec or ".3g")
    if isinstance(value, numbers.Integral):
        return f"{value:,}"
    if isinstance(value, float | np.floating):
        return f"{value:,.0f}" if abs(float(value)) >= 100 else f"{value:.3g}"
    return str(value)


def written(frame: pd.DataFrame, formats: Mapping[str, str] | str | None) -> dict[str, Any]:
    """A flat frame's `headings` and `rows` as text, and which columns are `numeric`.

    `formats` maps headings to format specs, or is one spec for all fractions.
    """
    columns = []
    for heading, values in frame.items():
        if isinstance(formats, str):
            spec = formats if values.dtype.kind in "fO" else None
        else:
            spec = (formats or {}).get(heading)
        columns.append([cell_text(value, spec) for value in values])
    numeric = [values.dtype.kind in "fiu" for _, values in frame.items()]
    return {
        "headings": list(frame.columns),
        "rows": [list(row) for row in zip(*columns, strict=True)],
        "numeric": numeric,
    }


def table_html(table: Mapping[str, Any]) -> str:
    """What `written` gave, as HTML."""
    return render("table", **table)


def guard(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would evaluate as a formula."""
    return f"'{value}" if isinstance(value, str) and _RISKY.match(value) else value


def to_csv(frame: pd.DataFrame) -> str:
    """A table without its index, with every text cell and heading guarded."""
    safe = frame.rename(columns=guard)
    for position, dtype in enumerate(safe.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(position, pd.Series(map(guard, safe.iloc[:, position]), safe.index, dtype=object))
    return safe.to_csv(index=False, lineterminator="\n")
