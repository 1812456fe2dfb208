"""One run: execute a notebook, render its report and store both with the results."""

import base64
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat

from spo2lab.errors import InputError
from spo2lab.files import sha256, write_atomically
from spo2lab.io.sources import find_files, stem
from spo2lab.workbench import provenance, results
from spo2lab.workbench.catalogue import Notebook
from spo2lab.workbench.parameters import convert_all
from spo2lab.workbench.privacy import public_notebook, public_parameters, scrubber
from spo2lab.workbench.study import RESULTS_TYPE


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
    if converted.get("data") and notebook.settings:  # elsewhere `data` need not be a path
        find_files(converted["data"], recursive=True)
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


def run(job: Job, reuse: bool = False, threads: int | None = None, progress: bool = False) -> Outcome:
    """Do a job. A failure leaves earlier results as they were, and the partial notebook beside them."""
    try:
        os.chdir(job.cwd)
        with results.locked(job.folder):
            if reuse and results.is_current(job.folder, job.key):
                return Outcome("reused")
            return _execute(job, threads, progress)
    except OSError as error:
        return Outcome("failed", f"the run could not be written: {error}")


def _execute(job: Job, threads: int | None, progress: bool) -> Outcome:
    from spo2lab.workbench.kernel import Failure, execute
    from spo2lab.workbench.report import render_report

    executed, failure = execute(job.notebook.content, job.given, job.cwd, job.timeout_s, threads, progress)
    executed = public_notebook(executed, job.given, scrubber(job.parameters, job.cwd))
    found = _take_results(executed)
    if failure is None and found is None:
        failure = Failure("", "the notebook ended without results: its last cell must call study.finish()")
    if failure or found is None:
        write_atomically(job.folder / results.FAILED_NOTEBOOK, nbformat.writes(executed))
        return Outcome("refused" if failure and failure.bad_input else "failed", str(failure))

    record = _record(job, found)
    files: dict[str, str | bytes] = {f"{name}.csv": text for name, text in found["tables"].items()}
    files[results.NOTEBOOK] = nbformat.writes(executed)
    files[results.REPORT] = render_report(executed, record, job.notebook.parameters)
    if thumbnail := _thumbnail(executed):
        files[results.THUMBNAIL] = thumbnail
    results.store(job.folder, record, files)
    return Outcome("done")


def _record(job: Job, found: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "format": results.FORMAT,
        "notebook": job.notebook.name,
        "title": job.notebook.title,
        "parameters": public_parameters(job.parameters),
        "data": found["data"],
        "provenance": {
            "key": job.key,
            "seed": job.parameters.get("seed"),
            "notebook_sha256": provenance.notebook_hash(job.notebook),
            "source_sha256": provenance.source_hash(),
            "inputs": found["inputs"],
            "packages": provenance.package_versions(),
        },
        "metrics": found["metrics"],
        "claims": found["claims"],
    }


def _displays(executed: nbformat.NotebookNode) -> list[nbformat.NotebookNode]:
    return [output for cell in executed.cells for output in cell.get("outputs", []) if "data" in output]


def _take_results(executed: nbformat.NotebookNode) -> dict[str, Any] | None:
    """What `Study.finish` handed over. The tables become files, so the notebook keeps only a marker."""
    found = None
    for output in _displays(executed):
        if RESULTS_TYPE in output.data:
            found, output.data[RESULTS_TYPE] = output.data[RESULTS_TYPE], {}
    return found


def _thumbnail(executed: nbformat.NotebookNode) -> bytes | None:
    pictures = [output for output in _displays(executed) if "image/png" in output.data]
    pictures.sort(key=lambda output: not output.metadata.get("spo2lab", {}).get("thumbnail"))
    return base64.b64decode(pictures[0].data["image/png"]) if pictures else None
