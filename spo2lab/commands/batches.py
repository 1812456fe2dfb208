"""`reproduce` and `sweep`."""

from __future__ import annotations

import argparse
import sys
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from spo2lab.commands import Commands, add_codes_option
from spo2lab.commands.notebooks import aloud, point_to_copy
from spo2lab.core.errors import InputError, unknown

if TYPE_CHECKING:
    from spo2lab.runner.catalogue import Notebook
    from spo2lab.runner.job import Job, Outcome
    from spo2lab.runner.sweep import Sweep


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
    add_codes_option(sweep, "replace names by codes as the files are read")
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
    warned = set()
    for job, outcome in zip(jobs, outcomes, strict=True):
        if outcome.warnings and outcome.warnings not in warned:
            warned.add(outcome.warnings)
            print(f"spo2lab: {job.folder.name} warned:\n{outcome.warnings}", end="", file=sys.stderr)
        if not outcome.finished:
            print(f"spo2lab: {job.folder.name} failed: {aloud(job, outcome.message)}", file=sys.stderr)
    counts = Counter(outcome.status if outcome.finished else "failed" for outcome in outcomes)
    print(f"{counts['done']} run, {counts['reused']} reused, {counts['failed']} failed.")
    return 1 if counts["failed"] else 0


def _reproduce(options: argparse.Namespace) -> int:
    from spo2lab.publishing.site import publish
    from spo2lab.runner.batch import run_all
    from spo2lab.runner.catalogue import builtin_notebooks, edited_copy
    from spo2lab.runner.job import plan
    from spo2lab.runner.sweep import write_summary

    shipped = {notebook.name: notebook for notebook in builtin_notebooks()}
    for name in options.notebooks:
        if name not in shipped:
            raise unknown("notebook", name, shipped)
    notebooks = [notebook for name, notebook in shipped.items() if name in (options.notebooks or shipped)]
    notebooks.sort(key=lambda notebook: -notebook.settings["cost"])  # the longest first, so that the cores end together
    for notebook in notebooks:
        if copy := edited_copy(notebook.name):
            point_to_copy(notebook.name, copy, f"spo2lab run {copy.as_posix()}")
    jobs, status = _recorded_jobs(notebooks, options.out, options.offline) if options.real else ([], 0)
    jobs += [plan(each, each.settings.get("simulated", {}), options.out / each.name) for each in notebooks]
    sweeps = _recorded_sweeps(notebooks, jobs, options.out)
    jobs += [job for sweep in sweeps for job in sweep.jobs]
    outcomes = run_all(jobs, options.jobs, options.force)
    status = max(status, _report(jobs, outcomes))
    by_folder = {job.folder: outcome for job, outcome in zip(jobs, outcomes, strict=True)}
    for sweep in sweeps:
        write_summary(sweep, [by_folder[job.folder] for job in sweep.jobs])
    print(f"Site: {publish(options.out, shipped)}")
    return status


def _recorded_jobs(notebooks: Sequence[Notebook], site: Path, offline: bool) -> tuple[list[Job], int]:
    """The runs on public sets that can go ahead, and the status 1 if a download failed or a run cannot."""
    from spo2lab.io.sources import find_files
    from spo2lab.publishing.site import RECORDED_SUFFIX
    from spo2lab.runner.job import plan

    wanted = []
    for notebook in notebooks:
        first = {"": notebook.settings["recorded"]} if "recorded" in notebook.settings else {}
        more = {f"-{label}": given for label, given in notebook.settings.get("more_recorded", {}).items()}
        wanted += [(notebook, label, given) for label, given in (first | more).items()]
    names = {name for _, _, given in wanted for name in _data_sets(given).values()}
    jobs, status = [], _fetch(sorted(names), offline)
    for notebook, label, given in wanted:
        folder = site / (notebook.name + RECORDED_SUFFIX + label)
        try:
            for text in _data_sets(given):
                find_files(text, recursive=True)
            jobs.append(plan(notebook, given, folder))
        except InputError as error:
            print(f"spo2lab: {folder.name} cannot run on recorded data: {error}", file=sys.stderr)
            status = status if offline and label else 1  # offline, a further set is used only if it is there
    return jobs, status


def _recorded_sweeps(notebooks: Sequence[Notebook], planned: Sequence[Job], site: Path) -> list[Sweep]:
    """The shipped sweeps that a notebook lists as `recorded_sweeps`, on the data of its planned recorded run."""
    from spo2lab.core.files import bundled
    from spo2lab.publishing.site import RECORDED_SUFFIX
    from spo2lab.runner.job import plan
    from spo2lab.runner.sweep import open_sweep

    sweeps, folders = [], {job.folder.name for job in planned}
    for notebook in (each for each in notebooks if each.name + RECORDED_SUFFIX in folders):
        for name in notebook.settings.get("recorded_sweeps", ()):
            sweep = open_sweep(str(bundled(f"papermill_runs/{name}.yaml")), site / (name + RECORDED_SUFFIX))
            jobs = [plan(notebook, {**notebook.settings["recorded"], **job.given}, job.folder) for job in sweep.jobs]
            sweeps.append(replace(sweep, jobs=jobs))
    return sweeps


def _data_sets(given: Mapping[str, Any]) -> dict[str, str]:
    from spo2lab.runner.inputs import data_set_of, texts_in

    return {text: name for text in texts_in(dict(given)) if (name := data_set_of(text))}


def _fetch(names: Iterable[str], offline: bool) -> int:
    from spo2lab.datasets.catalogue import data_set
    from spo2lab.datasets.fetch import count_usable, fetch

    status, resting = 0, set[str]()
    for wanted in map(data_set, names):
        print(f"{wanted.name}: {wanted.credit}. Licence: {wanted.licence}.")
        if not offline and (problems := fetch(wanted, resting=resting).problems):
            status = 1
            for problem in dict.fromkeys([problems[0], problems[-1]]):
                print(f"spo2lab: {problem}", file=sys.stderr)
        if 0 < (usable := count_usable(wanted)) < wanted.recordings:
            part = f"{usable} of the {wanted.recordings} recordings of {wanted.name}"
            print(f"spo2lab: going on with {part}.", file=sys.stderr)
    return status


def _sweep(options: argparse.Namespace) -> int:
    from spo2lab.runner.batch import run_all
    from spo2lab.runner.sweep import open_sweep, write_summary
    from spo2lab.workbench.results import PAGE, read_manifest

    sweep = open_sweep(options.file, options.out, options.codes)
    if copy := sweep.passed_over:
        point_to_copy(sweep.notebook.name, copy, f"write `notebook: {copy.as_posix()}` in the sweep file")
    outcomes = run_all(sweep.jobs, options.jobs, options.force, options.scheduler)
    status = _report(sweep.jobs, outcomes)
    write_summary(sweep, outcomes)
    _print_verdicts((read_manifest(sweep.folder) or {}).get("runs", []))
    print(f"Summary: {sweep.folder / PAGE}")
    return status


def _print_verdicts(runs: Sequence[Mapping[str, Any]]) -> None:
    """In how many of the runs that state it each claim holds. An uncertain verdict counts apart."""
    from spo2lab.workbench.results import claim_name

    verdicts = defaultdict[str, Counter[str]](Counter)
    for claim in (claim for run in runs for claim in run["claims"]):
        verdicts[claim_name(claim)]["uncertain" if claim["uncertain"] else claim["verdict"]] += 1
    for name, counts in verdicts.items():
        others = ", ".join(f"{verdict} in {count}" for verdict, count in sorted(counts.items()) if verdict != "holds")
        total = f"{counts.total()} run{'s' * (counts.total() > 1)}"
        print(f"holds in {counts['holds']} of {total}{f' ({others})' if others else ''}: {name}")
