"""The Jupyter kernel that a notebook runs in: who is using it, and how it tells them of their mistakes."""

import os
import re
import traceback
from pathlib import Path
from types import TracebackType
from typing import Any

from spo2lab.core.errors import InputError

_NOT_FOUND = re.compile(r"No such file|no data file in|does not exist", re.I)


def current_shell() -> Any:
    """IPython's shell, or None in a plain script."""
    from IPython.core.getipython import get_ipython

    return get_ipython()


def in_batch() -> bool:
    """Whether spo2lab's runner started this kernel. It always sets this variable."""
    return "SPO2LAB_EXPORTS" in os.environ


def request_metadata() -> dict[str, Any]:
    """What the client sent with the running cell. JupyterLab sends its `cellId`, its `tags` and the `deletedCells`."""
    return _request().get("metadata") or {}


def request_id() -> str | None:
    """What tells one request to run a cell from the next."""
    return _request().get("header", {}).get("msg_id")


def is_attended() -> bool:
    """Whether a person runs the cells. Batch clients, such as papermill, say that nobody can answer a prompt."""
    asks = _request().get("content", {}).get("allow_stdin")
    return not in_batch() and bool(asks or request_metadata().get("cellId"))


def _request() -> dict[str, Any]:
    shell = current_shell()
    return shell.kernel.get_parent() if hasattr(shell, "kernel") else {}


def shorten_input_errors() -> None:
    """Have this kernel show an InputError without its traceback, unless it has a handler of the user's own."""
    if is_attended() and not current_shell().custom_exceptions:
        current_shell().set_custom_exc((InputError,), _show_briefly)


def _show_briefly(shell: Any, kind: type, error: Any, trace: TracebackType, tb_offset: int | None = None) -> None:
    lines = [f"InputError: {error}"]
    if _NOT_FOUND.search(str(error)):
        lines.append(f"A relative path is looked for in the kernel's folder, which is {Path.cwd()}")
    own = [frame for frame in traceback.extract_tb(trace) if shell.compile.format_code_name(frame.filename)]
    lines += [f"It came from line {frame.lineno}: {frame.line}" for frame in own[:1]]
    error._render_traceback_ = lambda: [*lines, "Run %tb to see the whole traceback."]
    shell.showtraceback((kind, error, trace))
    del error._render_traceback_
