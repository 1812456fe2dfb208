"""Execute a notebook with papermill, in a fresh kernel of this very interpreter."""

import copy
import logging
import os
import re
import sys
import tempfile
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError
from papermill.clientwrap import PapermillNotebookClient
from papermill.engines import NotebookExecutionManager
from papermill.parameterize import parameterize_notebook

from spo2lab.io import names
from spo2lab.runner import modules
from spo2lab.runner.job import Job
from spo2lab.runner.launch import ForkedKernel, Launch
from spo2lab.workbench.optional import with_tag_line

_QUIET = logging.Logger("spo2lab.kernel", logging.CRITICAL)


@dataclass(frozen=True)
class Failure:
    """Why a notebook stopped. `bad_input` marks the user's mistake, for which `cause` says all."""

    cell: str
    cause: str
    bad_input: bool = False

    def __str__(self) -> str:
        return self.cause if self.bad_input or not self.cell else f"{self.cell}: {self.cause}"


class _ThisInterpreter(AsyncKernelManager):
    """Ignores the kernels that the user has registered."""

    first_line = ""  # of code, run before any cell

    @property
    def kernel_spec(self) -> KernelSpec:
        command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        options = ["--HistoryManager.enabled=False", f"--IPKernelApp.code_to_run={self.first_line}"]
        return KernelSpec(argv=[*command, *options], language="python")


class _Forked(_ThisInterpreter):
    """Takes its process from the fork server instead of starting an interpreter."""

    async def _async_launch_kernel(self, kernel_cmd: list[str], **options: Any) -> None:
        process = ForkedKernel(kernel_cmd[3:], options["cwd"], options["stderr"].name, options["env"])
        provisioner: Any = self.provisioner
        provisioner.process, provisioner.pid = process, process.pid


def execute(job: Job, launch: Launch) -> tuple[nbformat.NotebookNode, Failure | None, list[modules.Module], set[str]]:
    """Run a copy of the job's notebook.

    Returns it as far as it ran, why it stopped early, the user's modules, and the real names that its readers found.
    """
    executed, timeout_s = _prepare(job.notebook.content, job.given), job.timeout_s
    deadline = time.monotonic() + (timeout_s or 0)
    running = [0]
    manager = NotebookExecutionManager(executed, progress_bar=False, autosave_cell_every=0)
    with tempfile.TemporaryDirectory(prefix="spo2lab-", ignore_cleanup_errors=True) as scratch:
        client = PapermillNotebookClient(
            manager,
            km=_kernel_manager(Path(scratch), launch.forked, job.copies),
            log=_QUIET,
            timeout_func=(lambda cell: max(deadline - time.monotonic(), 0.01)) if timeout_s else None,
            startup_timeout=120,
            shutdown_kernel="immediate",
            stderr_file=sys.stderr if launch.progress else None,
            on_cell_start=lambda cell, cell_index: running.append(cell_index),
        )
        cause, found = None, Path(scratch, "names.log")
        environment = launch.environment | {names.LOG: str(found), names.KEY: str(job.codes.path) if job.codes else ""}
        try:
            with (Path(scratch) / "kernel.log").open("wb") as log:
                client.execute(cwd=str(job.cwd), env=os.environ | environment, stdout=log, stderr=log, cleanup_kc=True)
        except TimeoutError:  # of a cell, or of a kernel that no longer answers
            cause = f"timed out after {timeout_s:g} s" if timeout_s else "the kernel stopped answering"
        except DeadKernelError:
            cause = "the kernel died (a crash, a kill, or too little memory)"
        except RuntimeError as error:
            cause = f"the kernel did not start or stopped answering: {error}"
        imported, named = modules.read_log(Path(scratch)), names.read_log(found)
    failure = Failure(_name_cell(executed, running[-1]), cause) if cause else _raised(executed, running[-1])
    if imported is None and failure is None:
        failure = Failure("", "the record of the notebook's imports could not be written")
    return executed, failure, imported or [], named


def _prepare(notebook: nbformat.NotebookNode, parameters: Mapping[str, Any]) -> nbformat.NotebookNode:
    prepared = copy.deepcopy(notebook)
    prepared.metadata.kernelspec = {"name": "python3", "display_name": "Python 3", "language": "python"}
    prepared.metadata.papermill = {}
    for cell in prepared.cells:
        cell.metadata.setdefault("tags", [])
        if cell.cell_type == "code":
            cell.source = with_tag_line(cell.source, cell.metadata["tags"])
    prepared = nbformat.from_dict(prepared)
    if parameters:
        prepared = parameterize_notebook(prepared, dict(parameters), kernel_name="python3", language="python")
    NotebookExecutionManager(prepared, progress_bar=False).notebook_start()  # clears old outputs
    return prepared


def _kernel_manager(scratch: Path, forked: bool, copies: Mapping[str, Path]) -> AsyncKernelManager:
    """Sockets in a private folder cannot race for ports. Windows has none, and their paths must be short."""
    manager = (_Forked if forked else _ThisInterpreter)(connection_file=str(scratch / "kernel.json"), log=_QUIET)
    manager.first_line = modules.watch_line(scratch, copies)
    if os.name == "posix" and len(os.fsencode(scratch)) < 90:
        manager.transport, manager.ip = "ipc", str(scratch / "k")
    return manager


def _raised(executed: nbformat.NotebookNode, index: int) -> Failure | None:
    cell = executed.cells[index] if executed.cells else None
    if cell is None or not cell.metadata.papermill.get("exception"):
        return None
    errors = [output for output in cell.outputs if output.output_type == "error"]
    name, message = (errors[-1].ename, errors[-1].evalue) if errors else ("Error", "no traceback was kept")
    if name == "InputError":
        return Failure(_name_cell(executed, index), message, bad_input=True)
    if name == "SystemExit":
        return Failure(_name_cell(executed, index), f"the notebook exited early (SystemExit: {message})")
    return Failure(_name_cell(executed, index), f"{name}: {message}")


def _name_cell(executed: nbformat.NotebookNode, index: int) -> str:
    """A cell by its place in the user's own notebook, counted from 1, and its first line."""
    own = [cell for cell in executed.cells[: index + 1] if "injected-parameters" not in cell.metadata.tags]
    code = re.sub(r"(?m)^#\|.*", "", executed.cells[index].source)
    first_line = re.sub(r"\s+", " ", code.strip().split("\n")[0])[:70]
    return f"cell {len(own)} ({first_line})"
