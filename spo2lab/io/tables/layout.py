"""Find a text table's separator, header and body among its titles and footers."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from spo2lab.errors import InputError
from spo2lab.io.tables.cells import is_missing, is_unit, is_value

_HEAD_LINES = 300  # the header is looked for among these
_CLOCK_TAIL = r"(?: ?[AaPp]\.?[Mm]\b\.?)?"
_TOKEN = rf"\"[^\"]*\"|\S+{_CLOCK_TAIL}(?: ?[(\[][^)\]]*[)\]]| %| bpm\b)?"
# Ways to cut a line of a table whose columns are set off by spaces, from the most cautious.
_SPACED = tuple(
    re.compile(pattern)
    for pattern in (
        r"\S+(?: \S+)*",
        rf"(?i:(?:pulse|heart) rate|oxygen level|(?:o2|oxygen) saturation)(?: ?\([^)]*\))?|{_TOKEN}",
        rf"\d+[-/.]\w+[-/.]\d+ \d+:\S+{_CLOCK_TAIL}|{_TOKEN}",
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
    declared = re.fullmatch(r'"?sep=(.)"?[,;\t]*', head[0], re.I)
    if declared:
        head[0] = ""
    filled = [line for line in head if line.strip(" \t,;")]
    sample = filled[len(filled) // 3 :][:: max(1, len(filled) // 60)]
    if len(head) == _HEAD_LINES:  # the probe may have been off at first
        starts = range(sum(map(len, head)), len(text), len(text) // 40 + 1)
        sample += [line for start in starts for line in text[start : start + 4000].split("\n", 2)[1:-1]]
    splitters: list[Splitter] = [declared[1]] if declared else ["\t", ";", "|", ",", *_SPACED]
    layouts = [layout for splitter in splitters if (layout := _try(splitter, head, sample, 2))]
    for layout in layouts:
        if layout.header and len(layout.header) == layout.width:
            return layout
    single = _try("\t", head, sample, 1)
    if single and single.width == 1 and single.header and len(split(single.header[0], ",")) == 1:
        numbers = (re.fullmatch(r"[-\d.]*,?\d* ?%?", line.strip()) for line in sample if is_value(line))
        if not layouts or all(numbers):  # its commas are decimal
            return single
    if chosen := next((layout for layout in layouts if layout.header), None) or next(iter(layouts), single):
        return chosen
    raise InputError("it holds no table of numbers." if filled else "it is empty.")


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

    lines = [split(line.lstrip("# "), splitter) for line in head]
    data = [_is_data(cells, columns) and not line.startswith("#") for cells, line in zip(lines, head, strict=True)]
    headers = [i for i, cells in enumerate(lines) if not data[i] and _is_header(cells, columns, width)]
    if width == 1:  # below the first value, a word is a missing sample
        headers = [
            i for i in headers if not any(data[:i]) and lines[i] not in lines[i + 1 : i + 3] + lines[max(0, i - 2) : i]
        ]
    rows_under: Counter[tuple[str, ...]] = Counter()  # a header repeated on every page counts once
    for at, until in pairwise([*headers, len(head)]):
        rows_under[tuple(lines[at])] += sum(data[i] or len(lines[i]) == width for i in range(at + 1, until))
    best = max(headers, key=lambda at: rows_under[tuple(lines[at])], default=None)
    if best is None or sum(data[: headers[0]]) >= max(1, rows_under[tuple(lines[best])]):
        return Layout(splitter, None, data.index(True), width, columns) if any(data) else None

    header, start = lines[best], best + 1
    if all(map(is_unit, header)) and best - 1 in headers:
        best, header = best - 1, lines[best - 1]
    if start < len(lines) and any(lines[start]) and all(map(is_unit, lines[start])) and not data[start]:
        start += 1
    if start == best + 2 and len(lines[best + 1]) == len(header):
        header = [f"{name} ({unit})" if unit else name for name, unit in zip(header, lines[best + 1], strict=True)]
    while len(header) < width and not any(cells[len(header)] for cells in rows):  # rows end with a separator
        header = [*header, ""]
    if len(header) > width and not header[-1]:
        header = header[:width] if not any(header[width:]) else header
    return Layout(splitter, header, start, width, columns)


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
