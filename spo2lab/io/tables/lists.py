"""Cells that hold a list of samples, as when a device writes a row for each second of a waveform."""

import re

import numpy as np
import pandas as pd

from spo2lab.io import limits

_ITEM = r"""['"]{0,2}(?:[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?|nan|NaN|null|None)['"]{0,2}"""
_BRACKETED = re.compile(rf"[\[{{]\s*+({_ITEM}(?:[\s,;|]++{_ITEM})++)[\s,;]*+[\]}}]")
_BETWEEN = re.compile(r"""[\s,;|_'"\[\]{}()]+""")
# A few numbers in brackets are a range or a vector, and a few without them may be thousands.
_LIST = re.compile(rf"\[{_ITEM}(?:_{_ITEM}){{4,}}+\]|\(?{_ITEM}(?:[ ,;|]++{_ITEM}){{7,}}+[,;|)]?")


def join_lists(text: str) -> str:
    """Write each list in brackets as [1_2_3], so that no separator or line end inside it splits its cell."""
    if "[" not in text and "{" not in text:
        return text
    return _BRACKETED.sub(lambda match: f"[{'_'.join(_items(match[1]))}]", text)


def _items(cell: str) -> list[str]:
    return _BETWEEN.sub(" ", cell).split()


def holds_lists(column: pd.Series) -> bool:
    """Whether most of a column's first cells are lists."""
    if column.dtype.kind in "fiub" or not column.iloc[:: len(column) // 50 + 1].astype(str).str.len().max() > 10:
        return False
    sample = [cell for cell in map(str, column.dropna().iloc[:50]) if _items(cell)]
    return 2 * sum(bool(_LIST.fullmatch(cell.strip())) for cell in sample) > len(sample)


def unpack(frame: pd.DataFrame, listed: list[int]) -> tuple[pd.DataFrame, np.ndarray]:
    """A row for each sample of the longest lists, and how many each row became. Slower columns are held."""
    items = {column: [_items(cell) for cell in frame[column].to_numpy(object, na_value="")] for column in listed}
    lengths = {column: np.array([len(row) for row in rows]) for column, rows in items.items()}
    counts = np.max(list(lengths.values()), axis=0)
    counts[counts == 0] = np.median(counts[counts > 0])
    limits.check_span(0, counts.sum())
    rows = np.repeat(np.arange(len(frame)), counts)
    place = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
    unpacked = frame.drop(columns=listed).iloc[rows]
    for column, length in lengths.items():
        flat = pd.to_numeric(np.array([*(item for row in items[column] for item in row), ""], object), errors="coerce")
        slower = np.median(length[length > 0] / counts[length > 0]) < 0.9
        within = place * length[rows] // counts[rows] if slower else place
        unpacked[column] = flat[np.where(within < length[rows], (np.cumsum(length) - length)[rows] + within, -1)]
    return unpacked, counts
