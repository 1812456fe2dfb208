"""A shown table as LaTeX that needs only the booktabs package. Users' text stays text."""

import re
import textwrap
import unicodedata
from collections.abc import Mapping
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
_LINE = 72  # characters of small type that fit between usual margins
_PAGE = 38  # lines of rows that fit a page, under a caption and headings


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

    Rows that would run off the page continue in further floats of the same number.
    """
    shares = _shares(table)
    columns = [rf"p{{\dimexpr {share:.3f}\linewidth-2\tabcolsep\relax}}" for share in shares]
    layout = "".join(columns or ["r" if numeric else "l" for numeric in table["numeric"]])
    caption, lines = rf"\caption{{{escape(table['caption'])}}}\label{{tab:{name}}}", []
    for rows in _pages(table["rows"], shares):
        heading, *body = (" & ".join(map(escape, cells)) + r" \\" for cells in (table["headings"], *rows))
        lines += [r"\begin{table}\centering\small", caption, rf"\begin{{tabular}}{{{layout}}}"]
        lines += [r"\toprule", heading, r"\midrule", *body, r"\bottomrule", r"\end{tabular}", r"\end{table}"]
        caption = r"\addtocounter{table}{-1}\caption[]{Continued.}"
    return "\n".join(lines) + "\n"


def _shares(table: Mapping[str, Any]) -> list[float]:
    """Each column's share of the line, by the length of its text; none if the table fits without wrapping."""
    columns = list(zip(table["headings"], *table["rows"], strict=True))
    if sum(max(map(len, column)) + 3 for column in columns) <= _LINE:
        return []
    words = [max((len(word) for cell in column for word in cell.split()), default=0) for column in columns]
    cells = [min(30, max(map(len, column[1:]), default=0)) for column in columns]
    needs = [max(4, word, cell) + 3 for word, cell in zip(words, cells, strict=True)]
    return [need / sum(needs) for need in needs]


def _pages(rows: list[list[str]], shares: list[float]) -> list[list[list[str]]]:
    widths = [max(1, int(share * _LINE) - 3) for share in shares]
    pages: list[list[list[str]]] = [[]]
    used = 0
    for row in rows:
        wrapped = (textwrap.wrap(cell, width, break_long_words=False) for cell, width in zip(row, widths, strict=False))
        height = max([1, *map(len, wrapped)])
        if used and used + height > _PAGE:
            pages.append([])
            used = 0
        pages[-1].append(row)
        used += height
    return pages
