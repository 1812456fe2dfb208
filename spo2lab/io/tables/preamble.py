"""What the `key: value` lines above a table say of its sampling."""

import re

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
