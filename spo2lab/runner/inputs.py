"""The files that a run's parameters point at."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from spo2lab.errors import InputError
from spo2lab.io.sources import files_of, find_files

_PATH_ENDINGS = ("data", "path", "file", "dir", "folder")


def is_path_parameter(name: str) -> bool:
    """Whether a parameter is named like `data` or `model_file`."""
    return name.split("_")[-1] in _PATH_ENDINGS


def named_paths(parameters: Mapping[str, Any]) -> list[str]:
    """The values that are paths: those of path parameters, and any other that names a file."""
    paths = []
    for name, values in parameters.items():
        for value in values if isinstance(values, list) else [values]:
            if isinstance(value, str) and value and (is_path_parameter(name) or _exists(value)):
                paths.append(value)
    return paths


def _exists(text: str) -> bool:
    """A bare word such as "live" is not taken for a folder that happens to have that name."""
    try:
        path = Path(text).expanduser()
        return path.is_file() or (path.name not in (text, "") and path.is_dir())
    except (OSError, RuntimeError, ValueError):
        return False


def input_files(parameters: Mapping[str, Any]) -> list[Path]:
    """Every file that the run may read through its parameters."""
    files: list[Path] = []
    for value in named_paths(parameters):
        try:
            found = find_files(value, recursive=True)
        except InputError:
            continue
        files += [file for path in found for file in files_of(path)]
    return files
