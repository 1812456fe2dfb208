"""Tables that hold several people, nights or oximeters, parted so that none is merged with another."""

import re
from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from spo2lab.core.errors import InputError, counted
from spo2lab.io.tables import cells
from spo2lab.io.tables.table import Table
from spo2lab.io.timing.clock import DAY, HOUR, Times

_KEY = r"(?: ?(?:id|ids|identifier|no|nr|num|number|code|name|key|index|label))?"
_PERSON = (
    r"(?:(?:unique|anon\w*|study|hospital) )?(?:subj(?:ect)?|sub|sujet|sujeto|pat(?:ient)?|pt|paciente|paziente|"
    rf"participant|ppt|person|user|volunteer|proband|teilnehmer|individual|animal|infant|baby|child|athlete|case){_KEY}"
    r"|[ps] ?id|usubjid|mrn|nsrrid|(?:study|patientunitstay|icustay|stay|hadm) ?id|患者\w*|受试者\w*"
)
_PERHAPS_PERSON = r"id|name|(?:record|recording|file|source file)(?: ?(?:id|name))|file|recording"
_ALSO_SIGNALS = ("pat", "pt")  # arterial tone, or a pulse's arrival or transit time
_OCCASION = (
    r"(?:session|ses|night|visit|trial|run|record|study|encounter|condition|bed|room|device|sensor|oximeter|probe|"
    rf"site|hand|source|serial|sn|monitor){_KEY}"
)


def person_column(table: Table, others: Collection[str]) -> str | None:
    """The column, not among `others`, that names more than one person. `id` may as well count rows or packets."""
    for pattern in (_PERSON, _PERHAPS_PERSON):
        for name in table.matching(pattern):
            codes, labels = table.groups(name)
            numeric = table.is_numeric(name)
            if name in others or len(labels) < 2 or (numeric and cells.words(name) in _ALSO_SIGNALS):
                continue
            if pattern == _PERSON:
                if len(labels) == len(table):
                    raise InputError("each of its rows is another subject's, so it holds no recording.")
                return name
            sizes = np.bincount(codes[codes >= 0])
            packets = len(labels) > 20 and sizes.max() < 300 and np.ptp(sizes[1:-1]) == 0
            if len(labels) <= len(table) / 5 and (not numeric or (_in_blocks(codes) and not packets)):
                return name
    return None


def only_person(table: Table) -> str | None:
    """Whose rows these are, if a column that is headed as people's names one."""
    for name in table.matching(_PERSON):
        if cells.words(name) not in _ALSO_SIGNALS and len(table.groups(name, as_written=False)[1]) == 1:
            return next(bare for cell in table.text(name) if not cells.is_missing(bare := str(cell).strip()))
    return None


def overlapping_column(table: Table, times: Times, spo2: np.ndarray, others: Collection[str]) -> str | None:
    """A column whose groups of rows cover the same times: nights that each start at 0, or two oximeters at once.

    Series that share their stamps, with no column to part them, are refused.
    """
    valid = ~np.isnan(spo2 + times.elapsed_s)
    time_s, spo2 = times.elapsed_s[valid], spo2[valid]
    time_s = time_s % DAY if times.clock_only else time_s
    headed = table.matching(f"{_OCCASION}|{_PERHAPS_PERSON}")
    if not headed and (np.diff(time_s) > 0).all():
        return None
    repeats = len(time_s) - len(np.unique(time_s))
    shared = repeats > len(time_s) / 5
    alternating = _alternates(spo2, len(time_s) / max(1, len(time_s) - repeats))
    for name in dict.fromkeys([*headed, *(table.columns if shared else [])]):
        if name in others or (name not in headed and table.is_numeric(name) and not alternating):
            continue
        codes, labels = table.groups(name)
        if not 1 < len(labels) <= len(time_s) / 5 or (codes[valid] < 0).mean() > 0.1:
            continue
        rows = pd.DataFrame({"time": time_s, "group": codes[valid], "spo2": spo2})
        if shared and rows.duplicated(["time", "group"]).sum() < repeats / 10:
            return name
        if name in headed and _are_separate_series(rows, name in table.matching(_PERHAPS_PERSON)):
            return name
    if alternating:
        raise InputError(
            "rows with the same time hold different series, and no column tells them apart. "
            "Add one headed subject, or save each as a file of its own."
        )
    return None


def note_possible_people(table: Table, times: Times, others: Collection[str]) -> None:
    """Point out a column that takes a new value only across long pauses. It may name people, or one person's nights."""
    timed = np.flatnonzero(~np.isnan(times.elapsed_s))
    paused = np.abs(np.diff(times.elapsed_s[timed])) > HOUR
    if not paused.any():
        return
    known = {*others, *table.matching(f"{_OCCASION}|day|month|year")}
    for place, name in enumerate(table.columns, start=1):
        if name in known:
            continue
        codes, labels = table.groups(name, as_written=False)
        codes = codes[timed]
        switches = np.diff(np.maximum.accumulate(codes)) > 0
        if len(labels) > 1 and _in_blocks(codes) and switches.any() and paused[switches].all() and not _dated(labels):
            table.notes.append(
                f"Column {place} changes only across pauses of over an hour, and all its {len(labels)} groups were "
                "read as one recording. If they are different people, head it subject."
            )
            return


def _dated(labels: list[str]) -> bool:
    return any(cells.is_value(label) and re.search(r"\d[-/.:]\w+[-/.:]\d|(19|20)\d{6}", label) for label in labels)


def _are_separate_series(rows: pd.DataFrame, perhaps_people: bool) -> bool:
    """Whether time goes back, or SpO2 leaps, from one group to the next. A sensor's state does neither.

    A pause between every two groups tells people from packets.
    """
    switches, steps = np.diff(rows["group"]) != 0, np.diff(rows["time"])
    back = steps < 0 if (steps < 0).sum() <= (steps > 0).sum() else steps > 0
    if back.any() and switches[back].mean() > 0.8:
        return True
    if perhaps_people and switches.any() and np.median(steps[switches]) > max(60, 2 * np.median(steps)):
        return True
    within = rows.groupby("group")["spo2"].diff().abs().mean()
    return bool(switches.mean() > 0.1 and np.abs(np.diff(rows["spo2"]))[switches].mean() > 0.3 + 2 * within)


def _alternates(spo2: np.ndarray, rows_a_stamp: float) -> bool:
    """Whether a row is much more like its fellow at the next stamp than like the next row."""
    lag = round(rows_a_stamp)
    if not 2 <= lag <= 8 or len(spo2) < 10 * lag:
        return False
    return bool(np.abs(np.diff(spo2)).mean() > 0.5 + 3 * np.abs(spo2[lag:] - spo2[:-lag]).mean())


def _in_blocks(codes: np.ndarray) -> bool:
    return bool((np.diff(codes[codes >= 0]) >= 0).all())


def parts(table: Table, column: str) -> Iterator[tuple[str, Table]]:
    """Each group's name and rows. A blank cell continues a block of rows; among mixed rows it is nobody's."""
    codes, labels = table.groups(column)
    if _in_blocks(codes):
        codes = np.maximum.accumulate(codes)
    if blank := int((codes < 0).sum()):
        table.notes.append(f"Left out {counted(blank, 'row')} with no subject or session.")
    order = np.argsort(codes, kind="stable")
    dated = _dated(labels)
    for number, rows in enumerate(np.split(order, np.searchsorted(codes[order], range(len(labels))))[1:]):
        yield str(number + 1) if dated and column not in table.matching(_PERSON) else labels[number], table.select(rows)
