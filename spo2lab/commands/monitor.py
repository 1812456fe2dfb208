"""`monitor`."""

from __future__ import annotations

import argparse
import json
import math
import os
import shutil
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from spo2lab.commands import Commands, add_reader_options, positive
from spo2lab.core.errors import InputError

if TYPE_CHECKING:
    from spo2lab.warning.monitor import Monitor, Reading

_LONGEST_LINE = 4096
_CLEAR_LINE = "\r\x1b[K"
_ALARMS = {"level_alarm": "LEVEL", "silence_alarm": "SILENCE", "wi_alarm": "PATTERN", "risk_alarm": "RISK"}


def register(commands: Commands) -> None:
    """Add this command to the parser."""
    parser = commands.add_parser("monitor", help="score samples as they arrive, or replay a file")
    parser.add_argument("file", nargs="?", default="-", metavar="FILE", help="default: standard input")
    parser.add_argument("--model", type=Path, metavar="FILE", help="a saved EarlyWarning, for the risk")
    parser.add_argument("--reference", type=positive, default=300, metavar="SECONDS", help="default: 300")
    parser.add_argument("--risk-threshold", type=positive, default=0.3, metavar="P", help="default: 0.3")
    parser.add_argument("--first-fall-threshold", type=positive, metavar="P", help="a lower one after 5 quiet minutes")
    parser.add_argument("--level", type=positive, default=89, metavar="PERCENT", help="alarm at or under; default: 89")
    parser.add_argument("--silence", type=positive, metavar="SECONDS", help="alarm without a sample; default: 10")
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
    from spo2lab.warning.model import EarlyWarning
    from spo2lab.warning.monitor import Monitor

    if options.risk_threshold > 1:
        raise InputError("--risk-threshold is a probability, such as 0.3.")
    if options.first_fall_threshold and (not options.model or options.first_fall_threshold > options.risk_threshold):
        raise InputError("--first-fall-threshold needs --model, and must not be over --risk-threshold.")
    if not 1 < options.level < 100:
        raise InputError("--level is a percentage under 100, such as 89.")
    model = EarlyWarning.load(options.model) if options.model else None
    _notify("spo2lab is research software, not a medical device.")
    if model and model.simulated:
        _notify("The model was fitted on simulated data.")

    def start(interval_s: float) -> Monitor:
        settings = options.reference, model, options.risk_threshold, options.level, options.silence
        return Monitor(interval_s, _notify, *settings, options.first_fall_threshold)

    show = _LiveLine().show if sys.stdout.isatty() else _show_json
    readings = _streamed(options, start, show) if options.file == "-" else _replayed(options, start)
    for reading in _paced(readings, options.speed) if options.speed else readings:
        show(reading)


def _streamed(
    options: argparse.Namespace, start: Callable[[float], Monitor], show: Callable[[Reading], None]
) -> Iterator[Reading]:
    """The readings of standard input. Those of a silence are shown from here, as no sample brings them."""
    from spo2lab.io.stream import Watchdog, read_stream
    from spo2lab.warning.monitor import SILENCE_S, SILENCE_SAMPLES, silenced

    monitor: Monitor | None = None
    last: Reading | None = None

    def alarm() -> None:
        _notify(f"ALARM: the source is silent. No sample has come for {watchdog.limit_s:g} s or more.")
        show(silenced(last))

    def lines() -> Iterator[str]:
        for line in watchdog.watch(_lines()):
            if monitor is None and any(map(str.isdigit, line)):  # the first rows wait until they show the interval
                watchdog.feed()
            yield line

    watchdog = Watchdog(options.silence or max(SILENCE_S, SILENCE_SAMPLES * (options.interval_s or 1)), alarm)
    interval_s, samples = read_stream(lines(), _notify, options.interval_s, options.column)
    monitor = start(interval_s)
    watchdog.limit_s = monitor.silence_s
    for sample in samples:
        yield (last := monitor.push(*sample))
        watchdog.feed()
    _notify("The input has ended, and nothing is being monitored.")


def _replayed(options: argparse.Namespace, start: Callable[[float], Monitor]) -> Iterator[Reading]:
    from spo2lab.io.oximeter import read_cohort

    recording, *others = read_cohort(options.file, options.column, options.interval_s, options.date_order)
    if others:
        raise InputError(f"{options.file} names {len(others) + 1} recordings, and the monitor replays one.")
    for note in recording.notes:
        _notify(note)
    recording = recording.resample(max(1, recording.interval_s))
    monitor = start(recording.interval_s)
    pulse = [math.nan] * len(recording) if recording.pulse is None else recording.pulse.tolist()
    return map(monitor.push, range(len(recording)), recording.spo2.tolist(), pulse)


def _lines() -> Iterator[str]:
    """Lines of any bytes. An endless one is cut short, so that noise on a serial port cannot fill the memory."""
    source = sys.stdin.buffer
    with suppress(OSError):  # Python aborts at exit if a thread is waiting on sys.stdin's own buffer
        source = os.fdopen(source.fileno(), "rb", closefd=False)
    while line := source.readline(_LONGEST_LINE):
        rest = line
        while len(rest) == _LONGEST_LINE and not rest.endswith(b"\n"):
            rest = source.readline(_LONGEST_LINE)
        yield line.decode(errors="replace").replace("\ufeff", "")


def _paced(readings: Iterable[Reading], speed: float) -> Iterator[Reading]:
    start = time.monotonic()
    for reading in readings:
        time.sleep(max(0, start + reading.time_s / speed - time.monotonic()))
        yield reading


def _show_json(reading: Reading) -> None:
    print(
        json.dumps({name: None if value != value else value for name, value in reading._asdict().items()}), flush=True
    )


class _LiveLine:
    """One line, rewritten in place. The line on which an alarm begins is kept."""

    def __init__(self) -> None:
        self._index = "learning"
        self._alarms: list[str] = []

    def show(self, reading: Reading) -> None:
        if reading.state != "monitoring" or not math.isnan(reading.log_wi):
            self._index = reading.state if math.isnan(reading.log_wi) else f"ln WI {reading.log_wi:7.1f}"
        minutes, seconds = divmod(int(reading.time_s), 60)
        parts = [f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"]
        parts += ["SpO2  --" if math.isnan(reading.spo2) else f"SpO2 {reading.spo2:3.0f}%", f"{self._index:<13}"]
        parts += [] if math.isnan(reading.risk) else [f"risk {reading.risk:4.0%}"]
        alarms = [f"{word} ALARM" for field, word in _ALARMS.items() if getattr(reading, field)]
        line = "  ".join(parts + alarms)
        if set(alarms) - set(self._alarms):
            print(_CLEAR_LINE + line, flush=True)
        else:
            print(_CLEAR_LINE + line[: shutil.get_terminal_size().columns - 1], end="", flush=True)
        self._alarms = alarms
