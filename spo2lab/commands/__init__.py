"""The commands of `spo2lab.cli`. Each module has `register`, and imports heavy things only when it runs."""

import argparse
import math
from typing import TypeAlias

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"


def positive(text: str) -> float:
    """An argparse type for a length of time."""
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a positive number")


def add_reader_options(parser: argparse.ArgumentParser) -> None:
    """The options that settle an ambiguous oximeter file."""
    parser.add_argument("--column", help="the SpO2 column, when there are several")
    parser.add_argument(
        "--interval",
        "--interval-s",
        dest="interval_s",
        type=positive,
        metavar="SECONDS",
        help="the time between rows, when the file has no time column",
    )
    parser.add_argument("--date-order", choices=["dmy", "mdy", "ymd"], help="how to read a date such as 03/04/25")


def __dir__() -> list[str]:
    return []  # nothing here is public
