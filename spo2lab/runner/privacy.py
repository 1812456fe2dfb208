"""Keep the user's folders out of what a run stores: a file keeps its name, and a folder becomes "(folder)"."""

import glob
import html
import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path, PureWindowsPath
from typing import Any

from spo2lab.core.files import PACKAGE, data_home
from spo2lab.io.names import Key, is_generic
from spo2lab.io.sources import stem
from spo2lab.publishing.codes import PICTURES, everyday_words
from spo2lab.publishing.screening import any_name
from spo2lab.runner.inputs import LITERAL, data_set_of, files_named, is_expression, named_paths
from spo2lab.runner.parameters import Parameter
from spo2lab.workbench.results import FOLDER

_WILDCARD = re.compile(r"[*?[]")
_TAG = re.compile(r"(<[^!<>][^<>]*>)")


def public_parameters(
    declared: Mapping[str, Parameter], values: Mapping[str, Any], codes: Key | None = None
) -> dict[str, Any]:
    """Parameter values without folders, and with `codes` for files. A public data set keeps its name."""
    public = dict(values)
    for name, paths in named_paths(declared, values).items():
        shown = {path: _public_path(path, codes) for path in paths}
        replace = _replace_literals if is_expression(declared[name], values[name]) else replace_texts
        public[name] = replace(values[name], shown)
    return public


def _replace_literals(value: Any, replacements: Mapping[str, str]) -> Any:
    return LITERAL.sub(lambda match: f"'{replacements.get(match[1], match[1])}'", value)


def _public_path(text: str, codes: Key | None = None) -> str:
    if data_set_of(text):
        return text
    if (shown := _without_folders(text)) == FOLDER or not codes:
        return shown
    is_glob = _WILDCARD.search(shown) and not os.path.isfile(_expanded(text))  # noqa: PTH113
    return f"{FOLDER}/{any_name(shown)}" if is_glob else codes.coded([shown])[0]


def _without_folders(text: str) -> str:
    path, written = _expanded(text), PureWindowsPath(text)  # which splits at both kinds of slash
    if os.path.isfile(path):  # noqa: PTH113 (never raises)
        return path.name
    if os.path.isdir(path) or text.endswith(("/", "\\")):  # noqa: PTH112
        return FOLDER
    if _WILDCARD.search(text):
        if not written.suffix and any(Path(match).is_dir() for match in glob.iglob(str(path))):  # noqa: PTH207
            return FOLDER
        return text if len(written.parts) == 1 else f"{FOLDER}/{written.name}"
    return written.name if re.fullmatch(r"\.[A-Za-z]\w{0,4}", written.suffix) else FOLDER


def _expanded(text: str) -> Path:
    return Path(os.path.expanduser(text))  # noqa: PTH111 (leaves an unknown ~name alone)


def replace_texts(value: Any, replacements: Mapping[str, str]) -> Any:
    """A parameter's value with whole texts exchanged."""
    return map_text(value, lambda text: replacements.get(text, text))


def map_text(value: Any, change: Callable[[str], str]) -> Any:
    """A JSON-like value with `change` applied to all its text but the keys and the pictures."""
    if isinstance(value, dict):
        return {key: item if key in PICTURES else map_text(item, change) for key, item in value.items()}
    if isinstance(value, list):
        return [map_text(item, change) for item in value]
    return change(value) if isinstance(value, str) else value


class Scrubber:
    """Removes a run's folders from text.

    `paths` are the user's, as typed, and `others` further folders. A folder's name is also removed where it stands
    alone, unless it is a file's name too, an everyday word or in `prose`: a folder called "nights" spoils no text.
    """

    def __init__(self, paths: Iterable[str], cwd: Path, prose: str, others: Iterable[Path], codes: Key | None) -> None:
        paths = [path for path in paths if not data_set_of(path)]
        self._typed = {path: _public_path(path, codes) for path in paths if re.search(r"\w[/\\*?]|[/\\*?]\w", path)}
        files = [cwd / file for file in files_named(paths)]
        typed = {_folder_of(path) for path in paths} - {""}
        folders = {cwd, Path.home(), Path(sys.prefix), Path(sys.base_prefix), PACKAGE.parent, data_home(), *others}
        folders |= {Path(tempfile.gettempdir()), *(file.parent for file in files)}
        folders |= {cwd / _expanded(folder) for folder in typed}
        folders |= {folder.resolve() for folder in folders} | {file.resolve().parent for file in files}
        folders |= {parent for folder in folders for parent in folder.parents}
        absolute = {str(folder) for folder in folders if folder != folder.parent}
        home = str(Path.home()) + os.sep
        absolute |= {f"~{os.sep}{text.removeprefix(home)}" for text in absolute if text.startswith(home)}
        self._absolute = _spellings(absolute)

        written = {text for folder in typed for text in (folder, str(Path(folder)), *map(str, Path(folder).parents))}
        names = {part for folder in typed for part in (*Path(folder).parts, (cwd / _expanded(folder)).resolve().name)}
        own = {name for file in files for name in (file.name, stem(file))}
        relative = {text for text in written | names if re.search(r"\w", text)} - absolute
        self._before_files = _spellings(relative)
        self._alone = _spellings(text for text in relative - own if _is_telling(text, prose))
        self._file_names = tuple(_spellings({stem(file) for file in files}))

    def code(self, text: str) -> str:
        """Without absolute folders. The rest of a notebook's code is its author's text, and must still run."""
        if found := _any_of(self._absolute, text):
            start = r"(?:(?<![\w.<:/~])|(?<=\dm)|(?<=file://))"  # \dm ends a terminal's colour code
            onward = r"(?P<onward>[/\\]+(?:[\w.@+-]+[/\\]+)*(?=[^\s'\"<,:;)]))?"  # as far as a file's name
            text = re.sub(rf"{start}(?:{found})(?![\w-]|\.\w){onward}", _in_place_of_folders, text)
        return text

    def output(self, text: str) -> str:
        """Without the folders in any form."""
        if found := _any_of(sorted(self._typed, key=len, reverse=True), text):
            text = re.sub(rf"(?<![\w./\\-])(?:{found})(?![\w/\\-]|\.\w)", lambda path: self._typed[path[0]], text)
        text = self.code(text)
        if not any(name in text for name in self._before_files):
            return text
        pieces = _TAG.split(text) if text.lstrip().startswith("<") and text.rstrip().endswith(">") else [text]
        return "".join(piece if _is_tag(piece, place) else self._relative(piece) for place, piece in enumerate(pieces))

    def _relative(self, text: str) -> str:
        start = r"(?:(?<![\w.-])|(?<=\dm))"

        def cut(match: re.Match[str]) -> str:
            return "" if text.startswith(self._file_names, match.end()) else match[0]

        if found := _any_of(self._before_files, text):
            text = re.sub(rf"{start}(?:(?:{found})[/\\]+)+", cut, text)
        if found := _any_of(self._alone, text):
            text = re.sub(rf"{start}(?:{found})(?![\w-]|\.\w)", FOLDER, text)
        return text


def _is_tag(piece: str, place: int) -> bool:
    """A tag of HTML or SVG whose attributes are only styling and geometry, which a folder's name must not spoil."""
    return place % 2 == 1 and not re.search(r"\b(?:alt|title|href|src|aria-label)=", piece)


def _in_place_of_folders(match: re.Match[str]) -> str:
    """Nothing before a file's name. A glob without its folder would find other files, in silence."""
    if not match["onward"]:
        return FOLDER
    return f"{FOLDER}/" if re.match(r"[\w.-]*[*?]", match.string[match.end() : match.end() + 80]) else ""


def _folder_of(text: str) -> str:
    """The folders in a path or glob as it was typed, up to the first wildcard."""
    if os.path.isdir(_expanded(text)) or (_public_path(text) == FOLDER and not _WILDCARD.search(text)):  # noqa: PTH112
        return text.rstrip("/\\")
    fixed = text if os.path.isfile(_expanded(text)) else _WILDCARD.split(text)[0]  # noqa: PTH113
    return re.sub(r"[/\\]*[^/\\]*$", "", fixed, count=1)


def _is_telling(name: str, prose: str) -> bool:
    if len(name) < (3 if re.search(r"[A-Za-z]", name) else 5 if name.isascii() else 2):  # or it would hit numbers
        return False
    return not (
        is_generic(name) or name.lower() in everyday_words() or re.search(rf"(?<![^\W_]){re.escape(name)}\b", prose)
    )


def _spellings(texts: Iterable[str]) -> list[str]:
    """Each text as Python, HTML, SVG and LaTeX write it, the longest first."""
    found = set()
    for text in texts:
        found |= {text, repr(text)[1:-1], html.escape(text), html.escape(text, quote=False)}
        found |= {html.escape(text).replace("&#x27;", "&#39;"), re.sub(r"([_&#%$])", r"\\\1", text)}
    return sorted(found, key=len, reverse=True)


def _any_of(candidates: Iterable[str], text: str) -> str:
    return "|".join(re.escape(candidate) for candidate in candidates if candidate in text)
