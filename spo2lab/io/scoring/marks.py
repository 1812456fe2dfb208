"""What one source of scoring says, before it is lined up with a recording."""

from dataclasses import dataclass, field
from datetime import datetime

Event = tuple[float, float, str]  # start_s, duration_s, label

EPOCH_S = 30.0
UNSCORED = "unscored"


@dataclass
class Scoring:
    """Events and stages as written, in seconds from an origin. A stage may also stand among the `events`.

    The origin is one of `starts`, of which an ambiguous date gives several; or else the time of day `clock_s`; or else
    the start of the signals. `codes` names what a stage's number means in this format, if the format settles that.
    `breathing` says that breathing was scored, even if no event shows it.
    """

    events: list[Event] = field(default_factory=list)
    stages: list[Event] = field(default_factory=list)
    codes: str | None = None
    breathing: bool = False
    starts: tuple[datetime, ...] = ()
    clock_s: float | None = None
    notes: list[str] = field(default_factory=list)
