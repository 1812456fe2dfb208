"""Find a text table's separator, header and body among its titles and footers."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from spo2lab.core.errors import InputError
from spo2lab.io.tables.cells import are_units, is_missing, is_value

_HEAD_LINES = 300  # the header is looked for among these
_BEFORE_HEADINGS = re.compile(r"^[# ]*(?:(?:columns|fields) *[:=] *)?", re.I)
_CLOCK_TAIL = r"(?: ?[AaPp]\.?[Mm]\b\.?)?"
_TOKEN = rf"\"[^\"]*\"|\S+{_CLOCK_TAIL}(?: ?[(\[][^)\]]*[)\]]| %| bpm\b)?"
_TWO_WORDS = r"(?i:unix time|(?:pulse|heart) rate|oxygen level|(?:o2|oxygen) saturation)(?: ?\([^)]*\))?"
_DATE_AND_TIME = rf"\d+[-/.]\w+[-/.]\d+ \d+:\S+{_CLOCK_TAIL}"
# Ways to cut a line of a table whose columns are set off by spaces, from the most cautious.
_SPACED = tuple(
    re.compile(pattern)
    for pattern in (
        r"\S+(?: \S+)*",
        rf"{_TWO_WORDS}|{_TOKEN}",
        rf"{_DATE_AND_TIME}|{_TOKEN}",
        rf"{_TWO_WORDS}|{_DATE_AND_TIME}|{_TOKEN}",
    )
)

Splitter = str | re.Pattern[str]


@dataclass(frozen=True)
class Layout:
    """`header` is None when the table has none. The body starts at line `start`, counted from 0."""

    splitter: Splitter
    header: list[str] | None
    start: int
    width: int
    value_columns: list[int]

    def is_data(self, line: str) -> bool:
        """Whether a line looks like a row of the body."""
        return _is_data(split(line, self.splitter), self.value_columns)


def split(line: str, splitter: Splitter) -> list[str]:
    """One line's cells."""
    if not isinstance(splitter, str):
        return [cell.strip('"') for cell in splitter.findall(line.replace("\t", "  "))]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=splitter, skipinitialspace=True), [])]
    except csv.Error:
        return [line]


def find_layout(text: str) -> Layout:
    """Try each separator, and keep the first under which a header matches the rows below it."""
    head = text[: 2**20].split("\n", _HEAD_LINES)[:_HEAD_LINES]
    if plain := _plain_layout(head):
        return plain
    declared = re.fullmatch(r'"?sep=(.)"?[,;\t]*', head[0], re.I)
    if declared:
        head[0] = ""
    filled = [line for line in head if line.strip(" \t,;")]
    sample = filled[len(filled) // 3 :][:: max(1, len(filled) // 60)]
    if len(head) == _HEAD_LINES:  # the probe may have been off at first
        starts = range(sum(map(len, head)), len(text), len(text) // 40 + 1)
        sample += [line for start in starts for line in text[start : start + 4000].split("\n", 2)[1:-1]]
    splitters: list[Splitter] = [declared[1]] if declared else ["\t", ";", "|", ",", *_SPACED]
    layouts: list[Layout] = []
    for splitter in splitters:
        if isinstance(splitter, str) and not any(splitter in line for line in sample):
            continue
        if not isinstance(splitter, str) and any(_is_plain_rows(layout, sample) for layout in layouts):
            break
        if layout := _try(splitter, head, sample, 2):
            if layout.header and len(layout.header) == layout.width:
                return layout
            layouts.append(layout)
    single = _try("\t", head, sample, 1)
    if single and single.width == 1 and single.header and len(split(single.header[0], ",")) == 1:
        numbers = (re.fullmatch(r"[-\d.]*,?\d* ?%?", line.strip()) for line in sample if is_value(line))
        if not layouts or all(numbers):  # its commas are decimal
            return single
    if chosen := next((layout for layout in layouts if layout.header), None) or next(iter(layouts), single):
        return chosen
    raise InputError("it holds no table of numbers." if filled else "it is empty.")


def _plain_layout(head: list[str]) -> Layout | None:
    """The commonest table, without a search: a line of headings, and then nothing but rows of numbers and times."""
    separator = next((mark for mark in "\t;|," if mark in head[0]), None)
    if separator is None or len(head) < _HEAD_LINES or not re.fullmatch(r"[-+\d.,:/TZ \t;|]*", "".join(head[1:])):
        return None
    header = split(head[0], separator)
    if not all(header) or any(map(is_value, header)) or {line.count(separator) for line in head} != {len(header) - 1}:
        return None
    if head[0].startswith("#") or ":" in header[0] or len(set(header)) < 2:
        return None
    rows = [split(line, separator) for line in head[1::50]]
    columns = [i for i in range(len(header)) if any(is_value(cells[i]) for cells in rows)]
    return Layout(separator, header, 1, len(header), columns) if all(is_value(cells[0]) for cells in rows) else None


def _is_plain_rows(layout: Layout, sample: list[str]) -> bool:
    """Whether a separator is beyond doubt, header or not. A comma is unless it may be a decimal one."""
    if not isinstance(layout.splitter, str) or layout.header:
        return False
    rows = [line for line in sample if layout.is_data(line)]
    return layout.splitter != "," or all(re.search(r",\S*[,.]|\.\d+,|^\S+ \S+:\S+,\d\d$", line) for line in rows)


def _try(splitter: Splitter, head: list[str], sample: list[str], least_width: int) -> Layout | None:
    rows = [cells for line in sample if any(map(is_value, cells := split(line, splitter)))]
    if not rows:
        return None
    width = Counter(map(len, rows)).most_common(1)[0][0]
    if width < least_width:
        return None
    rows = [cells for cells in rows if len(cells) == width]
    columns = [i for i in range(width) if _mostly_values([cells[i] for cells in rows])]
    if not columns:
        return None

    lines = [split(_BEFORE_HEADINGS.sub("", line, count=1), splitter) for line in head]
    data = [_is_data(cells, columns) and not line.startswith("#") for cells, line in zip(lines, head, strict=True)]
    headers = [i for i, cells in enumerate(lines) if not data[i] and _is_header(cells, columns, width)]
    if any(data):
        first = data.index(True)
        if _numbers_columns(lines[first], rows[-1]) and not any(at >= first - 1 for at in headers):
            return Layout(splitter, None, first + 1, width, columns)
        above = [at for at in range(first) if any(lines[at])]
        for at in [*above[-1:], first]:
            below = next((cells for cells in lines[at + 1 :] if any(cells)), [])
            if at not in headers and at - 1 not in headers and _is_header_with_numbers(lines[at], below, width):
                data[at], headers = False, sorted([*headers, at])
    if width == 1:  # below the first value, a word is a missing sample
        headers = [
            i for i in headers if not any(data[:i]) and lines[i] not in lines[i + 1 : i + 3] + lines[max(0, i - 2) : i]
        ]
    rows_under: Counter[tuple[str, ...]] = Counter()  # a header repeated on every page counts once
    for at, until in pairwise([*headers, len(head)]):
        rows_under[tuple(lines[at])] += sum(data[i] or len(lines[i]) == width for i in range(at + 1, until))
    best = max(headers, key=lambda at: rows_under[tuple(lines[at])], default=None)
    if best is None or sum(data[: headers[0]]) >= max(1, rows_under[tuple(lines[best])]):
        return Layout(splitter, None, _first_row(lines, data, width), width, columns) if any(data) else None
    if any(data[best:]) and _ends_preamble(lines, best, width):
        return Layout(splitter, None, best + _first_row(lines[best:], data[best:], width), width, columns)

    header, start = lines[best], best + 1
    if are_units(header) and best - 1 in headers:
        best, header = best - 1, lines[best - 1]
    if start < len(lines) and are_units(lines[start]) and not data[start]:
        start += 1
    if start == best + 2 and len(lines[best + 1]) == len(header):
        header = [
            f"{name} ({unit})" if unit.strip("-–") else name for name, unit in zip(header, lines[best + 1], strict=True)
        ]
    while len(header) < width and not any(cells[len(header)] for cells in rows):  # rows end with a separator
        header = [*header, ""]
    if len(header) > width and not header[-1]:
        header = header[:width] if not any(header[width:]) else header
    return Layout(splitter, header, start, width, columns)


def _first_row(lines: list[list[str]], data: list[bool], width: int) -> int:
    """Where a body with no header starts. A title such as `Start: 1/2/2031 23:55` is no row."""
    rows = [at for at in range(len(lines)) if data[at]]
    worded = [at for at in rows if lines[at][0][:1].isalpha()]
    plain = [at for at in rows if len(lines[at]) >= width and (at not in worded or 2 * len(worded) > len(rows))]
    return (plain or rows)[0]


def _ends_preamble(lines: list[list[str]], at: int, width: int) -> bool:
    """Whether what passed for a header is a preamble's `Units,g`, `enable: yes` or `Data:`."""
    cells = [cell for cell in lines[at] if cell]
    if width == 1:
        return bool(re.search(r"[:=] *\S|^\W*data\W*$", cells[0], re.I))
    set_off = (at > 0 and any(lines[at - 1])) or len(lines[at + 1]) <= 2
    return len(cells) == 2 < width and set_off and not re.search("time|s[pa]o2", " ".join(cells), re.I)


def _mostly_values(cells: list[str]) -> bool:
    values = sum(map(is_value, cells))
    return values > 0 and 2 * values >= sum(not is_missing(cell) for cell in cells)


def _is_data(cells: list[str], columns: list[int]) -> bool:
    """The first column of values has one, or else is blank in a row of nothing but values."""
    chosen = [cells[i] for i in columns if i < len(cells)]
    if not any(map(is_value, chosen)):
        return False
    return is_value(chosen[0]) or all(is_value(cell) or is_missing(cell) for cell in chosen)


def _is_header(cells: list[str], columns: list[int], width: int) -> bool:
    chosen = [cells[i] for i in columns if i < len(cells)]
    named = len({cell for cell in cells if not is_missing(cell)})
    return not any(map(is_value, chosen)) and named >= max(min(2, width - (cells[:1] == [""])), len(columns) / 2, 1)


def _numbers_columns(cells: list[str], row: list[str]) -> bool:
    """Whether a line is 0,1,2 or 1,2,3,4,5: the columns' numbers, of which there may be too many."""
    numbers = [cell.removesuffix(".0") for cell in cells if cell]
    counting = any(numbers == [str(first + i) for i in range(len(numbers))] for first in (0, 1))
    large = all(re.match(r"-?\d{3}", cell) for cell in row)  # or else 0,1 may be a time and a value
    return counting and (len(numbers) > 2 or (len(numbers) == 2 and large))


def _is_header_with_numbers(cells: list[str], below: list[str], width: int) -> bool:
    """A header such as `0,year,month` or `time,660,940`. The words of a row such as `0,off,off` come again."""
    names = [cell for cell in cells if not (is_value(cell) or is_missing(cell))]
    if len(cells) != width or len(set(names)) < len(names) or not names or not below:
        return False
    if any(is_value(cell) and not cell.removesuffix(".0").isdecimal() for cell in cells) or set(names) & set(below):
        return False
    over_values = sum(name in names and is_value(cell) for name, cell in zip(cells, below, strict=False))
    return over_values >= max(2, width / 2) or (width > 2 and cells[0].lower().startswith("time"))


def to_tabs(body: str, layout: Layout, first_line: int) -> str:
    """A body whose columns are set off by spaces, as tab-separated text.

    A blank cell leaves no trace between spaces, so a short row is placed by where its cells stand.
    """
    assert not isinstance(layout.splitter, str)
    lines = body.replace("\t", "  ").split("\n")
    rows = [split(line, layout.splitter) for line in lines]
    full = [line for line, cells in zip(lines, rows, strict=True) if len(cells) == layout.width]
    places = [[match.span() for match in layout.splitter.finditer(line)] for line in full[:: len(full) // 200 + 1]]
    spans = [(min(a for a, _ in column), max(b for _, b in column)) for column in zip(*places, strict=True)]
    for number, cells in enumerate(rows):
        if 1 < len(cells) < layout.width and layout.is_data(lines[number]):
            rows[number] = [""] * layout.width
            for match in layout.splitter.finditer(lines[number]):
                under = [i for i, (a, b) in enumerate(spans) if match.start() < b and match.end() > a]
                if len(under) != 1 or rows[number][under[0]] or "  " not in lines[number] + full[0]:
                    if sum(map(is_value, cells)) <= 1:  # a time, and a remark such as "probe off"
                        rows[number] = cells
                        break
                    raise InputError(
                        f"line {first_line + number} has {len(cells)} of {layout.width} cells, and spaces do not show "
                        "which is blank. Put a dash in each blank cell."
                    )
                rows[number][under[0]] = match[0]
    return "\n".join("\t".join(cells) for cells in rows)
