"""A run before it happens: its parameters checked, its folder chosen and its key worked out."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from spo2lab.errors import InputError
from spo2lab.files import sha256
from spo2lab.io.sources import find_files, stem
from spo2lab.runner import provenance
from spo2lab.runner.catalogue import Notebook
from spo2lab.runner.parameters import convert_all
from spo2lab.workbench import results


@dataclass(frozen=True)
class Job:
    """A checked run that has yet to happen. It can be sent to another process or machine."""

    notebook: Notebook
    given: dict[str, Any]
    folder: Path
    cwd: Path
    key: str
    timeout_s: float | None = None

    @property
    def parameters(self) -> dict[str, Any]:
        """Every parameter's value, defaults included."""
        return _with_defaults(self.notebook, self.given)


@dataclass(frozen=True)
class Outcome:
    """How a job ended: "done", "reused", "failed", or "refused" for bad input."""

    status: str
    message: str = ""

    @property
    def finished(self) -> bool:
        """Whether the job's folder holds its results."""
        return self.status in ("done", "reused")


def default_folder(notebook: Notebook, given: Mapping[str, Any]) -> Path:
    """Where a run goes without --out. Other parameters get another folder, so no run replaces a different one."""
    name = notebook.name
    if given:
        data = slug(stem(Path(str(given.get("data", "")))))
        name = "-".join(filter(None, [name, data, provenance.digest(dict(given))[:6]]))
    return Path("reports", "runs", name)


def slug(text: str) -> str:
    """Text as a short, harmless part of a folder's name."""
    return re.sub(r"[^A-Za-z0-9_.]+", "-", text)[:40].strip("-.")


def plan(
    notebook: Notebook,
    given: Mapping[str, Any],
    folder: Path,
    timeout_s: float | None = None,
    hashes: dict[Path, str] | None = None,
) -> Job:
    """Check and convert the parameters, and work out the run's key. No kernel starts."""
    converted = convert_all(notebook.parameters, given)
    if notebook.settings:  # a shipped notebook, or a copy; in others these names may mean anything
        if converted.get("data"):
            find_files(converted["data"], recursive=True)
        if converted.get("seed", 0) < 0:
            raise InputError("seed must not be negative.")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; the output needs a folder.")
    if (folder / results.RESULTS).exists() and results.read_results(folder) is None:
        _keep_unreadable(folder / results.RESULTS)
    key = provenance.run_key(notebook, _with_defaults(notebook, converted), hashes)
    return Job(notebook, converted, folder.absolute(), Path.cwd(), key, timeout_s)


def _keep_unreadable(path: Path) -> None:
    """A damaged results.json is redone, but it may be some other program's file: set it aside."""
    path.replace(path.with_name(f"results.unreadable-{sha256(path)[:8]}.json"))


def _with_defaults(notebook: Notebook, given: Mapping[str, Any]) -> dict[str, Any]:
    return {name: parameter.default for name, parameter in notebook.parameters.items()} | dict(given)
