"""A notebook's side of a run: it shows each result and keeps it for results.json."""

from __future__ import annotations

import math
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from spo2lab.core.errors import InputError, unknown
from spo2lab.core.files import sha256, write_atomically
from spo2lab.core.intervals import Estimate, Interval, Range
from spo2lab.core.progress import progress
from spo2lab.io.guards import without_content
from spo2lab.io.names import about, hand_out, has_private_names
from spo2lab.workbench.claims import DATA_KINDS, FEWEST_PATIENTS, SCOPES, Claim, Rule, implied_scope, unsigned_zeros
from spo2lab.workbench.kernel import shorten_input_errors
from spo2lab.workbench.ledger import Ledger
from spo2lab.workbench.optional import honour_tags
from spo2lab.workbench.references import bibtex, credit, public_sets
from spo2lab.workbench.showing import display, export_plain_figures, show, show_download, show_figure, show_text

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from spo2lab.core.recording import Recording

T = TypeVar("T")
_UNDEFINED = "These data leave the value undefined."


class Study:
    """A notebook's record of its data, tables, figures, claims and findings, from which the report is made.

    Make one near the top of a notebook, and call `finish` in the last cell. All text is shown as plain text, so file
    names and parameter values are safe in it.

    Running a cell again replaces what it recorded before, and deleting it drops that. While a result rests on a
    cell that has run since, the findings and claims say that they are out of date and what to rerun.

    Examples
    --------
    >>> study = Study()
    >>> study.require(3 > 0, "drop must be positive.")
    >>> study.metrics({"odi3": 12.5})
    """

    def __init__(self) -> None:
        self._ledger = Ledger()
        shorten_input_errors()
        honour_tags()
        export_plain_figures()

    def __repr__(self) -> str:
        total = self._ledger.total()
        return f"Study(tables={len(total.tables)}, metrics={len(total.metrics)}, claims={len(total.claims)})"

    def uses(self, description: str, kind: str, files: Iterable[Path] = (), names: Iterable[str] = ()) -> None:
        """Declare data for the head of the report. `read_oximetry` does this by itself.

        Parameters
        ----------
        description : str
            What the data are, such as "12 nights from the ward."
        kind : {"simulated", "recorded"}
            Where they come from. It labels the figures and the claims.
        files : list of Path
            The files that were read. They are hashed, and a public data set among them is credited.
        names : list of str
            The recordings or subjects, if you read them in your own way, so that `spo2lab publish --codes` knows their
            names. The readers of spo2lab register names by themselves.
        """
        entry = self._ledger.entry()
        digests = {Path(file): sha256(Path(file)) for file in files}
        public = public_sets(digests)
        credits = " ".join(map(credit, dict.fromkeys(public.values())))
        entry.data[description] = {"description": description, "kind": _data_kind(kind), "credit": credits}
        entry.inputs |= digests
        entry.cited |= dict.fromkeys(used.bibtex for used in public.values())
        if own := [path for path in digests if path not in public]:
            entry.names |= set(hand_out(_names_of(own), own[0]))
        if own or (not digests and kind == "recorded"):
            entry.names |= set(hand_out(map(str, names)))
        show_text(f"{kind.capitalize()} data: {description} {credits}".strip(), elsewhere=True)

    def read_oximetry(
        self,
        data: str,
        column: str | None = None,
        interval_s: float | None = None,
        date_order: str | None = None,
        **options: Any,
    ) -> list[Recording]:
        """Read and declare recordings, and name those that could not be read.

        Parameters
        ----------
        data : str
            A file, a folder, a glob or a data set's name.
        column, interval_s, date_order, **options
            As for `spo2lab.read_oximetry`.

        Returns
        -------
        list of Recording
            It is a list even for one recording.
        """
        from spo2lab.io.oximeter import read_cohort

        cohort = read_cohort(data, column, interval_s, date_order, **options)
        names = ", ".join(recording.name for recording in cohort[:6]) + (", …" if len(cohort) > 6 else "")
        hours = sum(recording.valid_s for recording in cohort) / 3600
        count = f"{len(cohort)} recordings" if len(cohort) > 1 else "one recording"
        chosen = f", column {column}" if column else ""
        left_out = f" {len(cohort.skipped)} more could not be read." if cohort.skipped else ""
        kind = "simulated" if any(recording.simulated for recording in cohort) else "recorded"
        description = f"{count} ({names}){chosen}, with {hours:.2f} h of valid SpO₂.{left_out}"
        self.uses(description, kind, cohort.files, [recording.name for recording in cohort])
        self.left_out(cohort.skipped)
        notes = [f"{recording.name}: {note}" for recording in cohort for note in recording.notes]
        if notes:
            more = f" There are {len(notes) - 8} more such notes." if notes[8:] else ""
            show_text(" ".join(notes[:8]) + more, note=True)
        return list(cohort)

    def left_out(self, messages: Iterable[str]) -> None:
        """Name files that could not be read. Their content is not quoted, since it may name a patient.

        Parameters
        ----------
        messages : list of str
            Each has the form "FILE: the cause", as in a reader's `skipped`.
        """
        for message in messages:
            show_text(f"Left out: {without_content(about(message) if has_private_names() else message)}", note=True)

    def each(self, recordings: Iterable[Recording], work: Callable[[Recording], T]) -> list[T]:
        """Do the same work on every recording, with a progress bar if it lasts.

        A recording for which the work raises `InputError` is named in the report and passed over. If that leaves none,
        the error is raised.

        Parameters
        ----------
        recordings : list of Recording
            Or other things that have a `name`.
        work : function
            It is given one of them.

        Returns
        -------
        list
            The results in order, without those that were passed over.

        Examples
        --------
        >>> from spo2lab import Recording
        >>> Study().each([Recording([96, 97]), Recording([95])], len)
        [2, 1]
        """
        done, refusals = [], []
        for recording in progress(recordings, "Recordings"):
            try:
                done.append(work(recording))
            except InputError as error:
                refusals.append(f"{recording.name}: {str(error).removeprefix(f'{recording.name}: ')}")
        if refusals and not done:
            raise InputError(refusals[0] + (f" The other {len(refusals) - 1} failed too." if refusals[1:] else ""))
        for refusal in refusals:
            self.say(f"Left out: {refusal}")
        return done

    def require(self, condition: object, message: str) -> None:
        """Refuse parameters that make no sense, as the user's mistake and not as a failed run.

        Parameters
        ----------
        condition : bool
            What must be true.
        message : str
            What to tell the user otherwise.

        Raises
        ------
        InputError
            If the condition is false.
        """
        if not condition:
            raise InputError(message)

    def section(self, title: str) -> None:
        """Start a section that only some data or parameters call for. Otherwise write a Markdown heading.

        Parameters
        ----------
        title : str
            Its heading.
        """
        show_text(title, "h2")

    def say(self, text: str) -> None:
        """Show a computed sentence as a paragraph of the report.

        Parameters
        ----------
        text : str
            Plain text. Markdown and HTML in it are shown as they are written.
        """
        if not self._ledger.warn_if_stale():
            show_text(unsigned_zeros(text))

    def figure(self, figure: Figure, caption: str, thumbnail: bool = False, folded: bool = False) -> None:
        """Show a figure with its caption. A batch run also saves it as SVG and PDF.

        Parameters
        ----------
        figure : Figure
            A matplotlib figure.
        caption : str
            What it shows. In a study of simulated data alone, it is made to say so.
        thumbnail : bool
            Use it on the site's front page, which otherwise takes the first figure.
        folded : bool
            In the report, show only the caption until the reader opens it.
        """
        self._ledger.warn_if_stale()
        if self._ledger.kinds() == {"simulated"} and "simulated" not in caption.lower():
            caption += " Simulated data."
        show_figure(figure, caption, thumbnail, folded)

    def table(
        self,
        name: str,
        frame: pd.DataFrame,
        caption: str | None = None,
        formats: Mapping[str, str] | str | None = None,
        folded: bool = False,
    ) -> None:
        """Keep a table as NAME.csv. If it has a caption, show it and keep it as tables/NAME.tex too.

        A batch run writes the files. In JupyterLab there is a link to download the table, and `save_tables`.

        Parameters
        ----------
        name : str
            The file's name without its ending, of letters, digits, "_", "." and "-".
        frame : DataFrame
            The table. In the CSV file, a column of `Interval` becomes columns of numbers.
        caption : str, optional
            What it shows.
        formats : str or dict, optional
            A format such as ".1%" for each heading, or one for every column that is not of whole numbers.
        folded : bool
            In the report, show only the caption until the reader opens it. It suits a table with a row per patient.
        """
        from spo2lab.workbench.tables import flatten, split_intervals, table_html, to_csv, written

        if not re.fullmatch(r"\w[\w.-]*", name, re.ASCII):
            raise InputError(f"The table name {name!r} must be made of letters, digits, '_', '.' and '-'.")
        flat = flatten(frame)
        entry = self._ledger.entry()
        entry.tables[name] = to_csv(split_intervals(flat))
        stale = self._ledger.warn_if_stale()
        if caption is not None:
            entry.shown[name] = {"caption": caption, **written(flat, formats)}
            show_text(caption, look="caption above", elsewhere=True)
            show(
                {"text/html": table_html(entry.shown[name]), "text/plain": caption},
                table=name,
                caption=caption,
                folded=folded,
            )
        if self._ledger.live and not stale:
            show_download(name, entry.tables[name])

    def save_tables(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write every table so far as NAME.csv, in a live notebook. A batch run does this by itself.

        Parameters
        ----------
        folder
            It is made if need be. Files of the same names in it are replaced.

        Returns
        -------
        list of Path
            The files written. Nothing is written while a result is out of date.
        """
        if stale := self._ledger.staleness():
            raise InputError(f"The tables are {stale}")
        (folder := Path(folder).expanduser()).mkdir(parents=True, exist_ok=True)
        files = {folder / f"{name}.csv": text for name, text in self._ledger.total().tables.items()}
        for path, text in files.items():
            write_atomically(path, text)
        return list(files)

    def metrics(self, values: Mapping[str, Any]) -> None:
        """Record numbers for results.json, which sweeps collect and reruns compare. They are not shown.

        Parameters
        ----------
        values : dict
            Numbers by name, such as "warning.auroc". Shares are fractions. NaN and None are stored as null.
        """
        self._ledger.entry().metrics.update({name: _number(value) for name, value in values.items()})

    def claim(
        self,
        statement: str,
        *,
        where: str,
        published: str,
        ours: float | Interval | Estimate | None,
        rule: Rule,
        spec: str = ".3g",
        unit: str = "",
        kind: str | None = None,
        undefined: str = _UNDEFINED,
        scope: str | None = None,
        interval: tuple[float, float] | Interval | None = None,
        patients: int | None = None,
    ) -> None:
        """Judge a statement: it holds, fails or is not testable. `finish` shows all the claims in a table.

        Parameters
        ----------
        statement : str
            The claim, as a sentence.
        where : str
            Where it is made, such as "Table 2".
        published : str
            The value that the paper printed, as text.
        ours : float, Interval, Estimate or None
            Our value. None or NaN makes the claim not testable. An `Estimate`, as `Scores.median` gives, brings its
            interval and its number of patients.
        rule : Rule
            When it holds: `at_least`, `at_most`, `above`, `below`, `between` or `within`.
        spec, unit : str
            The format of the value, such as ".1%", and the text that follows it.
        kind : {"simulated", "recorded"}, optional
            The data behind it. By default it is "recorded" if such data were declared.
        undefined : str
            The reason to give if there is no value.
        scope : {"published", "live", "ours"}, optional
            Whether it is the paper's statement tested its way, that statement under a protocol that the paper did not
            use, or our own question.
        interval : (float, float), optional
            The 95% interval, unless `ours` brings its own. If the rule's limit lies within it, the verdict is marked
            uncertain.
        patients : int, optional
            For a claim about a cohort, its size. With fewer than five, the claim is not testable.

        Examples
        --------
        >>> from spo2lab.workbench import at_most
        >>> Study().claim("It errs by 3 points at most.", where="Table 2", published="2.1", ours=2.4, rule=at_most(3))
        """
        kind = _data_kind(kind or ("recorded" if "recorded" in self._ledger.kinds() else "simulated"))
        if (scope := scope or implied_scope(statement, where)) not in SCOPES:
            raise unknown("scope", scope, SCOPES)
        if isinstance(ours, Estimate):
            undefined = ours.evidence["undefined"] if undefined == _UNDEFINED else undefined
            patients = ours.patients if patients is None else patients
            ours = ours.interval
        estimate: Any
        estimate, *own = ours if isinstance(ours, tuple) else [ours]
        value = _number(estimate)
        limits = own if interval is None else interval[1:] if isinstance(interval, Interval) else list(interval)
        if len(limits) != 2 and (own or interval is not None):
            raise InputError("A claim's interval must be an Interval, or its two ends.")
        finite = [end for end in map(_number, limits) if end is not None]
        ends = (min(finite), max(finite)) if value is not None and len(finite) == 2 else None
        named = "range " if isinstance(ours if interval is None else interval, Range) else ""
        if value is None:
            verdict, reason = "not testable", undefined
        elif patients is not None and patients < FEWEST_PATIENTS:
            verdict, reason = "not testable", f"It needs {FEWEST_PATIENTS} patients, and has {patients}."
        else:
            verdict, reason = "holds" if rule.passes(value) else "fails", ""
        self._ledger.entry().claims[statement, kind, scope] = Claim(
            statement,
            where,
            published,
            ours=value,
            ours_text="–" if value is None else unsigned_zeros(format(value, spec)) + unit,
            rule=rule.describe(spec, unit),
            data_kind=kind,
            verdict=verdict,
            reason=reason,
            scope=scope,
            interval=ends,
            interval_text=unsigned_zeros(f"{named}{ends[0]:{spec}} to {ends[1]:{spec}}") + unit if ends else "",
            uncertain=ends is not None and verdict != "not testable" and rule.is_crossed_by(*ends),
        )

    def findings(self, *sentences: str) -> None:
        """State the results at the head of the report. A later call replaces an earlier one.

        Parameters
        ----------
        *sentences : str
            Three to five computed sentences in plain words. Empty ones are dropped. The site's front page shows the
            first. Each number in them should also be in a table or figure.
        """
        self._ledger.show_findings([unsigned_zeros(sentence) for sentence in sentences if sentence])

    def cite(self, *works: str) -> None:
        """Add works to the report's references.

        Parameters
        ----------
        *works : str
            Each is "martin", "tan", "cheng" or "elmoaqet", or a BibTeX entry of your own.
        """
        self._ledger.entry().cited |= dict.fromkeys(map(bibtex, works))

    def explore(self, draw: Callable[..., Figure], **controls: Any) -> None:
        """Redraw a figure as sliders move, in JupyterLab. Tag the cell `skip-execution` to keep it out of reports.

        Parameters
        ----------
        draw : function
            It is given the controls' values by name, and returns a figure. Each control starts at its default there.
        **controls
            For each argument, (low, high, step) for a slider or a list of choices. To show a line of explanation
            beside it, write (low, high, step, "The line.") or (choices, "The line.").
        """
        from spo2lab.workbench.sliders import sliders

        display(sliders(draw, controls))

    def finish(self) -> None:
        """Show the claims and mark the notebook as complete. This is the last call of a notebook."""
        self._ledger.show_results()


def _names_of(files: list[Path]) -> set[str]:
    """Their names, and the subfolders in which files of one name lie."""
    repeated = {name for name, count in Counter(path.name for path in files).items() if count > 1}
    folders = {path.absolute().parent for path in files if path.name in repeated}
    below = {folder.name for folder in folders if not all(other.is_relative_to(folder) for other in folders)}
    return below | {path.name for path in files}


def _data_kind(kind: str) -> str:
    if kind not in DATA_KINDS:
        raise unknown("kind of data", kind, DATA_KINDS)
    return kind


def _number(value: Any) -> float | None:
    if value is None or not math.isfinite(value):
        return None
    return int(value) if hasattr(value, "__index__") else float(value)
