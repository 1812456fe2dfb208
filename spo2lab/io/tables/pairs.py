"""A serial log, whose every line names its values (`SPO2=096% BPM=060`), as a table."""

import re

from spo2lab.io.tables.cells import is_value

_KEY = r"[^\W\d][\w%]*+(?: (?i:rate|level|saturation|index))?(?: ?[(\[][^)\]]{1,8}[)\]])?"
_PAIR = re.compile(rf"(?<![\w.:-])({_KEY}) ?[=:] *+(?!{_KEY} ?[=:])([^\s,;|]*+(?:,\d++|(?: \d\d?:[\d:.]++))?)")
_SAMPLED_LINES = 40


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
