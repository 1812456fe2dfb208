"""The parameters that are paths, and the files that they point at."""

import glob
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from spo2lab.core.errors import InputError
from spo2lab.core.files import downloads
from spo2lab.io.nights import find_nights
from spo2lab.io.options import Options
from spo2lab.io.sources import files_of, find_files, locate
from spo2lab.runner.parameters import Parameter
from spo2lab.workbench.results import MANIFEST, RESULTS

LITERAL = re.compile(r"'([^']+)'")
_PATH_ENDINGS = ("data", "path", "file", "dir", "folder", "scoring")
_ABSOLUTE = re.compile(r"(?:~?/[^/\s]|[A-Za-z]:[\\/]|\\\\)")


def is_path_parameter(name: str) -> bool:
    """Whether a parameter is named like `data` or `model_file`."""
    return name.split("_")[-1] in _PATH_ENDINGS


def texts_in(value: Any) -> Iterator[str]:
    """The text in a parameter's value, however deep in lists and mappings."""
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from texts_in(item)
    elif isinstance(value, str) and value:
        yield value


def data_set_of(text: str) -> str | None:
    """The public set that `hugcdn` or `hugcdn/D*` reaches into. A folder of that name where the user stands is none."""
    parts = Path(text).parts
    return parts[0] if parts and parts[0] in downloads() and ".." not in parts and not Path(parts[0]).exists() else None


def named_paths(declared: Mapping[str, Parameter], values: Mapping[str, Any]) -> dict[str, list[str]]:
    """The paths, globs and data sets among each parameter's values."""
    found = {}
    for name, value in values.items():
        texts = LITERAL.findall(value) if is_expression(declared[name], value) else texts_in(value)
        if paths := [text for text in texts if _is_path(declared[name], text)]:
            found[name] = paths
    return found


def is_expression(parameter: Parameter, value: Any) -> bool:
    """Whether a value is the source of a computed default, such as `Path('nights')`."""
    return parameter.computed and bool(value == parameter.default)


def _is_path(parameter: Parameter, text: str) -> bool:
    """A bare word such as "live" is not taken for a folder of that name, unless the parameter is meant for one."""
    if _ABSOLUTE.match(text) or data_set_of(text):
        return True
    try:
        path, has_folders = Path(text).expanduser(), bool(re.search(r"[/\\]", text))
        if is_path_parameter(parameter.name):
            return has_folders or path.exists() or any(glob.iglob(text))  # noqa: PTH207
        if has_folders:
            return path.exists() or (path.parent.is_dir() and path.parent != Path()) or _is_glob_of_files(text)
        return path.is_file() or ("folder" in parameter.help and (path.is_dir() or _is_glob_of_files(text)))
    except (OSError, RuntimeError, ValueError):
        return False


def _is_glob_of_files(text: str) -> bool:
    return not text.startswith("/") and bool(files_named([text]))


def files_named(paths: Iterable[str]) -> list[Path]:
    """Every file that a run may read through these paths.

    A path such as "." takes in the working folder, where runs are written. Their files are no input, or each run would
    outdate itself.
    """
    files: list[Path] = []
    for text in paths:
        try:
            found, top = find_files(text, recursive=True), Path(text).expanduser()
        except (InputError, OSError, RuntimeError):
            continue
        below = {folder for path in found for folder in path.parents if top in folder.parents}
        below = below if below and Path.cwd().is_relative_to(top.resolve()) else set()
        outputs = {folder for folder in below if (folder / RESULTS).exists() or (folder / MANIFEST).exists()}
        files += [file for path in found if outputs.isdisjoint(path.parents) for file in files_of(path)]
        if not locate(text).is_dir():  # a file's scoring and other channels lie beside it
            beside = (file for night in find_nights(text, Options(), []) for file in night.files)
            known = set(files)
            files += [file for file in dict.fromkeys(beside) if file not in known]
    return files
