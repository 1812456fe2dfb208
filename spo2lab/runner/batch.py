"""Many runs at once, on this machine or on a Dask cluster. One failure does not stop the others."""

import contextlib
import os
import threading
import time
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed, wait
from dataclasses import replace

from spo2lab.core.errors import InputError
from spo2lab.runner import provenance
from spo2lab.runner.job import Job, Outcome
from spo2lab.runner.launch import CAN_FORK, Launch, kill_kernels, start_fork_server
from spo2lab.runner.run import executor, run
from spo2lab.workbench import results


def cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_all(
    jobs: Sequence[Job], workers: int | None = None, force: bool = False, scheduler: str | None = None
) -> list[Outcome]:
    """Each job's outcome, in order. Without `force`, a run whose key is unchanged is reused."""
    outcomes = {i: Outcome("reused") for i, job in enumerate(jobs) if not force and job.is_stored()}
    waiting = {i: job for i, job in enumerate(jobs) if i not in outcomes}
    if waiting:
        from tqdm import tqdm

        ended = _on_dask(waiting, not force, scheduler) if scheduler else _here(waiting, not force, workers or cores())
        with tqdm(total=len(jobs), initial=len(outcomes), unit="run", disable=None) as bar, contextlib.closing(ended):
            for i, outcome in ended:
                outcomes[i] = outcome
                bar.update()
    return [outcomes[i] for i in range(len(jobs))]


def _guarded(job: Job, reuse: bool, launch: Launch) -> Outcome:
    try:
        return run(job, reuse, launch)
    except Exception as error:  # whatever one notebook does to the runner, the others go on
        return Outcome("failed", f"{type(error).__name__}: {error}")


def _here(jobs: dict[int, Job], reuse: bool, workers: int) -> Generator[tuple[int, Outcome], None, None]:
    """Threads are enough, as each only waits for its kernel."""
    workers = min(workers, len(jobs))
    stopping = threading.Event()
    launch = Launch(threads=max(1, cores() // workers), stopping=stopping)
    launch = replace(launch, forked=CAN_FORK and start_fork_server(launch, many_runs=len(jobs) > 2 * workers))
    executor()  # imported while the server starts, and before threads race for it

    pool = ThreadPoolExecutor(workers)
    futures = {pool.submit(_guarded, job, reuse, launch): i for i, job in jobs.items()}
    try:
        for future in as_completed(futures):
            yield futures[future], future.result()
    finally:
        stopping.set()
        pool.shutdown(wait=False, cancel_futures=True)
        while running := [future for future in futures if future.running()]:
            kill_kernels()
            wait(running, timeout=0.2)


def _on_worker(job: Job, reuse: bool, software: list[object]) -> Outcome:
    if _software() != software:
        return Outcome("failed", "a worker has other spo2lab source or package versions than this machine")
    os.chdir(job.cwd)
    if job.codes and not job.codes.path.exists():
        return Outcome("failed", f"a worker cannot see the key {job.codes.path}: it must be on a shared disk")
    if provenance.run_key(job.notebook, job.parameters, job.paths, {}, job.codes) != job.key:
        cause = "a worker sees other input files or installed packages than this machine, and refused the run"
        return Outcome("failed", f"{cause}. A data set must be in the same place for both: see SPO2LAB_DATA.")
    return _guarded(job, reuse, Launch(threads=1))


def _software() -> list[object]:
    return [provenance.source_hash(), provenance.package_versions()]


def _on_dask(jobs: dict[int, Job], reuse: bool, scheduler: str) -> Generator[tuple[int, Outcome], None, None]:
    """Workers write straight to the shared folder. Dask gives a dead worker's run to another."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask. In the project's folder: pip install '.[dask]'") from None
    try:
        client = distributed.Client(scheduler, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {scheduler}: {error}") from None
    with client:
        futures = {client.submit(_on_worker, job, reuse, _software(), pure=False): i for i, job in jobs.items()}
        for future in distributed.as_completed(futures, loop=client.loop):
            i = futures[future]
            try:
                outcome = future.result()
            except Exception as error:  # such as a run that killed every worker that tried it
                outcome = Outcome("failed", f"Dask: {type(error).__name__}: {error}")
            if outcome.finished and (fault := _fault_on_arrival(jobs[i])):
                outcome = Outcome("failed", fault)
            yield i, outcome


def _fault_on_arrival(job: Job) -> str | None:
    """A network file system may take some seconds to show what another machine wrote."""
    for _ in range(60):
        if job.is_stored():
            return None
        time.sleep(0.5)
    if results.is_current(job.folder, job.key) and (changed := job.changed_modules()):
        return f"the worker imported another {', '.join(changed)} than this machine has"
    return "the worker's results are not visible here: the folder must be shared"
