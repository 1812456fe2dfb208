"""Events and stages from columns beside the signals."""

import re
from collections.abc import Iterable

import numpy as np

from spo2lab.core.vocabulary import APNOEA_TYPE, COUNTED
from spo2lab.io.options import Options
from spo2lab.io.scoring.marks import UNSCORED, Event, Scoring
from spo2lab.io.tables import cells
from spo2lab.io.tables.table import Table
from spo2lab.io.timing.rates import own_step_s

STAGE_HEADING = (
    r"(?:sleep ?)?stag(?:es?|ing)(?: (?:text|name|label|code))?|hypnogram\w*|(?:schlaf)?stadium|stade(?: de sommeil)?"
)
UCDDB_LABEL = re.compile(r"(?:APNEA|HYP)-[OCM]")
_HEADING = (
    r"(?:(?:scored|resp\w*|sleep) )?(?:apno?ea|hypopno?ea|apnee|apnoe|events?|labels?|annotations?|markers?)"
    r"(?: (?:label|type|name))?"
)
_NO_EVENT = {"0", "0 0", "n", "no", "false", "nothing", "none", "normal", "no event"}
_LONGEST_PAUSE_S = 60  # without a row, within one event


def table_scoring(
    table: Table, time_s: np.ndarray, step_s: float, others: Iterable[str], options: Options
) -> Scoring | None:
    """An event or a stage for each run of one label, or None if no column holds labels."""
    names, staged = ([n for n in table.matching(heading) if n not in others] for heading in (_HEADING, STAGE_HEADING))
    if not names and not staged:
        return None
    rows = np.argsort(time_s, kind="stable")[: np.isfinite(time_s).sum()]
    time_s, scoring = time_s[rows], Scoring()
    for name in names:
        codes, written = table.groups(name, as_written=False)
        heading, says_no = cells.words(name), any(cells.words(text) in _NO_EVENT for text in written)
        breathing = options.kind_of(heading) in COUNTED or heading.startswith("resp")
        labels = [_label(text, heading, breathing) for text in written]
        blank = UNSCORED if breathing and says_no and not _blank_may_be_none(table, name) else ""
        scoring.events += _runs(codes[rows], [*labels, blank], time_s, step_s, hold=says_no)
        scoring.breathing |= breathing and says_no
    for name in sorted(staged, key=table.is_numeric)[:1]:  # names need no key
        codes, written = table.groups(name, as_written=False)
        scoring.stages = _runs(codes[rows], [*written, ""], time_s, step_s, hold=True)
    if "ucddb" in table.name.lower() or any(UCDDB_LABEL.fullmatch(label) for *_, label in scoring.events):
        scoring.codes = "ucddb"
    return scoring


def _blank_may_be_none(table: Table, name: str) -> bool:
    """Whether the word "none" stands in a column, since a table's reader takes that for a blank."""
    return not table.is_numeric(name) and any(str(cell).strip().lower() == "none" for cell in set(table.text(name)))


def _runs(codes: np.ndarray, labels: list[str], time_s: np.ndarray, step_s: float, hold: bool) -> list[Event]:
    """With `hold`, a label that is written only once an epoch or a minute lasts until the next is due."""
    if hold and (codes < 0).any() and (own_s := own_step_s(np.where(codes < 0, np.nan, codes), time_s)):
        latest = np.maximum.accumulate(np.where(codes < 0, 0, np.arange(len(codes))))
        codes = np.where(time_s - time_s[latest] < own_s - 1e-6, codes[latest], -1)
    paused = np.diff(time_s) > max(_LONGEST_PAUSE_S, 2 * step_s)
    firsts = np.flatnonzero(np.append(True, (np.diff(codes) != 0) | paused))
    return [
        (round(time_s[first], 6), round(time_s[last] - time_s[first] + step_s, 6), label)
        for first, last in zip(firsts.tolist(), (np.append(firsts[1:], len(codes)) - 1).tolist(), strict=True)
        if (label := labels[codes[first]])
    ]


def _label(text: str, heading: str, breathing: bool) -> str:
    """A 1, a yes or a bare type such as "central" takes its heading's name."""
    if not (bare := cells.words(text)) or bare in _NO_EVENT:
        return ""
    if text == "1" or bare in ("true", "yes", "y"):
        return heading
    if breathing and re.fullmatch(r"-\d+(?:\.0)?|9{1,4}|255", text):
        return UNSCORED
    typed = breathing and re.fullmatch(rf"{APNOEA_TYPE}|[aocm]", bare)
    return f"{heading} {text}" if typed or cells.is_value(text) else text
