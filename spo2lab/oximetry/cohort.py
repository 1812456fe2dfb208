"""A row of figures for each recording. A process holds only one night in memory at a time."""

import os
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from spo2lab.core import times
from spo2lab.core.errors import InputError, naming
from spo2lab.core.progress import progress
from spo2lab.core.recording import Recording
from spo2lab.core.scoring import excluded
from spo2lab.core.times import Moment
from spo2lab.io.guards import contained, without_content
from spo2lab.io.names import Key, current_key, is_public, real
from spo2lab.io.nights import NightFiles
from spo2lab.io.options import Meanings, Options, Sources, StageCodes
from spo2lab.io.oximeter import gather, read_night
from spo2lab.io.sheets import (
    Exclusion,
    Sheet,
    match_rows,
    name_key,
    read_exclusions,
    read_subjects,
    with_names_handed_out,
)
from spo2lab.io.sources import Source
from spo2lab.oximetry import complexity
from spo2lab.oximetry.cleaning import clean
from spo2lab.oximetry.indices import cautions, count_jumps, summarise

Data = Source | Recording | Iterable[Source] | Iterable[Recording]
Extra = Callable[[Recording], Mapping[str, Any]]
T = TypeVar("T")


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
    subjects: Sheet | None = None,
    exclusions: Sheet | None = None,
    extra: Extra | None = None,
    jobs: int = 1,
    scoring: Sources | None = None,
    labels: Meanings | None = None,
    stage_codes: StageCodes | None = None,
) -> pd.DataFrame:
    """The figures of every night of a cohort. Each night is read, cleaned, reduced to a row and let go.

    Parameters
    ----------
    data
        A file, a folder, a glob or a data set, a list of those, or Recordings.
    column, interval_s, date_order, scoring, labels, stage_codes
        As for `read_oximetry`.
    raw : bool
        Keep artefacts.
    start, stop
        The window to analyse, as for `Recording.between`.
    biomarkers : bool
        Add the columns of `biomarkers`.
    subjects : DataFrame or path, optional
        A sheet with a `subject` column, whose columns are added. A subject matches each night whose name holds it,
        so 7 matches sub-007_night2. A column headed `recording` names the nights exactly, and overrides that rule.
        If a heading is also one of our figures, the sheet's column gains the ending `_sheet`.
    exclusions : DataFrame or path, optional
        A sheet of `recording`, `from`, `to` and `reason`. Times are as for `start` and `stop`. A row with neither
        time leaves out the whole night. A row that matches nothing is an error.
    extra : function, optional
        It is given each night as analysed, and returns a dict of further columns.
    jobs : int
        The number of processes, or -1 for all. It follows `joblib.parallel_config`, so a Dask cluster can do the work.

    Returns
    -------
    DataFrame
        A row for each night, indexed by `name`. It has the figures of `summarise`, the samples `removed` as artefacts,
        the `jumps` of over 10 points that are left, `simulated` and `notes`. Its `.attrs` has:

        - `skipped`: a message for each night that could not be used, and `excluded`: each night left out, and why.
        - `files`: every file that was read, and `sources`: the main file of each night.
        - With `subjects`: `nights_without_row`, `rows_without_night`, and `sheet_columns`, each heading's column.

        Skipped nights, and nights or rows without a partner, also get a warning.

    Examples
    --------
    >>> nights = [Recording([96] * 60, name="007_a"), Recording([88] * 60, name="007_b")]
    >>> table = cohort_table(nights, subjects=pd.DataFrame({"subject": [7], "age": [54]}))
    >>> table[["ct90", "age"]].to_numpy().tolist()
    [[0.0, 54.0], [1.0, 54.0]]
    """
    sheet = None if subjects is None else read_subjects(subjects)
    analysis = Analysis(raw, start, stop, biomarkers, index_exclusions(exclusions), extra)
    options = Options(column, interval_s, date_order, scoring=scoring, labels=labels, stage_codes=stage_codes)
    found = list(rows(data, options, analysis, account := Account(), jobs))
    account.pass_over(subjects, exclusions)
    table, complaints = tabulate(found), [f"Left out {without_content(message)}" for message in account.skipped]
    if sheet is not None and subjects is not None:
        matched = match_rows(sheet, {real(row.name): row.subject and real(row.subject) for row in found})
        places = {name: matched[real(name)] for name in table.index if real(name) in matched}
        spare: set[int] = set()  # rows whose night was excluded on purpose, and so is not missing
        with suppress(InputError):
            spare = {*match_rows(sheet, dict.fromkeys(map(real, account.excluded))).values()} - {*places.values()}
        table = _join(table, with_names_handed_out(sheet, subjects).drop(index=list(spare)), places)
        for key, words in (("nights_without_row", "no row for"), ("rows_without_night", "no usable night for")):
            if names := table.attrs[key]:
                more = f" and {len(names) - 10} more" if names[10:] else ""
                complaints.append(f"The sheet of subjects has {words} {', '.join(names[:10])}{more}.")
    for complaint in complaints:
        warnings.warn(complaint, stacklevel=2)
    table.attrs |= {"skipped": account.skipped, "excluded": account.excluded, "files": list(map(str, account.files))}
    table.attrs["sources"] = {row.name: str(row.path) for row in found if row.path}
    return table


@dataclass(frozen=True)
class Row:
    """One recording's figures. It has none if there is a `refusal`, or if one of its `exclusions` takes it whole."""

    name: str
    simulated: bool = False
    subject: str | None = None
    exclusions: tuple[Exclusion, ...] = ()
    path: Path | None = None
    files: tuple[Path, ...] = ()  # all of its night's, scoring included
    figures: dict[str, float] = field(default_factory=dict)
    extra: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    refusal: str = ""
    misfit: str = ""  # why a row of the sheet of exclusions cannot be applied


@dataclass
class Account:
    """What became of the nights that have no row, the files that were read, and those that were `used`."""

    skipped: list[str] = field(default_factory=list)
    excluded: dict[str, str] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)
    used: list[Path] = field(default_factory=list)  # for a row, or excluded on purpose

    def pass_over(self, *sheets: Sheet | None) -> None:
        """A sheet that lies among the nights is not a night that was lost."""
        names = {Path(sheet).name for sheet in sheets if isinstance(sheet, str | os.PathLike)}
        self.skipped = [text for text in self.skipped if Path(real(text.partition(": ")[0])).name not in names]


def index_exclusions(sheet: Sheet | None) -> dict[tuple[str, ...], list[Exclusion]]:
    """A sheet's rows by the `name_key` of their recording."""
    found = defaultdict(list)
    for exclusion in [] if sheet is None else read_exclusions(sheet):
        found[name_key(exclusion.recording)].append(exclusion)
    return dict(found)


@dataclass(frozen=True)
class Analysis:
    """What is done to each night. See `cohort_table`."""

    raw: bool
    start: Moment | None
    stop: Moment | None
    biomarkers: bool
    exclusions: dict[tuple[str, ...], list[Exclusion]]
    extra: Extra | None = None
    key: Key | None = field(default_factory=current_key)  # a Dask worker does not inherit the run's environment

    def __post_init__(self) -> None:
        for end in (self.start, self.stop):
            times.parse(0 if end is None else end)  # a mistake here is not the first recording's

    def row(self, read: Recording, night: NightFiles | None = None) -> Row:
        """Cleaning comes first, because the ends of a window or of an exclusion are no dropouts. It never raises."""
        name = self.key.real(read.name) if self.key and not night else read.name
        names = {name_key(name), *([name_key(f"{night.name}/{name}")] if night else [])}
        own = tuple(exclusion for key in sorted(names) for exclusion in self.exclusions.get(key, ()))
        row = Row(read.name, read.simulated, read.subject, own)
        row = replace(row, path=night.path, files=tuple(night.files)) if night else row
        if any(exclusion.start is None and exclusion.stop is None for exclusion in own):
            return row
        try:
            with contained(read.name):
                used = read if self.raw else clean(read)
                for each in own:
                    try:
                        with naming(f"Row {each.row} of the sheet of exclusions"):
                            read, used = (part.exclude(each.start, each.stop, each.reason) for part in (read, used))
                    except InputError as error:
                        return replace(row, misfit=str(error))
                if self.start is not None or self.stop is not None:
                    read, used = read.between(self.start, self.stop), used.between(self.start, self.stop)
                figures = summarise(used)
                figures["removed"] = figures["missing"] - int((np.isnan(read.spo2) & ~excluded(read)).sum())
                figures["jumps"] = count_jumps(used)
                figures |= complexity.biomarkers(used) if self.biomarkers else {}
                extra = dict(self.extra(self._as_shown(used, night))) if self.extra else {}
        except InputError as error:
            return replace(row, refusal=str(error).removeprefix(f"{read.name}: "))
        return replace(row, figures=figures, extra=extra, notes=(*used.notes, *cautions(figures)))

    def _as_shown(self, read: Recording, night: NightFiles | None) -> Recording:
        """Under the names that `gather` will hand out."""
        if not (self.key and night) or is_public(night.path):
            return read
        name, subject = self.key.coded([read.name, read.subject or ""])
        return replace(read, name=name, subject=subject or None)

    def night_rows(self, options: Options, folder: Path, night: NightFiles) -> list[tuple[tuple[str, ...], Any]]:
        """A Row or an InputError for each recording in a night's files."""
        if Path.cwd() != folder and folder.is_dir():  # a worker may have been started somewhere else
            os.chdir(folder)
        parts = read_night(night, options)
        return [(owner, self.row(part, night) if isinstance(part, Recording) else part) for owner, part in parts]


def rows(data: Data, options: Options, analysis: Analysis, account: Account, jobs: int = 1) -> Iterator[Row]:
    """Each usable recording's row, under a name of its own. The others go to `account`, unless that leaves none."""
    if not isinstance(jobs, Integral) or (jobs < 1 and jobs != -1):
        raise InputError(f"jobs must be a whole number of at least 1, or -1 for every core, not {jobs}.")
    names, matched, unread, usable = Counter[str](), dict[Exclusion, str](), set[tuple[str, ...]](), False
    for row in _every_row(data, options, analysis, account, jobs, unread):
        name = row.name
        while name in names:
            names[row.name] += 1
            name = f"{row.name} [{names[row.name]}]"
        names[name] += 1
        if row.misfit:
            raise InputError(row.misfit)
        for each in row.exclusions:
            if (other := matched.setdefault(each, name)) != name:
                raise InputError(f"Row {each.row} of the sheet of exclusions matches both {other} and {name}.")
        account.used += () if row.refusal else row.files
        if row.figures:
            usable = True
            yield replace(row, name=name)
        elif row.refusal:
            account.skipped.append(f"{name}: {row.refusal}")
        else:
            whole = (each.reason for each in row.exclusions if each.start is None and each.stop is None)
            account.excluded[name] = next(whole) or "no reason given"
    for key, (first, *_) in analysis.exclusions.items():
        if first not in matched and key not in unread:
            raise InputError(f"Row {first.row} of the sheet of exclusions names no recording: {first.recording!r}.")
    if not usable:
        causes = account.skipped + [f"{name}: the sheet of exclusions leaves it out." for name in account.excluded]
        others = f" None of the {len(causes) - 1} others could be used either." if causes[1:] else ""
        raise InputError(causes[0] + others if causes else "No recording was given.")


def _every_row(
    data: Data, options: Options, analysis: Analysis, account: Account, jobs: int, unread: set[tuple[str, ...]]
) -> Iterator[Row]:
    """`unread` gains the `name_key` of each night that could not be read, which an exclusion may well name."""
    if not isinstance(data, Iterable | os.PathLike | Recording):
        raise InputError(f"data must be paths or Recordings, not {type(data).__name__}.")
    account.skipped += getattr(data, "skipped", [])
    paths: list[Source] = []

    def given() -> Iterator[Recording]:
        for item in [data] if isinstance(data, str | os.PathLike | Recording) else data:
            if isinstance(item, Recording):
                yield item
            elif isinstance(item, str | os.PathLike):
                paths.append(item)
            else:
                raise InputError(f"data must be paths or Recordings, not {type(item).__name__}.")

    def read(nights: list[NightFiles]) -> Iterator[list[tuple[tuple[str, ...], Any]]]:
        done = _map(partial(analysis.night_rows, options, Path.cwd()), nights, jobs)
        for parts, night in zip(progress(done, "Nights", total=len(nights)), nights, strict=True):
            unread.update(name_key("/".join(who) or night.name) for who, part in parts if isinstance(part, InputError))
            yield parts

    yield from progress(_map(analysis.row, given(), jobs), "Nights")
    if paths:
        yield from (
            replace(row, name=name) for name, row in gather(paths, options, read, account.skipped, account.files)
        )


def _map(work: Callable[[Any], T], items: Iterable[Any], jobs: int) -> Iterator[T]:
    """The results in order, as they come."""
    if jobs == 1:
        return map(work, items)
    from joblib import Parallel, delayed

    return Parallel(jobs, return_as="generator")(map(delayed(work), items))


def tabulate(found: Iterable[Row]) -> pd.DataFrame:
    """At least one row as a table."""
    found = list(found)
    index = pd.Index([row.name for row in found], name="name")
    table = pd.DataFrame([row.figures for row in found], index)
    table = table.assign(simulated=[row.simulated for row in found], notes=[" ".join(row.notes) for row in found])
    for name in dict.fromkeys(name for row in found for name in row.extra):
        if name in table:
            raise InputError(f"extra returns {name!r}, which is a column already. Choose another name.")
        table[name] = pd.Series([row.extra.get(name, np.nan) for row in found], index)
    return table


def _join(table: pd.DataFrame, sheet: pd.DataFrame, matched: Mapping[str, int]) -> pd.DataFrame:
    """The sheet's columns beside each night's. One takes the place of a figure of its name that no night defines."""
    if not matched:
        examples = f"It has {', '.join(sheet['subject'][:3]) or 'no row'}, and they are {', '.join(table.index[:3])}"
        raise InputError(f"The sheet of subjects matches none of the nights. {examples}.")
    taken = {"name", "recording", *(name for name in table if table[name].notna().any())}
    columns = {name: f"{name}_sheet" if name in taken else name for name in sheet if name != "recording"}
    added = sheet.loc[list(matched.values()), list(columns)].set_axis(list(matched)).rename(columns=columns)
    joined = table.drop(columns=added.columns, errors="ignore").join(added)
    unused = sheet.drop(index=list(matched.values()))
    named = unused["recording"].where(unused["recording"] != "", unused["subject"]) if "recording" in sheet else None
    joined.attrs = {
        "nights_without_row": [name for name in table.index if name not in matched],
        "rows_without_night": list(unused["subject"] if named is None else named),
        "sheet_columns": columns,
    }
    return joined
