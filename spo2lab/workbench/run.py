"""One run: checked and keyed first, then done or reused."""

import os
import re
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from spo2lab.errors import InputError
from spo2lab.files import sha256
from spo2lab.io.sources import find_files, stem
from spo2lab.workbench import provenance, results
from spo2lab.workbench.catalogue import Notebook
from spo2lab.workbench.launch import Launch
from spo2lab.workbench.parameters import convert_all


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


@cache
def executor() -> Callable[[Job, Launch], Outcome]:
    """The code that executes a job, imported only when there is one to execute.

    nbformat's validator would import rfc3987_syntax, which takes seconds to build a parser that notebooks never need.
    """
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    from spo2lab.workbench.execution import execute_job

    if sys.modules.get("rfc3987_syntax") is None:
        sys.modules.pop("rfc3987_syntax", None)
    return execute_job


def run(job: Job, reuse: bool = False, launch: Launch | None = None) -> Outcome:
    """Do a job. A failure leaves earlier results as they were, and the partial notebook beside them."""
    launch = launch or Launch()
    try:
        os.chdir(job.cwd)
        with results.locked(job.folder, launch.stopping):
            if reuse and results.is_current(job.folder, job.key):
                return Outcome("reused")
            return executor()(job, launch)
    except OSError as error:
        return Outcome("failed", f"the run could not be written: {error.strerror or error}")
