"""`summary`."""

import argparse
import io
import json
import math
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING

from spo2lab.commands import Commands, add_reader_options, add_scoring_options, scoring_options
from spo2lab.core.errors import InputError

if TYPE_CHECKING:
    from spo2lab.oximetry.cohort import Row


def register(commands: Commands) -> None:
    """Add this command to the parser."""
    summary = commands.add_parser("summary", help="print the oximetry figures of each recording")
    summary.add_argument("files", nargs="+", metavar="FILE", help="a file, a folder, a glob or a data set's name")
    form = summary.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="print a list with one object per recording")
    form.add_argument("--csv", action="store_true", help="print a table with one row per recording")
    summary.add_argument("--raw", action="store_true", help="keep artefacts")
    summary.add_argument(
        "--from", dest="start", metavar="T", help="start at a clock time (23:30) or an elapsed time (90s, 1h30min)"
    )
    summary.add_argument("--to", dest="stop", metavar="T", help="stop before such a time")
    summary.add_argument("--biomarkers", action="store_true", help="add entropy, DFA and other research biomarkers")
    summary.add_argument(
        "--exclusions", metavar="SHEET", help="stretches to leave out, in the columns recording, from, to and reason"
    )
    summary.add_argument("--jobs", "-j", type=int, default=1, metavar="N", help="processes to use; -1 for every core")
    add_reader_options(summary)
    add_scoring_options(summary)
    summary.set_defaults(handler=_summary)


def _summary(options: argparse.Namespace) -> int:
    """A bad file within a folder is only named; an argument that gives no row at all makes the status 2."""
    from spo2lab.io.options import Options
    from spo2lab.io.sources import files_of, find_records, locate
    from spo2lab.oximetry.cohort import Account, Analysis, index_exclusions, rows

    status, records = 0, {}
    for data in options.files:
        try:
            records[data] = find_records(data)
        except InputError as error:
            print(f"spo2lab: {error}", file=sys.stderr)
            status = 2
    if not records:
        return status

    reader = Options(options.column, options.interval_s, options.date_order, **scoring_options(options))
    exclusions = index_exclusions(options.exclusions)
    analysis = Analysis(options.raw, options.start, options.stop, options.biomarkers, exclusions)
    found = list(rows([*records], reader, analysis, account := Account(), options.jobs))
    account.pass_over(options.exclusions)
    (_print_json if options.json else _print_csv if options.csv else _print_text)(found)
    for message in (*account.skipped, *(f"{name}: excluded ({why})." for name, why in account.excluded.items())):
        print(f"spo2lab: left out {message}", file=sys.stderr)
    used = {path.resolve() for path in account.used}
    for data, paths in records.items():
        own = (part.resolve() for path in paths for part in files_of(path))
        if used.isdisjoint(own) and not any(path.is_relative_to(locate(data).resolve()) for path in used):
            status = 2
    return status


def _print_json(rows: Iterable["Row"]) -> None:
    objects = []
    for row in rows:
        numbers = {name: None if math.isnan(value) else value for name, value in row.figures.items()}
        objects.append({"name": row.name, "simulated": row.simulated, **numbers, "notes": row.notes})
    print(json.dumps(objects, indent=1))


def _print_csv(rows: Iterable["Row"]) -> None:
    from spo2lab.oximetry.cohort import tabulate
    from spo2lab.workbench.tables import to_csv

    if isinstance(sys.stdout, io.TextIOWrapper):  # a name must survive any code page, to be joined on
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    print(to_csv(tabulate(rows).reset_index()), end="")


def _print_text(rows: Iterable["Row"]) -> None:
    from spo2lab.oximetry.report import describe

    for row in rows:
        kind = "simulated, " if row.simulated else ""
        print(f"{row.name} ({kind}{row.figures['samples']:,} samples at {row.figures['interval_s']:g} s)")
        parts = (describe(row.figures, part) for part in ("figures", "sleep", "biomarkers"))
        for label, text in (item for part in parts for item in part.items()):
            print(f"  {label:<36}{text:>8}")
        print(*(f"  Note: {note}\n" for note in row.notes), sep="")
