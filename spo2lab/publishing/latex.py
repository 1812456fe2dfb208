"""A shown table as LaTeX that needs only the booktabs package. Users' text stays text."""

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


def escape(text: str) -> str:
    """Text for pdfLaTeX. Letters of other scripts are kept, and need XeLaTeX or LuaLaTeX with a font that has them."""
    return "".join(map(_letter, " ".join(unicodedata.normalize("NFC", text).split())))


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
    """A float with the label tab:NAME, from a `caption`, `headings`, `rows` and which columns are `numeric`."""
    lines = [" & ".join(map(escape, cells)) + r" \\" for cells in (table["headings"], *table["rows"])]
    return "\n".join(
        [
            r"\begin{table}\centering\small",
            f"\\caption{{{escape(table['caption'])}}}\\label{{tab:{name}}}",
            f"\\begin{{tabular}}{{{_columns(table)}}}",
            r"\toprule",
            lines[0],
            r"\midrule",
            *lines[1:],
            r"\bottomrule",
            r"\end{tabular}",
            "\\end{table}\n",
        ]
    )


def _columns(table: Mapping[str, Any]) -> str:
    """Plain columns where they fit the line; else paragraphs that share it out by the length of their text."""
    columns = list(zip(table["headings"], *table["rows"], strict=True))
    if sum(max(map(len, column)) + 3 for column in columns) <= _LINE:
        return "".join("r" if numeric else "l" for numeric in table["numeric"])
    needs = [
        max(4, *(len(word) for cell in column for word in cell.split()), min(30, max(map(len, column[1:]), default=0)))
        + 3
        for column in columns
    ]
    return "".join(f"p{{\\dimexpr {need / sum(needs):.3f}\\linewidth-2\\tabcolsep\\relax}}" for need in needs)
