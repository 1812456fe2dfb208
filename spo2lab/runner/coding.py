"""What a run with codes asks of its key and of its parameters."""

import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from spo2lab.core.errors import InputError
from spo2lab.io.names import Key, is_file_name, is_public, people
from spo2lab.io.sources import locate
from spo2lab.runner.inputs import files_named
from spo2lab.runner.privacy import map_text


def own_files(paths: Mapping[str, list[str]]) -> list[str]:
    """The names of the user's files that a job's path parameters lead to."""
    return [file.name for named in paths.values() for file in files_named(named) if not is_public(file)]


def check_place(key: Key, folder: Path, paths: Iterable[str]) -> None:
    """A key must lie neither where it would be published, nor where it would be read as a recording."""
    place, paths = key.path.resolve(), list(paths)
    for outer in (Path("reports"), Path("papermill_runs"), folder, *map(locate, paths)):
        if place.is_relative_to(outer.resolve()) or place.match(str(outer.resolve())):
            raise InputError(f"The key {key.path} must lie outside the data and the runs, and so outside {outer}.")


def with_codes(key: Key, given: Mapping[str, Any], paths: Collection[str]) -> dict[str, Any]:
    """Parameters that name a recording, such as `show`, name its code. A column may be called 1 or A by chance."""
    known = key.codes().keys()

    def coded(text: str) -> str:
        return key.coded([text])[0] if (names := people([text])) and names <= known else text

    kept = {name for name in given if name in paths or re.search("column|channel", name)}
    return {name: value if name in kept else map_text(value, coded) for name, value in given.items()}


def blinded_pattern(key: Key, parameters: Mapping[str, Any], paths: Collection[str], names: Iterable[str]) -> str:
    """The complaint, if a parameter such as `controls` = "C*" chose other recordings than it would by their names."""
    names = sorted(name for name in names if not is_file_name(name))
    pairs = list(zip(names, key.coded(names), strict=True))
    for parameter, value in parameters.items():
        if isinstance(value, str) and value and parameter not in paths:
            for name, code in pairs:
                if _choice(parameter, value, name) != _choice(parameter, value, code):
                    return (
                        f"{parameter} = {value!r} chooses recordings by their names, and treats {name} and its code "
                        f"differently. Set it to '', or edit the codes in {key.path.name} so that they fit it. "
                        "A code may be any letters, digits and hyphens, such as C-01."
                    )
    return ""


def _choice(parameter: str, value: str, name: str) -> object:
    if parameter.endswith("pattern"):
        with suppress(re.error):
            return match[0] if (match := re.search(value, name)) else None
    return bool(re.search(r"[*?[]", value)) and fnmatchcase(name, value)
