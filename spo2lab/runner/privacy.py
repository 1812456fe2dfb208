"""Keep the user's folders out of what gets published: a path is cut down to its last part."""

import os
import re
import sys
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path, PureWindowsPath
from typing import Any

from spo2lab.datasets.catalogue import NAMES as DATA_SETS
from spo2lab.resources import PACKAGE, data_home
from spo2lab.runner.inputs import named_paths

_ABSOLUTE = re.compile(r"(?:~?/[^/\s]|[A-Za-z]:[\\/]|\\\\)")
_PICTURES = ("image/png", "image/jpeg")


def public_parameters(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Parameter values with the folders removed from every path. A data set keeps its name."""
    paths = {path for path in named_paths(parameters) if path.split("/")[0] not in DATA_SETS or path.count("/") > 1}

    def public(value: Any) -> Any:
        if isinstance(value, str) and (value in paths or _ABSOLUTE.match(value)):
            return PureWindowsPath(value).name or value  # which splits at both kinds of slash
        return value

    return _map_text(dict(parameters), public)


def scrubber(parameters: Mapping[str, Any], cwd: Path) -> Callable[[Any], Any]:
    """A function that removes this run's folders from all the text in a JSON-like value."""
    folders = {cwd, Path.home(), Path(sys.prefix), Path(sys.base_prefix), PACKAGE.parent, data_home()}
    folders.add(Path(tempfile.gettempdir()))
    for value in named_paths(parameters):
        path = cwd / Path(value).expanduser()
        folders |= {path.parent, path.resolve().parent}
    folders |= {parent for folder in folders for parent in folder.parents}
    texts = {str(folder) for folder in folders if folder != folder.parent}
    texts |= {text.replace("\\", "\\\\") for text in texts}
    known = "|".join(re.escape(text) for text in sorted(texts, key=len, reverse=True))
    # A known folder, then any further folders before the file's name; or a known folder on its own.
    pattern = re.compile(rf"(?:(?<![\w.<:/])|(?<=\dm))(?:{known})(?:[/\\]+(?:[\w.@+-]+[/\\]+)*|(?![\w.-]))")

    def last_part(match: re.Match[str]) -> str:
        return "" if match[0].endswith(("/", os.sep)) else Path(match[0]).name

    return lambda value: _map_text(value, lambda text: pattern.sub(last_part, text))


def public_notebook(
    executed: dict[str, Any], parameters: Mapping[str, Any], scrub: Callable[[Any], Any]
) -> dict[str, Any]:
    """An executed notebook without folders in its parameters, sources and outputs."""
    public = scrub(executed)
    shown = public_parameters(parameters)
    public["metadata"]["papermill"] = {"parameters": shown}
    for cell in public["cells"]:
        if "injected-parameters" in cell["metadata"]["tags"]:
            cell["source"] = "# Parameters\n" + "".join(f"{name} = {value!r}\n" for name, value in shown.items())
    return public


def _map_text(value: Any, change: Callable[[str], str]) -> Any:
    if isinstance(value, dict):
        return {key: item if key in _PICTURES else _map_text(item, change) for key, item in value.items()}
    if isinstance(value, list):
        return [_map_text(item, change) for item in value]
    return change(value) if isinstance(value, str) else value
