"""The user's own modules that a run imported: how results.json lists them, and whether they have changed since."""

import base64
import hashlib
import json
import os
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from spo2lab.core.files import sha256
from spo2lab.runner.imports import COPIES, LOG


@dataclass(frozen=True)
class Module:
    """`name` follows the import, as in "models/mine.py", and `source` is what ran."""

    name: str
    path: Path
    source: bytes


def watch_line(scratch: Path, copies: Mapping[str, Path]) -> str:
    """The code with which a kernel starts, so that it logs its imports in `scratch`."""
    (scratch / COPIES).write_text(json.dumps({name: str(path) for name, path in copies.items()}), encoding="utf-8")
    return f"__import__('importlib').import_module('spo2lab.runner.imports').watch({str(scratch)!a})"


def read_log(scratch: Path) -> list[Module] | None:
    """What the kernel imported, or None if it kept no log or only part of one."""
    try:
        rows = [json.loads(line) for line in (scratch / LOG).read_bytes().splitlines()]
    except (FileNotFoundError, ValueError):
        return None
    modules: dict[str, Module] = {}
    for name, path, source in rows:
        while name in modules and modules[name].path != Path(path):  # two files that were loaded under one name
            name = f"again/{name}"
        modules[name] = Module(name, Path(path), base64.b64decode(source))
    return [modules[name] for name in sorted(modules)]


def describe(module: Module, cwd: Path) -> dict[str, Any]:
    """A module's entry in results.json. One off the search path has a `route` from `cwd`, its names hashed."""
    entry: dict[str, Any] = {"name": module.name, "sha256": hashlib.sha256(module.source).hexdigest()}
    path, found = module.path.resolve(), locate(entry, cwd)
    if found is None or found.resolve() != path:
        with suppress(ValueError):  # on another drive, so that the run is never reused
            entry["route"] = [_step(part, entry) for part in Path(os.path.relpath(path, cwd.resolve())).parts]
    return entry


def _step(name: str, entry: Mapping[str, Any]) -> str:
    return name if name == ".." else hashlib.sha256(os.fsencode(name + entry["sha256"])).hexdigest()[:8]


def locate(entry: Mapping[str, Any], cwd: Path) -> Path | None:
    """The file that a run in `cwd` would import today in the place of this module."""
    if "route" not in entry:
        roots = [*os.environ.get("PYTHONPATH", "").split(os.pathsep), "", *sys.path]
        return next((path for root in roots if (path := cwd / root / entry["name"]).is_file()), None)
    path = cwd.resolve()
    try:
        for step in entry["route"]:
            path = path.parent if step == ".." else next(to for to in path.iterdir() if _step(to.name, entry) == step)
    except (OSError, StopIteration):
        return None
    return path if path.is_file() else None


def changed(entries: Iterable[Mapping[str, Any]], cwd: Path) -> list[str]:
    """The names of those modules that have been edited or are gone."""
    return [entry["name"] for entry in entries if not (path := locate(entry, cwd)) or sha256(path) != entry["sha256"]]
