"""What each cell of a notebook has recorded, and the findings and claims that add up from it."""

from __future__ import annotations

import uuid
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from spo2lab.workbench.cells import Cell, Staleness, follow
from spo2lab.workbench.claims import Claim
from spo2lab.workbench.kernel import current_shell, in_batch
from spo2lab.workbench.optional import tags_needed
from spo2lab.workbench.showing import RESULTS_TYPE, display, render, show, styled, text_bundle

_Bundle = Callable[[Staleness], dict[str, Any]]
_WITHHELD = {
    "ours": None,
    "ours_text": "–",
    "verdict": "out of date",
    "reason": "",
    "interval": None,
    "interval_text": "",
    "uncertain": False,
}


@dataclass
class Entry:
    """What one run of a cell recorded."""

    data: dict[str, dict[str, str]] = field(default_factory=dict)
    inputs: dict[Path, str] = field(default_factory=dict)
    metrics: dict[str, float | None] = field(default_factory=dict)
    tables: dict[str, str] = field(default_factory=dict)
    shown: dict[str, dict[str, Any]] = field(default_factory=dict)
    claims: dict[tuple[str, str, str], Claim] = field(default_factory=dict)
    cited: dict[str, None] = field(default_factory=dict)
    names: set[str] = field(default_factory=set)


class Ledger:
    """An entry for each cell. In a script or a batch run, where nothing runs twice, there is one for all."""

    def __init__(self) -> None:
        shell = current_shell()
        self._cells = follow(shell) if hasattr(shell, "kernel") and not in_batch() else None
        self._whole = Cell()
        self._entries: dict[Cell, tuple[int, Entry]] = {}
        self._findings: tuple[Cell, int, list[str]] = (self._whole, 0, [])
        self._showing: dict[Cell, int] = {}  # the cells that showed something, and the run in which they last did
        self._on_screen: dict[_Bundle, dict[str, Any]] = {}
        self._id = uuid.uuid4().hex
        if self._cells:
            self._cells.begin_afresh(self._after_cell)

    @property
    def live(self) -> bool:
        """Whether someone is running the cells by hand."""
        return bool(self._cells and self._cells.live)

    @property
    def _cell(self) -> Cell:
        return self._cells.current if self._cells else self._whole

    def entry(self) -> Entry:
        """The running cell's entry. It starts empty each time that the cell runs."""
        if self._entries.get(cell := self._cell, (None,))[0] != cell.run:
            self._entries[cell] = cell.run, Entry()
        return self._entries[cell][1]

    def total(self) -> Entry:
        """What the latest runs of all the cells recorded."""
        total = Entry()
        for cell, (run, entry) in self._entries.items():
            if run == cell.run and not cell.deleted:
                for part in fields(Entry):
                    getattr(total, part.name).update(getattr(entry, part.name))
        return total

    def kinds(self) -> set[str]:
        """The kinds of the data that were declared."""
        return {data["kind"] for data in self.total().data.values()}

    def staleness(self) -> Staleness:
        """What must run again before everything that was recorded is current."""
        cells = [cell for cell in self._entries if not cell.deleted]
        if not (self._cells and self._cells.staleness(cells)):
            return Staleness([], [])
        # A figure or a sentence withholds no verdict, but is worth rerunning with the rest.
        return self._cells.staleness([*cells, *(cell for cell in self._showing if not cell.deleted)])

    def warn_if_stale(self) -> bool:
        """Whether the running cell reads something that is out of date. If so, it says so once."""
        stale = self._cells and self._cells.staleness([self._cell])
        if stale and self._showing.get(self._cell) != self._cell.run:
            show(styled(text_bundle(f"This cell's results are {stale}", look="stale")))
        self._showing[self._cell] = self._cell.run
        return bool(stale)

    def show_findings(self, sentences: list[str]) -> None:
        """Record the findings, in place of any earlier ones, and show them."""
        self.entry()
        if self.live:  # a released notebook adds a sentence again each time that its cell runs
            sentences = list(dict.fromkeys(sentences))
        self._findings = self._cell, self._cell.run, sentences
        self._show(self._findings_bundle, elsewhere=True)

    def show_results(self) -> None:
        """Show the claims, with all the results for the runner."""
        self._show(self._results_bundle)
        if self._cells:
            self._cells.finished = True

    def _sentences(self) -> list[str]:
        cell, run, sentences = self._findings
        return sentences if run == cell.run and not cell.deleted else []

    def _findings_bundle(self, stale: Staleness) -> dict[str, Any]:
        if stale:
            return text_bundle(f"The findings are {stale}", look="stale")
        return text_bundle(" ".join(self._sentences()))

    def _results_bundle(self, stale: Staleness) -> dict[str, Any]:
        total = self.total()
        claims = [asdict(claim) | (_WITHHELD if stale else {}) for claim in total.claims.values()]
        results = {
            "data": list(total.data.values()),
            "inputs": [{"name": path.name, "sha256": digest} for path, digest in total.inputs.items()],
            "metrics": {} if stale else total.metrics,
            "claims": claims,
            "tables": {} if stale else total.tables,
            "shown_tables": {} if stale else total.shown,
            "findings": [] if stale else self._sentences(),
            "references": list(total.cited),
            "recordings": sorted(total.names),
        }
        notice = text_bundle(f"The {'claims' if claims else 'results'} are {stale}", look="stale") if stale else {}
        return {
            **notice,
            RESULTS_TYPE: results,
            "text/html": notice.get("text/html", "") + render("claims", claims=claims),
        }

    def _show(self, make: _Bundle, **marks: Any) -> None:
        bundle = make(self.staleness())
        if self.live:
            self._on_screen[make] = bundle
            display(styled(bundle), raw=True, display_id=self._id + make.__name__)
        else:
            show(bundle, **marks)

    def _after_cell(self) -> None:
        """Bring the findings and claims that are on the screen up to date."""
        if tags_needed(self._cell.source.splitlines()):  # a skipped cell is out of date once it would apply
            self.entry()
        for make, shown in self._on_screen.items():
            if (bundle := make(self.staleness())) != shown:
                self._on_screen[make] = bundle
                display(styled(bundle), raw=True, display_id=self._id + make.__name__, update=True)
