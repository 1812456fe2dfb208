"""A shown table as LaTeX that needs only the booktabs package. Users' text stays text."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

_ESCAPED = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{mark: f"{{{mark}}}" for mark in "[]*"},  # after a row's end they would be read as its options
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}",
    "<": r"\textless{}", ">": r"\textgreater{}", '"': r"\texttt{\char34}", "`": r"\textasciigrave{}",
    "–": "--", "—": "---", "−": "$-$", "≤": r"$\leq$", "≥": r"$\geq$", "≈": r"$\approx$", "≠": r"$\neq$",
    "√": r"$\surd$", "′": "$'$", "∞": r"$\infty$", "→": r"$\rightarrow$", "←": r"$\leftarrow$",
    "∑": r"$\sum$", "λ": r"$\lambda$", "Λ": r"$\Lambda$", "∝": r"$\propto$",
}  # fmt: skip
_SMALL_GREEK, _CAPITAL_GREEK = "αβγδεζηθικμνξπρστυφχψω", "ΓΔΘΞΠΣΥΦΨΩ"
_LINES = {"small": 35.4, "footnotesize": 38.6}  # the line of a plain article, in ems of each size, from 10 to 12 pt
_GAP = 0.9  # between two columns, in ems
_LONGEST_WORD = 11.0  # in ems; a longer one may break anywhere
_PAGE = 38  # lines that fit a page, with the caption and headings
_WIDTHS = {  # of Computer Modern's letters, in ems and rounded up
    letter: width
    for letters, width in {
        " .,:;!'ijl[]|": 0.3, "frtsI()-": 0.4, "acegoz0123456789/–_*?$": 0.51, "bdhknpquvxyJS": 0.56,
        "mM%": 0.92, "W—": 1.03,
    }.items()
    for letter in letters
}  # fmt: skip


def escape(text: str) -> str:
    """Text for pdfLaTeX. Letters of other scripts are kept, and need XeLaTeX or LuaLaTeX with a font that has them."""
    line = " ".join(unicodedata.normalize("NFC", text).split())
    return "".join(map(_letter, re.sub(r"(?<![^ (])-(?=\d)", "−", line)))  # a line may break after a hyphen


def _letter(letter: str) -> str:
    if letter in _ESCAPED:
        return _ESCAPED[letter]
    if letter in _SMALL_GREEK + _CAPITAL_GREEK:
        name = unicodedata.name(letter).split()[-1]
        return f"$\\{name.lower() if letter in _SMALL_GREEK else name.capitalize()}$"
    for tag, command in (("<sub>", "textsubscript"), ("<super>", "textsuperscript")):
        if unicodedata.decomposition(letter).startswith(tag):
            return f"\\{command}{{{escape(unicodedata.normalize('NFKC', letter))}}}"
    return letter if letter.isprintable() else ""


def table_latex(name: str, table: Mapping[str, Any]) -> str:
    """A float with the label tab:NAME, from a `caption`, `headings`, `rows` and which columns are `numeric`.

    Text wraps to fit the line. Columns that still do not fit, and rows that would run off the page, continue in
    further floats of the same number.
    """
    cells = zip(table["headings"], *table["rows"], strict=True)
    columns = [_Column(each[0], each[1:], numeric) for each, numeric in zip(cells, table["numeric"], strict=True)]
    size = "small" if _span(column.comfortable for column in columns) <= _LINES["small"] else "footnotesize"
    caption, lines = rf"\caption{{{escape(table['caption'])}}}\label{{tab:{name}}}", []
    for part in _parts(columns, _LINES[size]):
        sized = list(zip(part, _widths(part, _LINES[size]), strict=True))
        layout = "".join(column.layout(width) for column, width in sized)
        heading = " & ".join(column.heading_latex(width) for column, width in sized)
        above = _height(table["caption"], _LINES["small"] - 5) + max(
            (_height(c.heading, w) for c, w in sized), default=1
        )
        for rows in _pages(sized, len(table["rows"]), _PAGE - above):
            body = (" & ".join(column.cell_latex(row, width) for column, width in sized) for row in rows)
            lines += [rf"\begin{{table}}[htbp]\centering\{size}\setlength{{\tabcolsep}}{{{_GAP / 2}em}}"]
            lines += [rf"{caption}\smallskip"]
            lines += [rf"\begin{{tabular}}{{@{{}}{layout or 'l'}@{{}}}}", r"\toprule", rf"{heading} \\", r"\midrule"]
            lines += [*(rf"{row} \tabularnewline" for row in body), r"\bottomrule", r"\end{tabular}", r"\end{table}"]
            caption = r"\addtocounter{table}{-1}\caption[]{Continued.}"
    return "\n".join(lines) + "\n"


class _Column:
    """Its widths in ems: the `least` that holds every word, one that is `comfortable`, and the `most` it can use."""

    def __init__(self, heading: str, cells: Sequence[str], numeric: bool) -> None:
        self.heading, self.cells = heading, cells
        self.is_label = not numeric and not all(re.match(r"[-+−]?\d[\d,]*(?:[.%]| [(/])|–?$", cell) for cell in cells)
        self.numeric = numeric
        self.body = max(map(_width, cells), default=0)
        words = [
            _width(word) if " " in word else min(_width(word), _LONGEST_WORD)
            for text in (heading, *cells)
            for word in _words(text)
        ]
        self.most = max(self.body, _width(heading), 1)
        self.least = max([1, *words, self.body if numeric else min(self.body, 5)])
        self.comfortable = max(self.least, min(self.body, 9), self.body / 4)

    def layout(self, width: float) -> str:
        return "r" if self.numeric else "l" if self.body <= width else f"p{{{width:.2f}em}}"

    def heading_latex(self, width: float) -> str:
        if _width(self.heading) <= width:
            return escape(self.heading)
        ragged = "raggedleft" if self.numeric else "raggedright"
        return rf"\parbox[b]{{{width:.2f}em}}{{\{ragged} {_breakable(self.heading)}\strut}}"

    def cell_latex(self, row: int, width: float) -> str:
        return escape(self.cells[row]) if self.body <= width else rf"\raggedright {_breakable(self.cells[row])}"


def _width(text: str) -> float:
    return sum(_WIDTHS.get(letter, 0.79) for letter in re.sub(r"(?<![^ (])-(?=\d)", "−", text)) + 0.04 * text.count(" ")


def _span(widths: Iterable[float]) -> float:
    return sum(width + _GAP for width in widths) - _GAP


def _words(text: str) -> list[str]:
    """An interval, such as (1 to 2), counts as one word."""
    return re.findall(r"\([-+−\d.,%]{1,7} to [-+−\d.,%]{1,7}\)(?!\S)|\S+", text)


def _breakable(text: str) -> str:
    """A word that is too long for any column, such as a file's name, may break after every fourth letter."""
    words = _words(unicodedata.normalize("NFC", text))
    pieces = (
        re.findall(".{1,4}", word) if _width(word) > _LONGEST_WORD and " " not in word else [word] for word in words
    )
    return " ".join(r"\allowbreak{}".join(escape(piece).replace(" ", "~") for piece in word) for word in pieces)


def _parts(columns: list[_Column], line: float) -> list[list[_Column]]:
    """As few groups of columns as fit the line, evenly filled. Each repeats the first columns, which name the rows."""
    if _span(column.least for column in columns) <= line:
        return [columns]
    count = max([1, *(place for place, column in enumerate(columns[:3], 1) if column.is_label)])
    while count > 1 and _span(column.comfortable for column in columns[:count]) > 0.6 * line:
        count -= 1
    labels, rest = columns[:count], columns[count:]
    for number in range(2, len(rest)):
        each = math.ceil(len(rest) / number)
        parts = [labels + rest[start : start + each] for start in range(0, len(rest), each)]
        if all(_span(column.least for column in part) <= line for part in parts):
            return parts
    return [[*labels, column] for column in rest]


def _widths(columns: list[_Column], line: float) -> list[float]:
    """Spare room goes first to the cells that would wrap, and then to the headings."""
    widths = [column.least for column in columns]
    for aims in zip(*((column.comfortable, column.body, column.most) for column in columns), strict=True):
        lacking = [max(0, aim - width) for aim, width in zip(aims, widths, strict=True)]
        share = max(0, line - _span(widths)) / (sum(lacking) or 1)
        widths = [
            max(aim, width) if share >= 1 else width + share * lack
            for aim, width, lack in zip(aims, widths, lacking, strict=True)
        ]
    return widths


def _height(text: str, width: float) -> int:
    """The lines that a text takes."""
    if _width(text) <= width:
        return 1
    lines, used = 1, 0.0
    for word in map(_width, _words(text)):
        lines += (used > 0 and used + word > width) + int(word / width - 1e-9)
        used = (word if used + word > width else used + word) + _width(" ")
    return lines


def _pages(sized: list[tuple[_Column, float]], rows: int, lines: int) -> list[list[int]]:
    pages: list[list[int]] = [[]]
    used = 0
    for row in range(rows):
        height = max((_height(column.cells[row], width) for column, width in sized), default=1)
        if used and used + height > lines:
            pages.append([])
            used = 0
        pages[-1].append(row)
        used += height
    return pages
