"""A row of figures for each recording, with only one recording in memory at a time."""

import os
import warnings
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spo2lab.core import times
from spo2lab.core.errors import InputError
from spo2lab.core.recording import Recording
from spo2lab.core.scoring import excluded
from spo2lab.core.times import Moment
from spo2lab.io.guards import without_content
from spo2lab.io.oximeter import iter_recordings
from spo2lab.io.sources import Source
from spo2lab.oximetry import complexity
from spo2lab.oximetry.cleaning import clean
from spo2lab.oximetry.indices import cautions, count_jumps, summarise

Data = Source | Recording | Iterable[Source] | Iterable[Recording]


@dataclass(frozen=True)
class Row:
    """One recording's figures and data quality."""

    name: str
    simulated: bool
    figures: dict[str, float]
    notes: tuple[str, ...]


def cohort_table(
    data: Data,
    column: str | None = None,
    interval_s: float | None = None,
    date_order: str | None = None,
    *,
    raw: bool = False,
    start: Moment | None = None,
    stop: Moment | None = None,
    biomarkers: bool = False,
) -> pd.DataFrame:
    """A row for each recording, indexed by `name`: the figures of `summarise`, `removed`, `jumps` and `notes`.

    `data` is a file, folder, glob or data set, a list of those, or Recordings; the next three arguments are those of
    `read_oximetry`. Each recording is cleaned unless `raw`, then cut as `Recording.between(start, stop)` does.
    `biomarkers` adds those columns. One that cannot be used gets a warning, and an entry in `.attrs["skipped"]`.
    """
    skipped: list[str] = []
    recordings = _recordings(data, column, interval_s, date_order, skipped)
    table = tabulate(rows(recordings, skipped, raw, start, stop, biomarkers))
    for message in skipped:
        warnings.warn(f"Left out {without_content(message)}", stacklevel=2)
    table.attrs["skipped"] = skipped
    return table


def _recordings(
    data: Data, column: str | None, interval_s: float | None, date_order: str | None, skipped: list[str]
) -> Iterator[Recording]:
    if not isinstance(data, Iterable | os.PathLike | Recording):
        raise InputError(f"data must be paths or Recordings, not {type(data).__name__}.")
    skipped += getattr(data, "skipped", [])
    paths = []
    for item in [data] if isinstance(data, str | os.PathLike | Recording) else data:
        if isinstance(item, Recording):
            yield item
        elif isinstance(item, str | os.PathLike):
            paths.append(item)
        else:
            raise InputError(f"data must be paths or Recordings, not {type(item).__name__}.")
    if paths:
        yield from iter_recordings(paths, column, interval_s, date_order, skipped)


def rows(
    recordings: Iterable[Recording],
    skipped: list[str],
    raw: bool,
    start: Moment | None,
    stop: Moment | None,
    biomarkers: bool,
) -> Iterator[Row]:
    """Each usable recording's row, under a name of its own. The others go to `skipped`, unless that leaves none."""
    for end in (start, stop):
        times.parse(0 if end is None else end)  # a mistake here is not the first recording's
    names: set[str] = set()
    refusals = []
    for read in recordings:
        try:
            used = read if raw else clean(read)  # before the cut, whose ends are no dropouts
            if start is not None or stop is not None:
                read, used = read.between(start, stop), used.between(start, stop)
            figures = summarise(used)
        except InputError as error:
            refusals.append(str(error))
            continue
        figures |= {
            "removed": figures["missing"] - int((np.isnan(read.spo2) & ~excluded(read)).sum()),
            "jumps": count_jumps(used),
        }
        figures |= complexity.biomarkers(used) if biomarkers else {}
        name, number = read.name, 1
        while name in names:
            number += 1
            name = f"{read.name} [{number}]"
        names.add(name)
        yield Row(name, read.simulated, figures, (*used.notes, *cautions(figures)))
    if not names:
        refusals += skipped
        others = f" None of the {len(refusals) - 1} others could be used either." if refusals[1:] else ""
        raise InputError(refusals[0] + others if refusals else "No recording was given.")
    skipped += refusals


def tabulate(found: Iterable[Row]) -> pd.DataFrame:
    """At least one row as a table. Until then the numbers are kept packed, at 8 bytes each."""
    numbers, texts = array("d"), []
    for row in found:
        numbers.extend(row.figures.values())
        texts.append((row.name, row.simulated, " ".join(row.notes)))
    names, simulated, notes = zip(*texts, strict=True)
    table = pd.DataFrame(np.reshape(numbers, (len(names), -1)), pd.Index(names, name="name"), list(row.figures))
    counts = {name: int for name, value in row.figures.items() if isinstance(value, int)}
    return table.astype(counts).assign(simulated=simulated, notes=notes)
