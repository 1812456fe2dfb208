"""A notebook in a live kernel, driven as JupyterLab drives it.

with open_live("tour") as book:
    book.run_all()
    book.set(seed=1)  # edits the parameters cell, and runs it
    book.run(-1)
    assert "out of date" in book.text(-1)
"""

import os
import sys
import tempfile
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import count

from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import KernelManager

from spo2lab.runner.catalogue import open_notebook
from spo2lab.workbench.showing import RESULTS_TYPE

_IDS = count()


@dataclass(eq=False)
class LiveCell:
    source: str
    tags: tuple = ()
    id: str = field(default_factory=lambda: f"cell-{next(_IDS)}")
    outputs: list = field(default_factory=list)


class LiveNotebook:
    """A cell is named by its place among the code cells, or by a piece of its source that no other cell has.

    Without `ids`, the client sends no metadata, as the classic Notebook does. If not `attended`, it is like papermill.
    """

    def __init__(self, client, cells, ids=True, attended=True):
        self.client, self.ids, self.attended = client, ids, attended
        self.cells = [LiveCell(cell) if isinstance(cell, str) else cell for cell in cells]
        self._deleted = []

    def __getitem__(self, which):
        if isinstance(which, str):
            (which,) = [cell for cell in self.cells if which in cell.source]
        return self.cells[which] if isinstance(which, int) else which

    def run(self, *cells, may_fail=False):
        for cell in map(self.__getitem__, cells):
            content = {"code": cell.source, "silent": False, "store_history": True, "allow_stdin": self.attended}
            metadata = {"cellId": cell.id, "tags": list(cell.tags), "deletedCells": self._deleted} if self.ids else {}
            request = self.client.session.msg("execute_request", content | {"stop_on_error": False}, metadata=metadata)
            self.client.shell_channel.send(request)
            cell.outputs, self._deleted = [], []
            self._collect(cell, request["header"]["msg_id"])
            errors = [output for output in cell.outputs if "ename" in output]
            assert may_fail or not errors, f"{cell.source}\n" + "\n".join(errors[0]["traceback"])
            assert "Error in callback" not in self.text(cell), cell.outputs

    def _collect(self, cell, request_id):
        while True:
            message = self.client.get_iopub_msg(timeout=900)
            kind, content = message["msg_type"], message["content"]
            if message["parent_header"].get("msg_id") != request_id:
                continue
            if kind == "update_display_data":
                for output in (output for each in self.cells for output in each.outputs):
                    if output.get("transient") == content["transient"]:
                        output.update(content)
            elif kind in ("display_data", "execute_result", "stream", "error"):
                cell.outputs.append(content)
            elif content.get("execution_state") == "idle":
                return self.client.get_shell_msg(timeout=60)

    def run_all(self, but=None):
        self.run(*(cell for cell in self.cells if but is None or cell is not self[but]))

    def edit(self, which, old, new):
        """Change a cell, and run it."""
        cell = self[which]
        assert old in cell.source
        cell.source = cell.source.replace(old, new)
        self.run(cell)

    def set(self, **parameters):
        """Give the parameters cell new values, and run it."""
        (cell,) = [cell for cell in self.cells if "parameters" in cell.tags]
        cell.source += "".join(f"\n{name} = {value!r}" for name, value in parameters.items())
        self.run(cell)

    def add(self, source, **options):
        """Run a new cell at the end."""
        self.cells.append(cell := LiveCell(source))
        self.run(cell, **options)
        return cell

    def delete(self, which):
        self.cells.remove(cell := self[which])
        self._deleted.append(cell.id)

    def text(self, which):
        """What a cell now shows, as HTML where it has any."""
        shown = []
        for output in self[which].outputs:
            data = output.get("data", {})
            plain = data.get("text/plain") or output.get("text") or "\n".join(output.get("traceback", []))
            shown.append(data.get("text/html", plain).rpartition("</style>")[2])
        return "\n".join(shown)

    @property
    def results(self):
        """What `study.finish()` now shows."""
        outputs = (output.get("data", {}) for cell in self.cells for output in cell.outputs)
        return [data[RESULTS_TYPE] for data in outputs if RESULTS_TYPE in data][-1]


class _ThisInterpreter(KernelManager):
    kernel_spec = KernelSpec(
        argv=[sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}", "--HistoryManager.enabled=False"]
    )


@contextmanager
def live_kernel(folder=None):
    """The client of a new kernel, which works in `folder`."""
    scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
    manager = _ThisInterpreter()
    if os.name == "posix":  # sockets in a folder cannot race for ports
        manager.transport, manager.ip = "ipc", f"{scratch.name}/k"
    manager.start_kernel(cwd=folder, env={k: v for k, v in os.environ.items() if k != "SPO2LAB_EXPORTS"})
    client = manager.client()
    try:
        client.start_channels()
        client.wait_for_ready(timeout=120)
        yield client
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
        scratch.cleanup()


@contextmanager
def open_live(name, folder=None, ids=True, **parameters):
    """A shipped notebook, or one at a path, with its quick parameters and these. Only that cell has run."""
    notebook = open_notebook(str(name))
    cells = [LiveCell(source, tuple(tags)) for kind, source, tags in notebook.cells if kind == "code"]
    with live_kernel(folder) as client:
        book = LiveNotebook(client, cells, ids)
        book.set(**notebook.settings.get("quick", {}) | parameters)
        yield book
