"""`monitor`."""

from __future__ import annotations

import argparse
import json
import math
import shutil
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from spo2lab.commands import Commands, add_reader_options, positive
from spo2lab.errors import InputError

if TYPE_CHECKING:
    from spo2lab.monitor import Reading

_LONGEST_LINE = 4096
_CLEAR_LINE = "\r\x1b[K"


def register(commands: Commands) -> None:
    """Add this command to the parser."""
    parser = commands.add_parser("monitor", help="score samples as they arrive, or replay a file")
    parser.add_argument("file", nargs="?", default="-", metavar="FILE", help="default: standard input")
    parser.add_argument("--model", type=Path, metavar="FILE", help="a saved EarlyWarning, for the risk")
    parser.add_argument("--reference", type=positive, default=300, metavar="SECONDS", help="default: 300")
    parser.add_argument("--risk-threshold", type=positive, default=0.3, metavar="P", help="default: 0.3")
    parser.add_argument("--speed", type=positive, metavar="N", help="replay at N times real time; default: at once")
    add_reader_options(parser)
    parser.set_defaults(handler=_monitor)


def _notify(message: str) -> None:
    print((_CLEAR_LINE if sys.stderr.isatty() else "") + message, file=sys.stderr, flush=True)


def _monitor(options: argparse.Namespace) -> int:
    with suppress(KeyboardInterrupt):  # the usual way to stop it
        _watch(options)
    if sys.stdout.isatty():
        print()
    return 0


def _watch(options: argparse.Namespace) -> None:
    from spo2lab.forecast.warning.model import EarlyWarning
    from spo2lab.monitor import Monitor

    if options.risk_threshold > 1:
        raise InputError("--risk-threshold is a probability, such as 0.3.")
    model = EarlyWarning.load(options.model) if options.model else None
    _notify("spo2lab is research software, not a medical device.")
    if model and model.simulated:
        _notify("The model was fitted on simulated data.")
    interval_s, samples = _samples(options)
    monitor = Monitor(interval_s, _notify, options.reference, model, options.risk_threshold)
    readings: Iterable[Reading] = (monitor.push(*sample) for sample in samples)
    if options.speed:
        readings = _paced(readings, options.speed)
    (_show_live if sys.stdout.isatty() else _show_json)(readings)


def _samples(options: argparse.Namespace) -> tuple[float, Iterable[tuple[int, float]]]:
    from spo2lab.io.oximeter import read_cohort
    from spo2lab.io.stream import read_stream

    if options.file == "-":
        return read_stream(_lines(), _notify, options.interval_s, options.column)
    recording, *others = read_cohort(options.file, options.column, options.interval_s, options.date_order)
    if others:
        raise InputError(f"{options.file} names {len(others) + 1} recordings, and the monitor replays one.")
    for note in recording.notes:
        _notify(note)
    recording = recording.resample(max(1, recording.interval_s))
    return recording.interval_s, enumerate(recording.spo2.tolist())


def _lines() -> Iterator[str]:
    """Lines of any bytes. An endless one is cut short, so that noise on a serial port cannot fill the memory."""
    while line := sys.stdin.buffer.readline(_LONGEST_LINE):
        rest = line
        while len(rest) == _LONGEST_LINE and not rest.endswith(b"\n"):
            rest = sys.stdin.buffer.readline(_LONGEST_LINE)
        yield line.decode(errors="replace").replace("\ufeff", "")


def _paced(readings: Iterable[Reading], speed: float) -> Iterator[Reading]:
    start = time.monotonic()
    for reading in readings:
        time.sleep(max(0, start + reading.time_s / speed - time.monotonic()))
        yield reading


def _show_json(readings: Iterable[Reading]) -> None:
    for reading in readings:
        print(
            json.dumps({name: None if value != value else value for name, value in reading._asdict().items()}),
            flush=True,
        )


def _show_live(readings: Iterable[Reading]) -> None:
    """One line, rewritten in place. The line on which an alarm begins is kept."""
    index, before = "learning", (False, False)
    for reading in readings:
        if reading.state != "monitoring" or not math.isnan(reading.log_wi):
            index = reading.state if math.isnan(reading.log_wi) else f"ln WI {reading.log_wi:7.1f}"
        minutes, seconds = divmod(int(reading.time_s), 60)
        parts = [f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"]
        parts += ["SpO2  --" if math.isnan(reading.spo2) else f"SpO2 {reading.spo2:3.0f}%", f"{index:<13}"]
        parts += [] if math.isnan(reading.risk) else [f"risk {reading.risk:4.0%}"]
        alarms = (reading.wi_alarm, reading.risk_alarm)
        parts += [name for name, on in zip(("PATTERN ALARM", "RISK ALARM"), alarms, strict=True) if on]
        began = any(now and not earlier for now, earlier in zip(alarms, before, strict=True))
        line = "  ".join(parts)[: shutil.get_terminal_size().columns - 1]
        print(_CLEAR_LINE + line, end="\n" if began else "", flush=True)
        before = alarms
