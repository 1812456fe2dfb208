"""`reproduce` and `sweep`."""

from __future__ import annotations

import argparse
import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from spo2lab.commands import Commands
from spo2lab.errors import InputError, unknown

if TYPE_CHECKING:
    from spo2lab.runner.catalogue import Notebook
    from spo2lab.runner.job import Job, Outcome


def register(commands: Commands) -> None:
    """Add these commands to the parser."""
    reproduce = commands.add_parser("reproduce", help="run every notebook and build reports/index.html")
    reproduce.add_argument("notebooks", nargs="*", metavar="NOTEBOOK", help="only these built-in notebooks")
    reproduce.add_argument("--real", action="store_true", help="also run on the public recordings, fetching them first")
    reproduce.add_argument("--offline", action="store_true", help="with --real: use what has been fetched already")
    reproduce.set_defaults(handler=_reproduce)

    sweep = commands.add_parser("sweep", help="run a notebook over a grid of parameters")
    sweep.add_argument("file", metavar="FILE.yaml", help="a sweep file, or a shipped sweep's name")
    sweep.add_argument("--out", type=Path, metavar="DIR", help="default: papermill_runs/FILE")
    sweep.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers")
    sweep.set_defaults(handler=_sweep)

    reproduce.add_argument("--out", type=Path, default=Path("reports"), metavar="DIR", help="default: reports")
    for parser in (reproduce, sweep):
        parser.add_argument("--jobs", "-j", type=_count, metavar="N", help="runs at a time; default: one per core")
        parser.add_argument("--force", action="store_true", help="redo unchanged runs too")


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least 1")
    return int(text)


def _report(jobs: Sequence[Job], outcomes: Sequence[Outcome]) -> int:
    for job, outcome in zip(jobs, outcomes, strict=True):
        if not outcome.finished:
            print(f"spo2lab: {job.folder.name} failed: {outcome.message}", file=sys.stderr)
    counts = Counter(outcome.status if outcome.finished else "failed" for outcome in outcomes)
    print(f"{counts['done']} run, {counts['reused']} reused, {counts['failed']} failed.")
    return 1 if counts["failed"] else 0


def _reproduce(options: argparse.Namespace) -> int:
    from spo2lab.publishing.site import RECORDED_SUFFIX, publish
    from spo2lab.runner.batch import run_all
    from spo2lab.runner.catalogue import builtin_notebooks
    from spo2lab.runner.job import plan

    shipped = {notebook.name: notebook for notebook in builtin_notebooks()}
    for name in options.notebooks:
        if name not in shipped:
            raise unknown("notebook", name, shipped)
    notebooks = [notebook for name, notebook in shipped.items() if name in (options.notebooks or shipped)]
    notebooks.sort(key=lambda notebook: -notebook.settings["cost"])  # the longest first, so that the cores end together
    jobs, status = [], 0
    if options.real and not options.offline:
        _fetch_for(notebooks)
    for notebook in notebooks if options.real else []:
        try:
            jobs.append(plan(notebook, notebook.settings["recorded"], options.out / (notebook.name + RECORDED_SUFFIX)))
        except InputError as error:
            print(f"spo2lab: {notebook.name} cannot run on recorded data: {error}", file=sys.stderr)
            status = 1
    jobs += [plan(notebook, {}, options.out / notebook.name) for notebook in notebooks]
    status = max(status, _report(jobs, run_all(jobs, options.jobs, options.force)))
    print(f"Site: {publish(options.out, shipped)}")
    return status


def _fetch_for(notebooks: Sequence[Notebook]) -> None:
    from spo2lab.datasets.catalogue import data_set
    from spo2lab.datasets.fetch import fetch

    for name in sorted({notebook.settings["recorded"]["data"].split("/")[0] for notebook in notebooks}):
        wanted = data_set(name)
        print(f"{name}: {wanted.credit}. Licence: {wanted.licence}.")
        fetched = fetch(wanted)
        if fetched.problems:
            print(f"spo2lab: {fetched.problems[0]}", file=sys.stderr)
            print(
                f"spo2lab: going on with {fetched.present} of the {len(wanted.files)} files of {name}.", file=sys.stderr
            )


def _sweep(options: argparse.Namespace) -> int:
    from spo2lab.runner.batch import run_all
    from spo2lab.runner.summary import write_summary
    from spo2lab.runner.sweep import open_sweep
    from spo2lab.workbench.sweeps import PAGE

    sweep = open_sweep(options.file, options.out)
    outcomes = run_all(sweep.jobs, options.jobs, options.force, options.scheduler)
    status = _report(sweep.jobs, outcomes)
    write_summary(sweep, outcomes)
    print(f"Summary: {sweep.folder / PAGE}")
    return status
