"""What one source of scoring says, and how its times become seconds in a recording."""

from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from spo2lab.core.errors import InputError
from spo2lab.core.times import DAY_S, seconds_of_day
from spo2lab.io.timing.stamps import ORDERS, day_number, split_stamps

Event = tuple[float, float, str]  # start_s, duration_s, label

EPOCH_S = 30.0
UNSCORED = "unscored"

_SLACK_S = 3600  # scoring may begin this long before the signals, or end this long after them
_EPOCH = datetime(1970, 1, 1)


@dataclass
class Scoring:
    """Events and stages as written, in seconds from the start of the signals. A stage may stand among the `events`.

    `codes` names what a stage's number means, if the format settles that. `breathing` says that breathing was scored,
    even if no event shows it. A `partial` file may have nothing that falls within this recording.
    """

    events: list[Event] = field(default_factory=list)
    stages: list[Event] = field(default_factory=list)
    codes: str | None = None
    breathing: bool = False
    partial: bool = False
    notes: list[str] = field(default_factory=list)


@dataclass
class Timeline:
    """A recording's clock, against which another file is read. `notes` gains what had to be decided.

    With `trusted`, the user has said that the two files belong together, and so their dates need not agree.
    """

    start: datetime | None
    clock_s: float | None
    duration_s: float
    date_order: str | None = None
    trusted: bool = False
    changes_clock: bool = False
    notes: list[str] = field(default_factory=list)

    def offset_s(self, start: datetime | None, clock_s: float | None) -> float:
        """When another file starts. If either has no clock, they start together."""
        clock_s = clock_s if start is None else seconds_of_day(start)
        if clock_s is None or self.clock_s is None or not (clock_s or _is_real(start)):
            return 0.0
        if start and self.start and start.tzinfo and self.start.tzinfo:
            return (start - self.start).total_seconds()
        days = [np.array([(start.replace(tzinfo=None) - _EPOCH).days])] if start and _is_real(start) else []
        return float(self._placed(np.array([clock_s]), days, slack_s=DAY_S / 2)[0])

    def seconds(self, cells: list[str], date: str = "") -> np.ndarray:
        """Written times of day as seconds in the recording. `date` is that of the first, if the cells have none."""
        if not cells:
            return np.empty(0)
        stamps = split_stamps(np.array(cells, dtype=object))
        if bad := int(np.isnan(stamps.clock_s).sum()):
            raise InputError(f"{bad:,} of its times cannot be read.")
        if self.clock_s is None:
            raise InputError("it gives times of day, and the recording has no clock. Give seconds from the start.")
        clock_s = stamps.clock_s
        if self.start and (ahead := self.start.utcoffset()) is not None and not np.isnan(stamps.offset_s).any():
            clock_s = clock_s - stamps.offset_s + ahead.total_seconds()
        elif self.changes_clock:
            raise InputError("the clocks changed during this night. Give its times as seconds from the start.")
        dates, midnights = stamps.dates, np.zeros(len(cells))
        if not all(dates):
            dates, midnights = [date] * len(dates), np.cumsum(np.diff(clock_s, prepend=clock_s[0]) < -DAY_S / 2)
        orders = [self.date_order] if self.date_order else ORDERS
        days = [np.array([day_number(text, order) for text in dates], float) for order in orders]
        days = [day[stamps.date_codes] + midnights for day in days if not np.isnan(day).any()]
        if not days and all(stamps.dates):
            raise InputError("its dates cannot be read. Check them, and date_order (--date-order).")
        return self._placed(clock_s, days, _SLACK_S)

    def _placed(self, clock_s: np.ndarray, days: list[np.ndarray], slack_s: float) -> np.ndarray:
        """By the reading of the dates that falls within the recording, or else by the time of day alone."""
        assert self.clock_s is not None
        if days and self.start and _is_real(self.start):
            origin_s = (self.start.replace(tzinfo=None) - _EPOCH).total_seconds()
            readings = [day * DAY_S + clock_s - origin_s for day in days]
            inside = [int(((at_s > -slack_s) & (at_s < self.duration_s + slack_s)).sum()) for at_s in readings]
            best = [at_s for at_s, count in zip(readings, inside, strict=True) if count == max(inside)]
            if max(inside) and any((at_s != best[0]).any() for at_s in best):
                raise InputError("the order of day and month is ambiguous. Set date_order (--date-order).")
            if max(inside):
                return best[0]
            if not self.trusted:
                raise InputError(
                    "its date is not the recording's. If they are the same night, name it with scoring (--scoring)."
                )
            self.notes.append("The scoring has another date than the recording, and was lined up by the time of day.")
        if self.duration_s > DAY_S:
            raise InputError("the recording lasts over a day, so both files need dates to be lined up.")
        before_s = (DAY_S - self.duration_s) / 2
        return (clock_s - self.clock_s + before_s) % DAY_S - before_s


def _is_real(start: datetime | None) -> bool:
    """Anonymising leaves 1985 or earlier, or 1 January 2000."""
    return start is not None and start.year > 1985 and (start.year, start.month, start.day) != (2000, 1, 1)


def number(text: str | None, what: str) -> float:
    """Seconds or a count, with a point or a comma."""
    try:
        if abs(value := float((text or "").replace(",", "."))) < 1e10:
            return value
    except ValueError:
        pass
    raise InputError(f"{what} is not a number.")


def epochs(labels: list[str], length_s: float = EPOCH_S) -> list[Event]:
    """One stage after another from the start."""
    return [(place * length_s, length_s, label) for place, label in enumerate(labels)]
