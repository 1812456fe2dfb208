"""One job, done or reused."""

import os
import sys
from collections.abc import Callable
from functools import cache

from spo2lab.runner.job import Job, Outcome
from spo2lab.runner.launch import Launch
from spo2lab.workbench import results


@cache
def executor() -> Callable[[Job, Launch], Outcome]:
    """The code that executes a job, imported only when there is one to execute.

    nbformat's validator would import rfc3987_syntax, which takes seconds to build a parser that notebooks never need.
    """
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    from spo2lab.runner.execution import execute_job

    if sys.modules.get("rfc3987_syntax") is None:
        sys.modules.pop("rfc3987_syntax", None)
    return execute_job


def run(job: Job, reuse: bool = False, launch: Launch | None = None) -> Outcome:
    """Do a job. A failure leaves earlier results as they were, and the partial notebook beside them."""
    launch = launch or Launch()
    try:
        os.chdir(job.cwd)
        with results.locked(job.folder, launch.stopping):
            if reuse and job.is_stored():
                return Outcome("reused")
            if job.in_sweep:
                (job.folder.parent / results.UNFINISHED).touch()
            return executor()(job, launch)
    except OSError as error:
        return Outcome("failed", f"the run could not be written: {error.strerror or error}")
