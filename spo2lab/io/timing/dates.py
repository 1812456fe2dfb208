"""Calendar dates as people write them."""

import re
from datetime import date

from spo2lab.io.tables.cells import words

ORDERS = ("dmy", "mdy", "ymd")
_MONTHS = (  # English, German, French, Spanish, Italian and Dutch
    "jan|ene|gen", "feb|fev", "mar|mrz|mrt|maa", "apr|avr|abr", "may|mai|mag|mei", "jun|juin|giu",
    "jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott", "nov", "dec|dez|dic",
)  # fmt: skip
_EPOCH = date(1970, 1, 1)


def day_number(text: str, order: str) -> int | None:
    """Days since 1970, or None if `text` is no date in that order. A month's name or a leading year overrules it."""
    text = words(text)
    numbers = re.findall(r"\d+", text)
    if len(numbers) == 1 and len(numbers[0]) == 8:
        digits = numbers[0]
        numbers = [digits[:4], digits[4:6], digits[6:]] if order == "ymd" else [digits[:2], digits[2:4], digits[4:]]
    if len(numbers) == 2:
        named = [i for i, names in enumerate(_MONTHS, start=1) if re.search(rf"(?<![a-z])(?:{names})", text)]
        if len(named) != 1:
            return None
        numbers.insert(1, str(named[0]))
        order = "dmy"
    if len(numbers) != 3:
        return None
    parts = dict(zip("ymd" if len(numbers[0]) == 4 else order, numbers, strict=True))
    year = int(parts["y"])
    if len(parts["y"]) == 2:
        year += 2000 if year < 70 else 1900
    elif len(parts["y"]) != 4:
        return None
    try:
        return (date(year, int(parts["m"]), int(parts["d"])) - _EPOCH).days
    except (ValueError, OverflowError):
        return None
