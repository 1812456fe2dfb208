"""`run`, `list` and `init`."""

from __future__ import annotations

import argparse
import re
import shlex
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from spo2lab.commands import Commands, add_codes_option, positive
from spo2lab.core.errors import InputError

if TYPE_CHECKING:
    from spo2lab.runner.job import Job


def register(commands: Commands) -> None:
    """Add these commands to the parser."""
    run = commands.add_parser("run", help="run one notebook and write its report")
    run.add_argument("notebook", metavar="NOTEBOOK", help="a built-in name or a path")
    add_run_options(run, "reports/runs/NOTEBOOK[-FILE-HASH]")
    run.set_defaults(handler=_run)

    listing = commands.add_parser("list", help="show the notebooks with their parameters and defaults")
    listing.add_argument("notebook", nargs="?", metavar="NOTEBOOK", help="show only this one")
    listing.set_defaults(handler=_list)

    init = commands.add_parser("init", help="copy the notebooks, sweep files and examples out for editing")
    init.add_argument("folder", type=Path, metavar="DIR")
    init.set_defaults(handler=_init)


def add_run_options(parser: argparse.ArgumentParser, folder: str) -> None:
    """The options of a single run, which goes to `folder` by default."""
    parser.add_argument("-p", "--parameter", action="append", default=[], metavar="NAME VALUE", help="set a parameter")
    parser.add_argument("--out", type=Path, metavar="DIR", help=f"default: {folder}")
    parser.add_argument("--timeout", type=positive, metavar="SECONDS", help="fail a run that takes longer")
    add_codes_option(parser, "replace names by codes as the files are read")


def given_parameters(options: argparse.Namespace) -> dict[str, str]:
    """The values of -p, as they were typed."""
    given: dict[str, str] = {}
    for setting in options.parameter:
        name, separator, value = setting.partition("=")
        if not separator:
            raise InputError(f"-p {name} needs a value: -p NAME VALUE")
        if name in given:
            raise InputError(f"The parameter {name} is given twice.")
        given[name] = value
    return given


def run_aloud(job: Job) -> bool:
    """Do a job, with its warnings and any failure on standard error. Returns whether it finished."""
    from spo2lab.runner.launch import Launch
    from spo2lab.runner.run import run
    from spo2lab.workbench.results import FAILED_NOTEBOOK

    outcome = run(job, launch=Launch(progress=sys.stderr.isatty()))
    sys.stderr.write(outcome.warnings)
    outcome = replace(outcome, message=aloud(job, outcome.message))
    if outcome.status == "refused":  # the readers' flags are parameters here
        raise InputError(re.sub(r"(\w+) \(--[\w-]+\)", r"-p \1", outcome.message))
    if not outcome.finished:
        print(f"spo2lab: {job.notebook.name} failed: {outcome.message}", file=sys.stderr)
        if (job.folder / FAILED_NOTEBOOK).exists():
            print(f"The partial notebook is {job.folder / FAILED_NOTEBOOK}", file=sys.stderr)
    return outcome.finished


def aloud(job: Job, message: str) -> str:
    """A message for the terminal, where the user needs a file's real name to mend it."""
    names = {code: name for name, code in job.codes.codes().items()} if job.codes else {}
    return re.sub(r"R-[0-9A-F]{6}", lambda code: names.get(code[0], code[0]), message)


def point_to_copy(name: str, copy: Path, instead: str) -> None:
    """Say that a shipped notebook runs although the user has edited a copy of it."""
    print(f"spo2lab: this runs the packaged {name}, not your edited {copy}. For yours: {instead}", file=sys.stderr)


def _run(options: argparse.Namespace) -> int:
    from spo2lab.runner.catalogue import edited_copy, open_notebook
    from spo2lab.runner.job import default_folder, plan
    from spo2lab.workbench import results

    given, notebook = given_parameters(options), open_notebook(options.notebook)
    if copy := edited_copy(options.notebook):
        settings = [word for name, value in given.items() for word in ("-p", name, value)]
        point_to_copy(notebook.name, copy, shlex.join(["spo2lab", "run", copy.as_posix(), *settings]))
    folder = options.out or default_folder(notebook, given, options.codes)
    if not run_aloud(plan(notebook, given, folder, options.timeout, codes=options.codes)):
        return 1
    for claim in (results.read_results(folder) or {}).get("claims", []):
        print(f"{results.verdict_text(claim):>16}  {results.claim_name(claim)}")
    print(f"Report: {folder / results.REPORT}")
    return 0


def _list(options: argparse.Namespace) -> int:
    from spo2lab.runner.catalogue import builtin_notebooks, open_notebook

    for notebook in [open_notebook(options.notebook)] if options.notebook else builtin_notebooks():
        print(f"{notebook.name}: {notebook.title}")
        for parameter in notebook.parameters.values():
            declaration = (
                f"{parameter.name}: {parameter.type} = {notebook.kept.get(parameter.name, parameter.default)!r}"
            )
            print(f"    {declaration:<44}  {parameter.help}".rstrip())
        print()
    return 0


def _init(options: argparse.Namespace) -> int:
    from spo2lab.runner.starter import copy_starter_files, write_example_cohort

    written, kept = copy_starter_files(options.folder)
    if not (cohort := options.folder / "data/examples/simulated-walk-cohort").exists():
        write_example_cohort(cohort)
        written += [path for path in cohort.rglob("*") if path.is_file()]
    for path in kept:
        print(f"Kept your {path}")
    print(f"Wrote {len(written)} files to {options.folder}. Open them with: jupyter lab {options.folder}")
    return 0
