"""`train`."""

import argparse
import sys
from pathlib import Path

from spo2lab.commands import Commands, add_reader_options, positive
from spo2lab.core.errors import InputError, counted, naming


def register(commands: Commands) -> None:
    """Add this command to the parser."""
    parser = commands.add_parser("train", help="fit the early warning, for monitor --model")
    parser.add_argument("data", nargs="+", metavar="DATA", help="a file, a folder, a glob or a data set's name")
    parser.add_argument("--out", type=Path, required=True, metavar="MODEL.json", help="where to save the model")
    parser.add_argument("--horizon", type=positive, default=20, metavar="SECONDS", help="how far ahead; default: 20")
    parser.add_argument("--critical", type=positive, default=89, metavar="PERCENT", help="the level; default: 89")
    parser.add_argument("--max-rows", type=int, metavar="N", help="the most moments to learn from")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="default: 0")
    parser.add_argument("--no-pulse", action="store_true", help="learn from SpO2 alone")
    add_reader_options(parser)
    parser.set_defaults(handler=_train)


def _train(options: argparse.Namespace) -> int:
    from spo2lab.io.oximeter import read_cohort
    from spo2lab.warning.model import EarlyWarning, check_interval

    rows = {} if options.max_rows is None else {"max_rows": options.max_rows}
    model = EarlyWarning(options.horizon, options.critical, seed=options.seed, use_pulse=not options.no_pulse, **rows)
    out = _free(options.out.expanduser())
    recordings, left_out = [], []
    for data in dict.fromkeys(options.data):
        cohort = read_cohort(data, options.column, options.interval_s, options.date_order)
        left_out += cohort.skipped
        for recording in cohort:
            try:
                with naming(recording.name):
                    check_interval(recording.interval_s)
                recordings.append(recording)
            except InputError as error:
                left_out.append(str(error))
    for message in left_out:
        print(f"spo2lab: left out {message}", file=sys.stderr)
    if not recordings:
        raise InputError("No recording is left to learn from.")
    out.parent.mkdir(parents=True, exist_ok=True)
    model.fit(recordings).save(out)
    hours, kind = sum(recording.valid_s for recording in recordings) / 3600, "simulated " if model.simulated else ""
    count = counted(len(recordings), "recording")
    print(f"Fitted on {count}, with {hours:.1f} h of {kind}SpO₂, and saved as {options.out}.")
    print(f"It gives the risk of {model.critical:g}% or less within {model.horizon_s:g} s, and has not been tested.")
    return 0


def _free(out: Path) -> Path:
    """A model may replace an earlier model, but not a recording or anything else."""
    from spo2lab.warning.model import EarlyWarning

    if out.is_dir():
        raise InputError(f"{out} is a folder. Name a file with --out, such as {out / 'model.json'}.")
    if out.exists() and out.stat().st_size:
        try:
            EarlyWarning.load(out)
        except InputError:
            raise InputError(f"{out} exists and is not a model. Choose another --out.") from None
    return out
