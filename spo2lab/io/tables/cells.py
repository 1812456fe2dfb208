"""What the text in a cell or a heading means."""

import re
import unicodedata
from functools import lru_cache

import numpy as np

from spo2lab.core.recording import MARKS

_UNIT = r"%|bpm|b/min|/min|1/min|beats/min|percent|pct|s|secs?|seconds?|ms|min|h|hz|g|m/s\^?[2²]|kg|cm|m"
_NUMBER = re.compile(rf"[=']?\"?%?\s*([-+]?(?:\d[\d.,' ]*|[.,]\d+)(?:e[-+]?\d+)?)\s*(?:{_UNIT})?\"?", re.I)
_MISSING = re.compile(r"[-–—_.?*/\s]*|n/?a|nan|nat|null|none|nil|missing|#[\w/]+[!?]?", re.I)
_DATE_OR_CLOCK = re.compile(
    r"\d:\d\d|\d[-/.]\d+[-/.]\d|\d[-/. ]+[^\W\d]{3,9}[-/., ]+\d|^[^\W\d]{3,9}\.? \d\d?,? \d{4}|\d年"
)
_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_ALSO_BESIDE_DECIMALS = (100, *MARKS)  # full saturation, and codes for no reading
_JOINED_LIST = re.compile(r"\[[-+.\deE]+_")
_ONLY_UNIT = re.compile(
    rf"[(\[]?(?:{_UNIT}|[hms][hms:.]*|[dmy][dmy/.-]*(?: [hms:]+)?|a\.?u\.?|counts?|adc|raw|[mµμu]?v)?[)\]]?", re.I
)


def plain(cell: str) -> str:
    """A cell without padding, with ordinary digits, spaces and minus signs."""
    return unicodedata.normalize("NFKC", cell).replace("−", "-").replace("’", "'").replace("\u200b", "").strip()


@lru_cache(maxsize=4096)
def words(heading: str) -> str:
    """A heading as lower-case words without accents: "SpO₂ (%)" is "spo2", and "HeartRate" is "heart rate"."""
    bare = "".join(c for c in unicodedata.normalize("NFKD", heading) if not unicodedata.combining(c))
    spaced = re.sub(r"(?<=[a-z\d]{2})(?<!Sp)(?=[A-Z][a-z])", " ", bare)
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


def is_missing(cell: str) -> bool:
    """A blank, dashes, or a word for no value."""
    return bool(_MISSING.fullmatch(plain(cell)))


def is_value(cell: str) -> bool:
    """A number, a list of them, a date or a time, as opposed to a word."""
    if cell.replace(".", "", 1).isdecimal():
        return True
    cell = plain(cell)
    return bool(_NUMBER.fullmatch(cell) or _JOINED_LIST.match(cell) or (len(cell) < 48 and _DATE_OR_CLOCK.search(cell)))


def is_unit(cell: str) -> bool:
    """Nothing but a unit, or nothing at all."""
    return bool(_ONLY_UNIT.fullmatch(plain(cell)))


def are_units(row: list[str]) -> bool:
    """Whether a row gives units. A dash stands for a column that has none."""
    given = [cell for cell in row if cell.strip("-– ")]
    return bool(given) and all(map(is_unit, given))


def parse_numbers(cells: list[str]) -> np.ndarray:
    """One column's cells as numbers, NaN where there is none. Units go, and a decimal comma is understood."""
    matches = (_NUMBER.fullmatch(plain(cell)) for cell in cells)
    digits = [re.sub(r"(?<=\d)[' ](?=\d{3}(?!\d))", "", match[1].strip()) if match else "" for match in matches]
    grouping = _grouping_mark(digits)
    return np.array([_float(text.replace(grouping, "").replace(",", ".")) for text in digits])


def _grouping_mark(digits: list[str]) -> str:
    """The mark between thousands, if the column shows that it has one; else nothing."""
    for mark, other in (",.", ".,"):
        grouped = re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+(?:\{other}\d*)?")
        marked = [text for text in digits if mark in text]
        if marked and all(grouped.fullmatch(text) for text in marked):
            certain = any(text.count(mark) > 1 or other in text for text in marked)
            if certain or _beside_hundreds(digits, marked, mark):
                return mark
    return ""


def _beside_hundreds(digits: list[str], marked: list[str], mark: str) -> bool:
    """Whether whole hundreds show the others to be thousands: 998 does for 1,002, but 100 does not for 96,125."""
    bare = (abs(_float(text.replace(",", "."))) for text in digits if mark not in text)
    hundreds = {value for value in bare if 100 <= value < 1000}
    least = min(abs(_float(text.replace(mark, "."))) for text in marked)
    return any(value not in _ALSO_BESIDE_DECIMALS or 1000 * least / value < value / least for value in hundreds)


def may_count_thousands(cells: list[str], marks: str) -> bool:
    """Whether every cell after the first is like 3,600, with one of these marks: either thousands or three decimals."""
    given = [cell for cell in map(plain, cells[1:]) if cell not in ("", "0")]
    return bool(given) and all(_THOUSANDS.fullmatch(cell) and cell[-4] in marks for cell in given)


def _float(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan
