"""`run`, `list` and `init`."""

import argparse
import re
import sys
from pathlib import Path

from spo2lab.commands import Commands, positive
from spo2lab.errors import InputError


def register(commands: Commands) -> None:
    """Add these commands to the parser."""
    run = commands.add_parser("run", help="run one notebook and write its report")
    run.add_argument("notebook", metavar="NOTEBOOK", help="a built-in name or a path")
    run.add_argument("-p", "--parameter", action="append", default=[], metavar="NAME VALUE", help="set a parameter")
    run.add_argument("--out", type=Path, metavar="DIR", help="default: reports/runs/NOTEBOOK[-DATA]")
    run.add_argument("--timeout", type=positive, metavar="SECONDS", help="fail a run that takes longer")
    run.set_defaults(handler=_run)

    listing = commands.add_parser("list", help="show the notebooks with their parameters and defaults")
    listing.add_argument("notebook", nargs="?", metavar="NOTEBOOK", help="show only this one")
    listing.set_defaults(handler=_list)

    init = commands.add_parser("init", help="copy the notebooks, sweep files and examples out for editing")
    init.add_argument("folder", type=Path, metavar="DIR")
    init.set_defaults(handler=_init)


def _run(options: argparse.Namespace) -> int:
    from spo2lab.runner.catalogue import open_notebook
    from spo2lab.runner.job import default_folder, plan
    from spo2lab.runner.launch import Launch
    from spo2lab.runner.run import run
    from spo2lab.workbench import results

    given: dict[str, str] = {}
    for setting in options.parameter:
        name, separator, value = setting.partition("=")
        if not separator:
            raise InputError(f"-p {name} needs a value: -p NAME VALUE")
        if name in given:
            raise InputError(f"The parameter {name} is given twice.")
        given[name] = value
    notebook = open_notebook(options.notebook)
    folder = options.out or default_folder(notebook, given)
    outcome = run(plan(notebook, given, folder, options.timeout), launch=Launch(progress=sys.stderr.isatty()))
    if outcome.status == "refused":
        raise InputError(
            re.sub(r"(\w+) \(--[\w-]+\)", r"-p \1", outcome.message)
        )  # the readers' flags are parameters here
    if not outcome.finished:
        print(f"spo2lab: {notebook.name} failed: {outcome.message}", file=sys.stderr)
        if (folder / results.FAILED_NOTEBOOK).exists():
            print(f"The partial notebook is {folder / results.FAILED_NOTEBOOK}", file=sys.stderr)
        return 1
    for claim in (results.read_results(folder) or {}).get("claims", []):
        print(f"{claim['verdict']:>12}  {claim['statement']} [{claim['data_kind']}]")
    print(f"Report: {folder / results.REPORT}")
    return 0


def _list(options: argparse.Namespace) -> int:
    from spo2lab.runner.catalogue import builtin_notebooks, open_notebook

    for notebook in [open_notebook(options.notebook)] if options.notebook else builtin_notebooks():
        print(f"{notebook.name}: {notebook.title}")
        for parameter in notebook.parameters.values():
            declaration = f"{parameter.name}: {parameter.type} = {parameter.default!r}"
            print(f"    {declaration:<44}  {parameter.help}".rstrip())
        print()
    return 0


def _init(options: argparse.Namespace) -> int:
    from spo2lab.runner.starter import copy_starter_files
    from spo2lab.walk.example import write_example_cohort

    written, kept = copy_starter_files(options.folder)
    if not (cohort := options.folder / "data/examples/simulated-walk-cohort").exists():
        write_example_cohort(cohort)
        written += [path for path in cohort.rglob("*") if path.is_file()]
    for path in kept:
        print(f"Kept your {path}")
    print(f"Wrote {len(written)} files to {options.folder}. Open them with: jupyter lab {options.folder}")
    return 0
