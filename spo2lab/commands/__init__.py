"""The `spo2lab` command. Each module here has `register`, and imports heavy things only when it runs.

Exit status: 0; 1 when a run failed; 2 for the user's mistake; 130 after Ctrl-C.
"""

import argparse
import importlib
import io
import math
import os
import pkgutil
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from spo2lab import __version__
from spo2lab.core.errors import InputError

if TYPE_CHECKING:
    from spo2lab.io.names import Key

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a legacy code page has no ₂
        sys.stdout.reconfigure(errors="replace")
    parser = argparse.ArgumentParser(
        prog="spo2lab",
        description="Reproducible pulse-oximetry research. Research software, not a medical device.",
    )
    parser.add_argument("--version", action="version", version=f"spo2lab {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in pkgutil.iter_modules(__path__):
        importlib.import_module(f"{__name__}.{module.name}").register(commands)
    options = parser.parse_args(_protect_values(sys.argv[1:] if arguments is None else arguments))
    try:
        status = options.handler(options)
        sys.stdout.flush()
        return status
    except BrokenPipeError:  # the reader has seen enough; keep Python from complaining at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (InputError, OSError) as error:
        print(f"spo2lab: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError | PermissionError | NotADirectoryError) else 1
    except KeyboardInterrupt:
        print("spo2lab: interrupted", file=sys.stderr)
        return 130


def _protect_values(arguments: Sequence[str]) -> list[str]:
    """Join `-p NAME VALUE` into one word, or argparse would take a value such as -1e-3 for an option."""
    rest, joined = list(arguments), []
    while rest:
        word = rest.pop(0)
        if word in ("-p", "--parameter") and len(rest) >= 2 and "=" not in rest[0]:
            word = f"--parameter={rest.pop(0)}={rest.pop(0)}"
        joined.append(word)
    return joined


def positive(text: str) -> float:
    """An argparse type for a length of time."""
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a positive number")


def add_codes_option(parser: "argparse._ActionsContainer", purpose: str) -> None:
    """`--codes`, whose value is a Key."""

    def key(text: str) -> "Key":
        from spo2lab.io.names import Key

        return Key(Path(text).expanduser(), may_create=True)

    parser.add_argument("--codes", type=key, metavar="KEY.csv", help=f"{purpose}; this private file keeps the codes")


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


def add_scoring_options(parser: argparse.ArgumentParser) -> None:
    """The options that settle a night's scoring. `scoring_options` turns them into the readers' keywords."""
    parser.add_argument(
        "--scoring", action="append", metavar="PATH", help="scoring files, in place of those beside the recordings"
    )
    parser.add_argument(
        "--label", action="append", metavar="LABEL=MEANING", help='what a label means, as in "Ev 7=apnoea"'
    )
    parser.add_argument("--stage-codes", metavar="SCHEME", help="what numbered stages mean: aasm, rk or ucddb")


def scoring_options(options: argparse.Namespace) -> dict[str, Any]:
    """The keywords `scoring`, `labels` and `stage_codes`."""
    if not all("=" in text for text in options.label or ()):
        raise InputError('--label takes a label and its meaning, as in --label "Ev 7=apnoea".')
    labels = dict(text.rsplit("=", 1) for text in options.label or ())
    return {"scoring": options.scoring, "labels": labels or None, "stage_codes": options.stage_codes}
