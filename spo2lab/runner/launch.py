"""How kernels start.

Most of a small run is the import of Jupyter, numpy, pandas and matplotlib. On Linux a batch pays that once, in a fork
server, and each kernel is a fresh copy of it. No notebook's code runs in the server, so runs share nothing.
"""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
from dataclasses import dataclass

CAN_FORK = sys.platform == "linux"
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
_JUPYTER = ("ipykernel.kernelapp", "ipykernel.debugger", "jinja2", "numpy")
_SCIENTIFIC = ("pandas", "scipy.signal", "matplotlib.figure", "matplotlib.backends.backend_agg")
_FORKING = threading.Lock()  # multiprocessing's list of children is not safe between threads


@dataclass(frozen=True)
class Launch:
    """`threads` caps each kernel's numerical libraries. `progress` relays the notebook's progress bars."""

    threads: int | None = None
    progress: bool = False
    forked: bool = False
    stopping: threading.Event | None = None

    @property
    def environment(self) -> dict[str, str]:
        """What a kernel's environment has beyond ours."""
        limits = dict.fromkeys(_THREAD_LIMITS if self.threads else (), str(self.threads))
        return {
            "MPLBACKEND": "module://matplotlib_inline.backend_inline",
            "PYDEVD_DISABLE_FILE_VALIDATION": "1",
            "SPO2LAB_EXPORTS": os.environ.get("SPO2LAB_EXPORTS", "1"),  # which has Study make vector figures
            **limits,
        }


def start_fork_server(launch: Launch, many_runs: bool) -> bool:
    """Returns whether it started. It cannot when TMPDIR is too long for the path of a socket.

    The libraries read their settings on import, so the server must start with the kernels' environment.
    Runs that all start at once gain nothing by waiting for it to import the scientific libraries.
    """
    from multiprocessing import forkserver

    before = dict(os.environ)
    os.environ.update(launch.environment)
    try:
        forkserver.set_forkserver_preload([*_JUPYTER, *(_SCIENTIFIC if many_runs else ())])
        forkserver.ensure_running()
        return True
    except OSError:
        return False
    finally:
        os.environ.clear()
        os.environ.update(before)


def kill_kernels() -> None:
    """End every kernel that this process started, and whatever those started."""
    import psutil

    for process in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            is_ours = process.ppid() == os.getpid() and "multiprocessing" in " ".join(process.cmdline())
            if not is_ours:  # the fork server and its tracker end by themselves
                process.kill()


class ForkedKernel:
    """A kernel's process, with as much of subprocess.Popen's interface as jupyter_client uses."""

    stdin = stdout = stderr = None

    def __init__(self, arguments: list[str], cwd: str, log: str, environment: dict[str, str]) -> None:
        context = multiprocessing.get_context("forkserver")
        self._process = context.Process(target=_serve, args=(arguments, cwd, log, environment))
        with _FORKING:
            self._process.start()
        self.pid = self._process.pid or 0

    def poll(self) -> int | None:
        """The exit status, or None while it runs."""
        with _FORKING:
            return self._process.exitcode

    def wait(self) -> int | None:
        """Called only once `poll` has a status."""
        return self.poll()

    def send_signal(self, number: int) -> None:
        """Signal the kernel and whatever it started."""
        if self.poll() is None:
            try:
                os.killpg(self.pid, number)
            except ProcessLookupError:  # it has yet to make its own group
                os.kill(self.pid, number)

    def kill(self) -> None:
        """End it at once."""
        self.send_signal(signal.SIGKILL)

    terminate = kill


def _serve(arguments: list[str], cwd: str, log: str, environment: dict[str, str]) -> None:
    import fcntl

    import numpy as np
    from ipykernel.kernelapp import launch_new_instance

    os.setsid()
    # When the parent dies, however it dies, this pipe closes and SIGIO ends us, even deep inside a solver.
    parent = multiprocessing.parent_process()
    assert parent is not None
    fcntl.fcntl(parent.sentinel, fcntl.F_SETOWN, -os.getpid())
    fcntl.fcntl(parent.sentinel, fcntl.F_SETFL, os.O_ASYNC)
    if not parent.is_alive():
        return
    os.chdir(cwd)
    os.environ.clear()  # the server's is that of the first batch in this process
    os.environ.update(environment)
    output = os.open(log, os.O_WRONLY | os.O_APPEND)
    os.dup2(output, 1)
    os.dup2(output, 2)
    np.random.seed()  # or every copy would draw the same "random" numbers
    multiprocessing.set_start_method(None, force=True)  # as in a new interpreter
    sys.argv = ["ipykernel_launcher", *arguments]
    launch_new_instance()
