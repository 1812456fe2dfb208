"""`rerun` and `diff`."""

import argparse
import sys
from pathlib import Path

from spo2lab.commands import Commands, positive
from spo2lab.commands.notebooks import add_run_options, given_parameters, run_aloud


def register(commands: Commands) -> None:
    """Add these commands to the parser."""
    rerun = commands.add_parser("rerun", help="repeat a stored run, and check that its results agree")
    rerun.add_argument("run", type=Path, metavar="RUN", help="a run's folder; its code is executed")
    add_run_options(rerun, "reports/runs/NOTEBOOK-rerun-HASH")
    rerun.set_defaults(handler=_rerun)

    diff = commands.add_parser("diff", help="show what differs between two runs")
    diff.add_argument("runs", nargs=2, type=Path, metavar="RUN")
    diff.set_defaults(handler=_diff)

    for parser in (rerun, diff):
        parser.add_argument("--tolerance", type=positive, metavar="SHARE", help="relative, for numbers; default: 1e-6")


def _ask(question: str) -> str:
    if not (sys.stdin and sys.stdin.isatty()):
        return ""
    try:
        return input(f"{question}\nIts path: ").strip().strip("'\"")
    except EOFError:
        return ""


def _rerun(options: argparse.Namespace) -> int:
    from spo2lab.runner.comparison import TOLERANCE, compare, open_run
    from spo2lab.runner.rerun import plan_rerun
    from spo2lab.workbench.results import REPORT

    stored = open_run(options.run)
    job = plan_rerun(stored, given_parameters(options), options.out, _ask, options.timeout, options.codes)
    if not run_aloud(job):
        return 1
    difference = compare(stored, open_run(job.folder), options.tolerance or TOLERANCE)
    print(f"First run: {stored.folder}\nSecond run: {job.folder}\n{difference}\nReport: {job.folder / REPORT}")
    return 0 if difference.agrees else 1


def _diff(options: argparse.Namespace) -> int:
    from spo2lab.runner.comparison import TOLERANCE, compare, open_run

    first, second = map(open_run, options.runs)
    difference = compare(first, second, options.tolerance or TOLERANCE)
    print(f"First run: {first.folder}\nSecond run: {second.folder}\n{difference}")
    return 0
