"""`data`."""

import argparse
import sys
from pathlib import Path

from spo2lab.commands import Commands
from spo2lab.core.errors import InputError


def register(commands: Commands) -> None:
    """Add these commands to the parser."""
    data = commands.add_parser("data", help="list or fetch the public data sets")
    actions = data.add_subparsers(metavar="ACTION", required=True)
    actions.add_parser("list", help="show each set with its credit and licence").set_defaults(handler=_list)
    fetch = actions.add_parser("fetch", help="download, check and convert a set")
    fetch.add_argument("name", metavar="NAME")
    fetch.add_argument("--from", dest="source", type=Path, metavar="DIR", help="take files from here; download nothing")
    fetch.set_defaults(handler=_fetch)


def _list(options: argparse.Namespace) -> int:
    from spo2lab.core.files import data_home
    from spo2lab.datasets.catalogue import NAMES, data_set
    from spo2lab.datasets.fetch import count_usable

    for found in map(data_set, NAMES):
        megabytes = sum(file.size for file in found.files) / 1e6
        print(f"{found.name}: {megabytes:.0f} MB, {count_usable(found)} of {found.recordings} recordings fetched")
        print(f"    {found.content}\n    Credit: {found.credit}\n    Licence: {found.licence}")
    print(f"Fetched sets are kept in {data_home()} (set SPO2LAB_DATA to move them).")
    return 0


def _fetch(options: argparse.Namespace) -> int:
    from spo2lab.datasets.catalogue import data_set
    from spo2lab.datasets.fetch import fetch

    wanted = data_set(options.name)
    print(f"{wanted.content}\nCredit: {wanted.credit}\nLicence: {wanted.licence}")
    fetched = fetch(wanted, options.source)
    for problem in fetched.problems:
        print(f"spo2lab: {problem}", file=sys.stderr)
    if options.source and not fetched.present and not fetched.problems:
        raise InputError(f"None of the files of {wanted.name}, such as {wanted.files[0].name}, is in {options.source}.")
    print(f"{fetched.usable} of {wanted.recordings} recordings are ready in {fetched.folder}.")
    if fetched.usable:
        print(f"Use them with: -p data {wanted.name}")
    return 0 if not fetched.problems else 2 if options.source else 1
