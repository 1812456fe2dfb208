"""`summary`."""

import argparse
import json
import math
import sys

from spo2lab.commands import Commands, add_reader_options
from spo2lab.errors import InputError


def register(commands: Commands) -> None:
    """Add this command to the parser."""
    summary = commands.add_parser("summary", help="print the oximetry figures of each recording")
    summary.add_argument("files", nargs="+", metavar="FILE", help="a file, a folder, a glob or a data set's name")
    summary.add_argument("--json", action="store_true", help="print a list with one object per recording")
    add_reader_options(summary)
    summary.set_defaults(handler=_summary)


def _summary(options: argparse.Namespace) -> int:
    from spo2lab.io.oximeter import read_cohort
    from spo2lab.oximetry.figures import describe, summarise

    status, records = 0, []
    for data in options.files:
        try:
            cohort = read_cohort(data, options.column, options.interval_s, options.date_order)
        except InputError as error:
            print(f"spo2lab: {error}", file=sys.stderr)
            status = 2
            continue
        for message in cohort.skipped:
            print(f"spo2lab: left out {message}", file=sys.stderr)
        for recording in cohort:
            figures = summarise(recording)
            numbers = {name: None if math.isnan(value) else value for name, value in figures.items()}
            records.append(
                {"name": recording.name, "simulated": recording.simulated, **numbers, "notes": recording.notes}
            )
            if not options.json:
                kind = "simulated, " if recording.simulated else ""
                print(f"{recording.name} ({kind}{len(recording):,} samples at {recording.interval_s:g} s)")
                print(*(f"  {label:<36}{text:>8}" for label, text in describe(figures).items()), sep="\n")
                print(*(f"  Note: {note}\n" for note in recording.notes), sep="")
    if options.json and records:
        print(json.dumps(records, indent=1))
    return status
