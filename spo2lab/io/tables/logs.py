"""Devices' logs as plain tables: lines that name their values (`SPO2=096% BPM=060`), and cells that hold lists."""

import re

import numpy as np
import pandas as pd

from spo2lab.io import guards
from spo2lab.io.tables.cells import is_value

_KEY = r"[^\W\d][\w%]*+(?: (?i:rate|level|saturation|index))?(?: ?[(\[][^)\]]{1,8}[)\]])?"
_PAIR = re.compile(rf"(?<![\w.:-])({_KEY}) ?[=:] *+(?!{_KEY} ?[=:])([^\s,;|]*+(?:,\d++|(?: \d\d?:[\d:.]++))?)")
_SAMPLED_LINES = 40

_ITEM = r"""['"]{0,2}(?:[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?|nan|NaN|null|None)['"]{0,2}"""
_BRACKETED = re.compile(rf"[\[{{]\s*+({_ITEM}(?:[\s,;|]++{_ITEM})++)[\s,;]*+[\]}}]")
_BETWEEN = re.compile(r"""[\s,;|_'"\[\]{}()]+""")
# A few numbers in brackets are a range or a vector, and a few without them may be thousands.
_LIST = re.compile(rf"\[{_ITEM}(?:_{_ITEM}){{4,}}+\]|\(?{_ITEM}(?:[ ,;|]++{_ITEM}){{7,}}+[,;|)]?")


def _is_logged(line: str) -> bool:
    return any(is_value(value) for _, value in _PAIR.findall(line[:500]))


def is_log(text: str) -> bool:
    """Whether most lines, all through the text, are of named values. A table's preamble or remarks are not."""
    starts = range(0, len(text), len(text) // _SAMPLED_LINES + 1)
    lines = [line for start in starts for line in text[start : start + 2000].split("\n", 2)[1:-1] if line.strip()]
    named = [line for line in lines if ("=" in line or ":" in line) and _is_logged(line)]
    bare = (re.findall(r"[,;\t|] *[-\d.]+ *(?=[,;\t|])", _PAIR.sub("", line)) for line in named)
    last = text[-2000:].strip().split("\n")[-8:]
    return 2 * len(named) > len(lines) and not any(bare) and sum(map(_is_logged, last[len(last) // 2 :])) > 1


def log_as_table(text: str) -> str:
    """Tab-separated text with a header. What stands before a line's first name is its time.

    Lines with no time make one row until a name comes again. Lines with no named value become the table's titles.
    """
    rows: list[dict[str, str]] = []
    titles = []
    for line in text.split("\n"):
        pairs = list(_PAIR.finditer(line))
        if not pairs:
            titles += [] if rows else [line]
            continue
        row = {pair[1]: pair[2] for pair in pairs}
        if stamp := re.search(r"\d.*\d(?: ?[AaPp][Mm]\b|Z)?|\d", line[: pairs[0].start()]):
            row = {"line time": stamp[0].replace("\t", " "), **row}
        if rows and not stamp and not row.keys() & rows[-1].keys():
            rows[-1] |= row
        else:
            rows.append(row)
    seen: dict[str, int] = {}
    for row in rows:
        for key in row:
            seen[key] = seen.get(key, 0) + 1
    keys = sorted((key for key in seen if seen[key] > 1), key=lambda key: key != "line time")
    titles += [f"{key}: {value}" for row in rows[:50] for key, value in row.items() if seen[key] == 1]
    body = ("\t".join(row.get(key, "") for key in keys) for row in rows if any(seen[key] > 1 for key in row))
    return "\n".join([*(f"# {title}" for title in titles if title.strip()), "\t".join(keys), *body, ""])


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
    guards.check_span(0, counts.sum())
    rows = np.repeat(np.arange(len(frame)), counts)
    place = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
    unpacked = frame.drop(columns=listed).iloc[rows]
    for column, length in lengths.items():
        flat = pd.to_numeric(np.array([*(item for row in items[column] for item in row), ""], object), errors="coerce")
        slower = np.median(length[length > 0] / counts[length > 0]) < 0.9
        within = place * length[rows] // counts[rows] if slower else place
        unpacked[column] = flat[np.where(within < length[rows], (np.cumsum(length) - length)[rows] + within, -1)]
    return unpacked, counts
