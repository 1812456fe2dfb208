"""Events from a column of labels beside the signals."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from spo2lab.io.tables import cells
from spo2lab.io.tables.table import Table

Event = tuple[float, float, str]  # start_s, duration_s, label

_HEADING = (
    r"(?:(?:scored|resp\w*|sleep) )?(?:apno?ea|hypopno?ea|events?|labels?|annotations?|markers?)"
    r"(?: (?:label|type|name))?"
)
_NO_EVENT = {"", "0", "0 0", "n", "no", "false", "nothing", "none", "normal", "no event"}
_LONGEST_PAUSE_S = 60  # without a row, within one event


def as_frame(events: Iterable[Event]) -> pd.DataFrame:
    """`start_s`, `duration_s` and `label`, in order of time."""
    start_s, duration_s, label = list(zip(*sorted(events), strict=True)) or [(), (), ()]
    return pd.DataFrame(
        {"start_s": np.array(start_s, float), "duration_s": np.array(duration_s, float), "label": pd.array(label, str)},
        copy=False,
    )


def table_events(table: Table, time_s: np.ndarray, step_s: float, others: Iterable[str]) -> list[Event] | None:
    """An event for each run of one label, or None if no column holds labels. A 1 or a yes takes its heading's name."""
    names = [name for name in table.matching(_HEADING) if name not in set(others)]
    if not names:
        return None
    rows = np.argsort(time_s, kind="stable")[: np.isfinite(time_s).sum()]
    time_s = time_s[rows]
    paused = np.diff(time_s) > max(_LONGEST_PAUSE_S, 2 * step_s)
    events = []
    for name in names:
        codes, written = table.groups(name, as_written=False)
        labels = [_label(text, cells.words(name)) for text in written]
        codes = codes[rows]
        firsts = np.flatnonzero(np.append(True, (np.diff(codes) != 0) | paused))
        for first, last in zip(firsts.tolist(), (np.append(firsts[1:], len(rows)) - 1).tolist(), strict=True):
            if codes[first] >= 0 and (label := labels[codes[first]]):
                events.append((round(time_s[first], 6), round(time_s[last] - time_s[first] + step_s, 6), label))
    return events


def _label(text: str, heading: str) -> str:
    if (bare := cells.words(text)) in _NO_EVENT:
        return ""
    if text == "1" or bare in ("true", "yes", "y"):
        return heading
    return f"{heading} {text}" if cells.is_value(text) else text
