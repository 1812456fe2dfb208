"""DataFrames as HTML tables."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from spo2lab.stats import Interval
from spo2lab.workbench.pages import render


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
    """For a CSV file: a column of Intervals becomes three columns of numbers."""
    columns = []
    for heading, values in frame.items():
        if values.dtype == object and any(isinstance(value, Interval) for value in values):
            parts = [value if isinstance(value, Interval) else (value, np.nan, np.nan) for value in values]
            columns.append(pd.DataFrame(parts, frame.index, [heading, f"{heading} low", f"{heading} high"]))
        else:
            columns.append(values)
    return pd.concat(columns, axis="columns") if columns else frame


def cell_text(value: Any, spec: str | None = None) -> str:
    """A value as a table shows it: a dash when undefined, and three significant digits by default."""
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
