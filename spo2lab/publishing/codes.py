"""Codes in the place of recordings' names, and the key that tells which is which."""

import csv
import html
import io
import re
import secrets
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

from spo2lab.core.errors import InputError
from spo2lab.core.files import bundled, write_atomically
from spo2lab.publishing.latex import escape
from spo2lab.workbench.tables import guard

_HEADINGS = ["format_1_code", "name"]
_EXTENSION = re.compile(
    r"(?<=.)(\.(csv|tsv|txt|xlsx?|edf|hea|dat|spo2|json|atr|apn|qrs|breath))?(?(1)(\.gz)?|\.gz)$", re.I
)


def people(names: Iterable[str]) -> set[str]:
    """The parts of names that may stand for a person: sub-01/visit.csv.gz gives sub-01 and visit."""
    found = set()
    for part in (part for name in names for part in re.sub(r" \[\d+\]$", "", name).split("/") if part):
        if match := _EXTENSION.search(part):
            found.add(part[: match.start()])
        else:  # a dot may be part of the name, as in J.Doe, or begin an extension that is not listed
            found |= {part} | {stem for stem in [Path(part).stem] if not is_ordinary(stem)}
    return found


@cache
def _vocabulary() -> frozenset[str]:
    texts = (path.read_text("utf-8") for path in bundled("notebooks").glob("*.ipynb"))
    return frozenset(word for text in texts for word in re.findall(r"[a-z]+", text))


def is_ordinary(name: str) -> bool:
    """Whether a name, such as "night" or "7", cannot be told from a report's own words and numbers."""
    return len(name) < 2 or name in _vocabulary() or bool(re.fullmatch(r"[1-9]\d{0,2}|0", name))


def update_key(path: Path, names: Iterable[str]) -> dict[str, str]:
    """Each name's code. Those in the key file keep theirs, and new ones get random codes, which are saved first."""
    codes = {}
    if path.exists():
        headings, *rows = list(csv.reader(io.StringIO(path.read_text("utf-8-sig", errors="replace")))) or [[]]
        if headings != _HEADINGS or any(len(row) != 2 or not re.fullmatch(r"[A-Za-z0-9-]+", row[0]) for row in rows):
            raise InputError(f"{path.name} is not a key that publish wrote, and was left as it is. Name another file.")
        codes = {name.removeprefix("'"): code for code, name in rows}
    for name in sorted(set(names) - codes.keys()):
        while (code := f"R-{secrets.token_hex(3).upper()}") in codes.values():
            pass
        codes[name] = code
    csv.writer(text := io.StringIO()).writerows([_HEADINGS, *((code, guard(name)) for name, code in codes.items())])
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, "\ufeff" + text.getvalue())
    return codes


class Coder:
    """Replaces names wherever they stand as a whole, and never within a word or a number."""

    def __init__(self, codes: dict[str, str]) -> None:
        self._codes = {form: code for name, code in codes.items() for form in (escape(name), name) if form}
        forms = "|".join(map(re.escape, sorted(self._codes, key=len, reverse=True))) or "(?!)"
        self._pattern = re.compile(rf"(?<![A-Za-z0-9])(?<!\d[.,])(?:{forms})(?![A-Za-z0-9%]|[.,]\d)")

    def text(self, text: str) -> str:
        """Plain text or LaTeX."""
        return self._pattern.sub(lambda match: self._codes[match[0]], text)

    def markup(self, page: str) -> str:
        """HTML or SVG: its text and descriptions, but not its tags, styles or cells of numbers."""

        def coded(text: str) -> str:
            plain = html.unescape(text)
            return text if (changed := self.text(plain)) == plain else html.escape(changed)

        def piece(match: re.Match[str]) -> str:
            if match["text"]:
                return coded(match["text"])
            return re.sub(r'(?<= alt=")[^"]*', lambda alt: coded(alt[0]), match[0])

        pieces = r'<style.*?</style>|<td class="number">[^<]*|<[^>]*>|(?P<text>[^<]+)'
        return re.sub(pieces, piece, re.sub(r"<!--.*?-->", "", page, flags=re.S), flags=re.S)

    def table(self, text: str) -> str:
        """CSV. A column of numbers is left alone, unless every one of them is a name."""
        rows = list(csv.reader(io.StringIO(text)))
        for place, (_, *cells) in enumerate(zip(*rows, strict=True)):
            filled = {cell for cell in cells if cell}
            numbers = all(re.fullmatch(r"[-+.\de]+", cell) for cell in filled) and not filled <= self._codes.keys()
            for row in rows[:1] if numbers else rows:
                row[place] = self.text(row[place])
        csv.writer(coded := io.StringIO(), lineterminator="\n").writerows(rows)
        return coded.getvalue()

    def value(self, value: Any) -> Any:
        """A JSON-like value, with the names in its keys too."""
        if isinstance(value, dict):
            return {
                self.text(key): self.markup("".join(item))
                if key in ("text/html", "image/svg+xml")
                else self.value(item)
                for key, item in value.items()
            }
        if isinstance(value, list):
            return [self.value(item) for item in value]
        return self.text(value) if isinstance(value, str) else value
