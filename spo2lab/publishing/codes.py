"""Names in text that has been written already: replacing them, and finding those that are left."""

import csv
import html
import io
import itertools
import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import Any

from spo2lab.core.files import PACKAGE, bundled
from spo2lab.publishing.latex import escape
from spo2lab.workbench.showing import PDF_TYPE

_MARKUP = ("text/html", "image/svg+xml")
PICTURES = ("image/png", "image/jpeg", PDF_TYPE)
_PIECES = re.compile(r'(?s)<style.*?</style>|<td class="number">[^<]*|<[^>]*>|(?P<text>[^<]+)')
_ATTRIBUTE = re.compile(r'(?:(?<= alt=")|(?<= href=")|(?<= title=")|(?<= aria-label="))(?!data:|#)[^"]*')


@cache
def _shipped() -> str:
    """All that spo2lab and its notebooks can say."""
    paths = [path for ending in ("py", "html") for path in PACKAGE.rglob(f"*.{ending}")]
    paths = [path for path in paths if "_bundled" not in path.relative_to(PACKAGE).parts]
    paths += bundled("notebooks").glob("*.ipynb")
    return "\n".join(path.read_text("utf-8") for path in paths).replace("\\n", " ")


@cache
def everyday_words() -> frozenset[str]:
    """The words of spo2lab's own text in lower case. Those that it always writes as proper names are not among them."""
    found = set(re.findall(r"(?<= )\w+", _shipped()))
    return frozenset(word.lower() for word in found if not re.fullmatch("[A-Z][a-z]+", word))


@cache
def _phrases() -> frozenset[tuple[str, ...]]:
    """Each word of spo2lab's own text, and each two that follow one another."""
    found = re.findall(r"[a-z0-9]+", _shipped().lower())
    return frozenset([*zip(found), *itertools.pairwise(found)])


def is_shipped(*words: str) -> bool:
    """Whether spo2lab itself says this word, or these two in a row."""
    return tuple(word.lower() for word in words) in _phrases()


@cache
def notebook_words(notebook: str = "*") -> frozenset[str]:
    """The words of the shipped notebook of that name, as they are written. By default, those of all."""
    paths = (path for path in bundled("notebooks").glob("*.ipynb") if notebook in ("*", path.stem))
    return frozenset(re.findall(r"[^\W_]+", " ".join(path.read_text("utf-8") for path in paths).replace("\\n", " ")))


def is_ordinary(name: str) -> bool:
    """Whether a name, such as "white" or "101", cannot be told from a report's own words and numbers."""
    return bool(re.fullmatch(r".|[1-9]\d{,2}", name) or (re.fullmatch("[a-z]+", name) and name in notebook_words()))


class Names:
    """Finds names wherever they stand as a whole, and never within a word or a number.

    Case does not matter, unless the name is short or is also an everyday word, as Young is.
    """

    def __init__(self, names: Iterable[str]) -> None:
        self._by_word = defaultdict[str, dict[str, str]](dict)  # so that thousands of names stay quick
        for name in names:
            exact = len(name) < 4 or name.lower() in everyday_words()
            for form in (escape(name), name):
                pattern = re.escape(form) if exact else f"(?i:{re.escape(form)})"
                self._by_word[["", *re.findall("[a-z0-9]+", form.lower())][-1]][pattern] = name

    def find(self, text: str) -> Iterator[tuple[str, re.Match[str]]]:
        """Each name in a text with its place. Of two that begin alike, the longer counts."""
        words = {"", *re.findall("[a-z0-9]+", text.lower())} & self._by_word.keys()
        forms = [form for word in words for form in self._by_word[word].items()]
        forms.sort(key=lambda form: (-len(form[1]), form))
        choices = "|".join(pattern for pattern, _ in forms)
        whole = rf"(?<![A-Za-z0-9])(?<!\d[.,])(?:{choices})(?![A-Za-z0-9%]|[.,]\d)"
        as_written = {name for _, name in forms}
        for match in re.finditer(whole, text) if forms else ():
            alike = (name for pattern, name in forms if re.fullmatch(pattern, match[0]))
            yield match[0] if match[0] in as_written else next(alike), match


class Coder:
    """Replaces names by their codes."""

    def __init__(self, codes: Mapping[str, str]) -> None:
        self._codes, self._names = codes, Names(codes)

    def text(self, text: str) -> str:
        """Plain text or LaTeX."""
        pieces, end = [], 0
        for name, match in self._names.find(text):
            pieces += [text[end : match.start()], self._codes[name]]
            end = match.end()
        return "".join([*pieces, text[end:]])

    def markup(self, page: str) -> str:
        """HTML or SVG: its text, descriptions and links, but not its tags, styles or cells of numbers."""

        def coded(match: re.Match[str]) -> str:
            plain = html.unescape(match[0])
            return match[0] if (changed := self.text(plain)) == plain else html.escape(changed)

        return _PIECES.sub(lambda piece: coded(piece) if piece["text"] else _ATTRIBUTE.sub(coded, piece[0]), page)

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

    def value(self, value: Any, kind: str = "") -> Any:
        """A JSON-like value, with the names in its keys too."""
        if kind in PICTURES:
            return value
        if kind in _MARKUP or kind.endswith(".vector"):
            return self.markup("".join(value))
        if isinstance(value, dict):
            return {self.text(key): self.value(item, key) for key, item in value.items()}
        if isinstance(value, list):
            return [self.value(item) for item in value]
        return self.text(value) if isinstance(value, str) else value


def readable(file: str, content: str | bytes) -> str:
    """All the text that someone could read in a file of a site. A picture has none."""
    if file.endswith(".png"):
        return ""
    text = content if isinstance(content, str) else content.decode(errors="replace")
    if file.endswith((".json", ".ipynb")):
        return "\n".join(_texts(json.loads(text)))
    return _without_tags(text) if file.endswith((".html", ".svg")) else text


def _without_tags(page: str) -> str:
    pieces = (piece["text"] or " ".join(_ATTRIBUTE.findall(piece[0])) for piece in _PIECES.finditer(page))
    return html.unescape(" ".join([*pieces, *re.findall(r"(?s)<!--.*?-->", page)]))


def _texts(value: Any, kind: str = "") -> Iterator[str]:
    if kind in _MARKUP:
        yield _without_tags("".join(value))
    elif isinstance(value, dict):
        yield from (text for key, item in value.items() if key not in PICTURES for text in (key, *_texts(item, key)))
    elif isinstance(value, list):
        yield from (text for item in value for text in _texts(item))
    elif isinstance(value, str):
        yield value
