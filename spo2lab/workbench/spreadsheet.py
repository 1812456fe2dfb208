"""CSV in which text stays text when a spreadsheet opens it."""

import re
from typing import Any

import pandas as pd

# A leading apostrophe is itself guarded, so that dropping one always gives the text back.
_RISKY = re.compile(r"\s*[=+\-@]|['\t\r\n]")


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
