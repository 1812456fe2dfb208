"""Samples from lines of text as they arrive. Nothing here waits for the end of the input."""

import itertools
import math
import re
import time
from collections.abc import Callable, Iterable, Iterator
from queue import Empty, Queue
from threading import Thread

import numpy as np

from spo2lab.core.errors import InputError, counted
from spo2lab.io.channels import choose_pulse, choose_spo2, clean_pulse, is_saturation
from spo2lab.io.tables import cells
from spo2lab.io.tables.layout import split
from spo2lab.io.tables.table import unique_names
from spo2lab.io.timing.clock import DAY, HOUR
from spo2lab.io.timing.counters import epoch_unit_s, named_unit_s
from spo2lab.io.timing.stamps import CLOCK, read_clock
from spo2lab.io.timing.times import PARTS, TIME_HEADING

Notify = Callable[[str], None]
Sample = tuple[int, float, float]  # its number, SpO2 and pulse
_SETTLING_ROWS = 5  # from which the interval is judged

_WAITING = 1024  # lines read ahead, at most
_LONGEST_WAIT_S = 1  # on Windows, Ctrl-C does not interrupt a wait


def _cells(line: str, separator: str) -> list[str]:
    return split(line, separator) if separator else line.split()


def _separator(line: str) -> str:
    return next((mark for mark in "\t;|," if mark in line), "")


def _number(cell: str) -> float:
    return float(cells.parse_numbers([cell])[0])


class _Columns:
    """Where a line's time, SpO2 and pulse are. Without a header, a line is `spo2` or `time, spo2, …`."""

    def __init__(self, header: str | None, first_row: str, column: str | None, notify: Notify) -> None:
        self.separator = _separator(header or first_row)
        row = _cells(first_row, self.separator)
        names = (
            unique_names(_cells(header, self.separator))
            if header
            else ["time", "spo2", *["more"] * (len(row) - 2)][-len(row) :]
        )
        self.width = len(row)
        self.spo2 = names.index(choose_spo2(names, lambda name: np.array([96.0]), column if header else None))
        notes: list[str] = []
        pulse = choose_pulse(names[: self.width], lambda name: np.array([70.0]), names[self.spo2], notes)
        self.pulse = None if pulse is None else names.index(pulse)
        for note in notes:
            notify(note)

        def place(pattern: str) -> int | None:
            return next((i for i, name in enumerate(names) if re.fullmatch(pattern, cells.words(name))), None)

        self.clock = next((i for i, cell in enumerate(row) if CLOCK.search(cell)), None)
        parts = {
            i: unit
            for pattern, unit in zip(PARTS[3:6], (HOUR, 60, 1), strict=True)
            if (i := place(pattern)) is not None
        }
        self.wraps = self.clock is not None or len(parts) == 3
        self.counters: dict[int, float] = dict(parts) if len(parts) == 3 else {}
        if not self.wraps and (i := place(rf"(?!date$)(?:{TIME_HEADING})")) is not None:
            self.counters = {i: named_unit_s(names[i]) or epoch_unit_s(np.array([_number(row[i])])) or 1.0}

    @property
    def timed(self) -> bool:
        return self.wraps or bool(self.counters)

    def between(self, earlier_s: float, later_s: float) -> float:
        """The time from one line to another. A time of day starts again at midnight."""
        return (later_s - earlier_s + DAY / 2) % DAY - DAY / 2 if self.wraps else later_s - earlier_s

    def read(self, line: str) -> tuple[float, float, float]:
        """A line's time (0 if the lines have none), SpO2 and pulse. Raises ValueError for a bad line."""
        row = _cells(line, self.separator)
        if len(row) != self.width:
            raise ValueError(f"it has {counted(len(row), 'cell')}, not {self.width}")
        time_s = sum(_number(row[i]) * unit for i, unit in self.counters.items())
        if self.clock is not None:
            clock_s, offset_s = read_clock(match) if (match := CLOCK.search(row[self.clock])) else (math.nan, 0)
            time_s = clock_s - (0 if math.isnan(offset_s) else offset_s)
        spo2 = _number(row[self.spo2])
        if not math.isfinite(time_s) or (math.isnan(spo2) and not cells.is_missing(row[self.spo2])):
            raise ValueError("its time or SpO2 is not a number")
        spo2 = round(100 * spo2, 9) if 0.3 < spo2 < 1 or ("." in row[self.spo2] and spo2 == 1) else spo2
        spo2 = min(spo2, 100) if is_saturation(np.array(spo2)) else math.nan
        pulse = math.nan if self.pulse is None else _number(row[self.pulse])
        return time_s, spo2, float(clean_pulse(np.array(pulse), np.array(spo2)))


_Row = tuple[_Columns, int, float, float, float]  # the line's number, then its time, SpO2 and pulse


def _rows(lines: Iterable[str], column: str | None, notify: Notify) -> Iterator[_Row]:
    """In a stream with no times, a bad line still stands for one sample."""
    columns, header = None, None
    for number, line in enumerate(map(cells.plain, lines), start=1):
        if not line:
            continue
        row = _cells(line, _separator(line))
        if columns is None:
            if not any(map(cells.is_value, row)):
                header = (
                    line.lstrip("# ") if column or re.search(r"s[pa][o0]2|sat|ox|o2", cells.words(line)) else header
                )
                continue
            if header is None and not all(cells.is_value(cell) or cells.is_missing(cell) for cell in row):
                notify(f"Line {number} was passed over: it comes before the data.")
                continue
            columns = _Columns(header, line, column, notify)
        try:
            yield columns, number, *columns.read(line)
        except ValueError as error:
            notify(f"Line {number} was passed over: {error}.")
            if not columns.timed:
                yield columns, number, 0, math.nan, math.nan


def read_stream(
    lines: Iterable[str], notify: Notify, interval_s: float | None = None, column: str | None = None
) -> tuple[float, Iterator[Sample]]:
    """The interval, and the samples, with NaN for what is missing. Faster sampling is thinned to 1 Hz."""
    rows = _rows(lines, column, notify)
    first = list(itertools.islice(rows, 1))
    if not first:
        raise InputError("No sample arrived. Send lines of `spo2` or `time_s,spo2`, or a table with a header.")
    if not first[0][0].timed:
        if interval_s is None:
            notify("The lines have no time, so they are taken to be 1 s apart (--interval).")
        step_s = interval_s or 1.0
        timed = ((c, n, i * step_s, s, p) for i, (c, n, _, s, p) in enumerate(itertools.chain(first, rows)))
        return max(1.0, step_s), _numbered(timed, step_s, notify)
    if interval_s is None:
        first += itertools.islice(rows, _SETTLING_ROWS - 1)
        steps = np.array([first[0][0].between(a[2], b[2]) for a, b in itertools.pairwise(first)])
        interval_s = float(np.quantile(steps[steps > 0], 0.5, method="lower")) if (steps > 0).any() else math.inf
        if len(first) > 1 and not (interval_s <= 60 and (steps <= 0).sum() <= 1):
            raise InputError(
                "The first lines' times do not rise by a few seconds each. Without a header, the first of several "
                "cells is the time in seconds. Send a header that names the columns, or set --interval."
            )
        interval_s = 1.0 if len(first) == 1 else round(interval_s) if interval_s > 0.75 else interval_s
    return float(max(1.0, interval_s)), _numbered(itertools.chain(first, rows), interval_s, notify)


def _numbered(rows: Iterable[_Row], step_s: float, notify: Notify) -> Iterator[Sample]:
    """Each row in the slot that its time names. A leap in time is believed only when the next row agrees."""
    slot_s, last, elapsed_s = max(1.0, step_s), -1, 0.0
    before: float | None = None
    suspect: float | None = None
    for columns, number, time_s, spo2, pulse in rows:
        change = 0 if before is None else columns.between(before, time_s)
        if not -slot_s <= change <= HOUR / 2:
            if suspect is None or not 0 < time_s - suspect <= 3 * slot_s:
                notify(f"Line {number} was passed over: its time leaps by {change:g} s.")
                suspect = time_s
                continue
            change = change if 0 < change < 90 * DAY else slot_s + time_s - suspect  # or the clock was set
        before, suspect, elapsed_s = time_s, None, elapsed_s + change
        slot = round(elapsed_s / slot_s) if step_s >= 1 else math.floor(elapsed_s + 1e-6)
        if slot > last:
            last = slot
            yield slot, spo2, pulse
        elif step_s >= 1:
            notify(f"Line {number} was passed over: it repeats a time.")


class Watchdog:
    """Calls `on_silence` each time that `limit_s` pass without a call of `feed`."""

    def __init__(
        self, limit_s: float, on_silence: Callable[[], None], clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.limit_s, self._on_silence, self._clock = limit_s, on_silence, clock
        self._fed_at = -math.inf

    def feed(self) -> None:
        """Start the wait afresh."""
        self._fed_at = self._clock()

    def watch(self, lines: Iterable[str]) -> Iterator[str]:
        """The same lines. Another thread waits for them, so that this one stays free to raise the alarm."""
        queue: Queue[str | Exception | None] = Queue(_WAITING)
        Thread(target=_forward, args=(lines, queue), daemon=True).start()
        self.feed()
        while True:
            if (left_s := self._fed_at + self.limit_s - self._clock()) <= 0:
                self._on_silence()
                self.feed()
                continue
            try:
                line = queue.get(timeout=min(left_s, _LONGEST_WAIT_S))
            except Empty:
                continue
            if line is None:
                return
            if isinstance(line, Exception):
                raise line
            yield line


def _forward(lines: Iterable[str], queue: Queue[str | Exception | None]) -> None:
    try:
        for line in lines:
            queue.put(line)
    except Exception as error:
        queue.put(error)
    else:
        queue.put(None)
