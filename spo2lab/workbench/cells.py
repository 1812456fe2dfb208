"""Which of a notebook's cells are out of date.

Each run of a cell notes where the variables that it read came from. It is out of date once one of those cells has
run again and given another value, or is out of date itself. So a notebook may use one name for several things, as
long as it runs from top to bottom.
"""

from __future__ import annotations

import difflib
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache
from itertools import chain
from types import FunctionType, ModuleType
from typing import Any

from spo2lab.workbench.kernel import is_attended, request_id, request_metadata
from spo2lab.workbench.names import Names, names_in
from spo2lab.workbench.optional import tags_needed

_ALIKE = 0.6  # the share of its words that an edited cell keeps, when the client sends no id


@dataclass(eq=False)
class Cell:
    """A cell, as of its latest run."""

    id: str | None = None
    source: str = ""
    run: int = 0  # how often it has run
    number: int = 0  # in its prompt
    failed: bool = False
    deleted: bool = False
    names: Names = field(default_factory=Names)
    inputs: dict[str, _Input] = field(default_factory=dict)
    outputs: dict[str, _Value] = field(default_factory=dict)
    spared: set[str] = field(default_factory=set)  # names in its code that it ran without, as under a false `if`


@dataclass(eq=False)
class _Value:
    """What a run of a cell put in a variable. Values with equal `content` are interchangeable."""

    cell: Cell
    run: int
    source: str
    content: object
    hides: Cell | None  # the other cell that set this variable before
    amenders: list[Cell] = field(default_factory=list)

    def is_abandoned(self, name: str) -> bool:
        """Whether its cell has been deleted, or edited so that it no longer sets this variable."""
        return self.cell.deleted or (self.cell.source != self.source and name not in self.cell.names.assigned)


@dataclass
class _Input:
    value: _Value
    amenders: dict[Cell, int]  # with the run of each
    overwritten: bool = False  # the cell got some other cell's value in place of this one

    @property
    def is_amended_anew(self) -> bool:
        return any(cell.run != run for cell, run in self.amenders.items())


@dataclass
class Staleness:
    """The cells to rerun, in the order of their first runs, and the reasons as clauses."""

    cells: list[Cell]
    reasons: list[str]
    orphaned: bool = False  # a variable that no remaining cell sets is still read

    def __bool__(self) -> bool:
        return bool(self.cells)

    def __str__(self) -> str:
        opening = f"out of date, because {' and '.join(self.reasons[:3])}."
        if self.orphaned:
            return f"{opening} Run a cell that sets it, or restart the kernel and run all cells."
        first, *others = self.cells
        lines = (line for line in first.source.splitlines() if line.strip() and not line.startswith("#|"))
        then = f", and then {', '.join(f'[{cell.number}]' for cell in others)}" if others else ""
        return f"{opening} Rerun cell [{first.number}], which begins “{next(lines, '')[:60]}”{then}. Or run all cells."


class Cells:
    """Follows the cells that a kernel runs. `current` is the one that is running, or ran last."""

    def __init__(self, shell: Any) -> None:
        self.current = Cell()
        self.finished = False  # whether a Study has finished here, which ends any unattended run
        self._listeners: dict[Cell, list[Callable[[], None]]] = {}  # by the cell that made their Study
        self._leaving: list[Callable[[], None]] = []
        self._shell = shell
        self._cells: list[Cell] = []
        self._values: dict[str, _Value] = {}
        self._functions: dict[str, set[str]] = {}
        self._before: dict[str, object] = {}
        self._trusted: set[Cell] = set()
        self._was_stale = False
        self._request, self._depth = request_id(), 1  # a magic may run a cell within a cell
        self._early: list[Cell] = []  # cells that ran before the first Study, such as the parameters, and lack an id
        *earlier, now = shell.history_manager.input_hist_raw
        for number, source in enumerate(earlier):
            self._start(self._edited(source, self._cells) or Cell(), source, number, [])
            self._end(failed=False)
        self._early = list(self._cells)
        self._start(Cell(request_metadata().get("cellId")), now, len(earlier), [])
        shell.events.register("pre_run_cell", self._on_start)
        shell.events.register("post_run_cell", self._on_end)

    @property
    def live(self) -> bool:
        """Whether someone is running the cells by hand."""
        return self.finished or is_attended()

    def begin_afresh(self, listener: Callable[[], None]) -> None:
        """For a new Study, whose `listener` is called after each cell until this cell has run again.

        Each cell may now, once, take a variable from another cell than last time.
        """
        self._listeners.setdefault(self.current, []).append(listener)
        self._trusted, self.finished = set(self._cells), False

    def staleness(self, cells: Iterable[Cell]) -> Staleness:
        """What must run again before the results of `cells` are current."""
        stale: dict[Cell, bool] = {}
        rerun: set[Cell] = set()
        reasons: dict[str, None] = {}

        def is_stale(cell: Cell) -> bool:
            if cell not in stale:
                stale[cell] = False
                faults = list(_faults(cell))
                reasons.update(dict.fromkeys(reason for reason, _ in faults))
                rerun.update(other for _, other in faults if other)
                sources = [other for given in cell.inputs.values() for other in (given.value.cell, *given.amenders)]
                stale_sources = [other for other in sources if not other.deleted and is_stale(other)]
                if faults or stale_sources:
                    stale[cell] = True
                    rerun.add(cell)
            return stale[cell]

        for cell in cells:
            is_stale(cell)
        read = {name: self._values[name] for cell in rerun for name in cell.inputs}
        orphaned = any(old.is_abandoned(name) and not (old.hides or old.cell.failed) for name, old in read.items())
        return Staleness([cell for cell in self._cells if cell in rerun], list(reasons), orphaned)

    def _on_start(self, info: Any) -> None:
        self._depth = self._depth + 1 if self._request == request_id() else 1
        self._request = request_id()
        if self._depth > 1:
            return
        metadata = request_metadata()
        for cell in self._cells:
            cell.deleted |= cell.id in metadata.get("deletedCells", ())
        cell = self._identify(metadata.get("cellId"), info.raw_cell, "parameters" in metadata.get("tags", ()))
        self._leaving = self._listeners.pop(cell, [])
        self._before = dict(self._shell.user_ns)
        number = len(self._shell.history_manager.input_hist_raw)
        self._start(cell, info.raw_cell, number, tags_needed(info.raw_cell.splitlines()))

    def _on_end(self, result: Any) -> None:
        if self._depth:  # an empty cell ends without having started
            self._depth -= 1
            if not self._depth:
                self.current.number = getattr(result, "execution_count", None) or self.current.number
                self._end(failed=result is None or not result.success)
                for listener in chain(self._leaving, *self._listeners.values()):
                    listener()

    def _identify(self, cell_id: str | None, source: str, has_parameters: bool) -> Cell:
        early = self._edited(source, [cell for cell in self._early if has_parameters or not cell.id])
        if cell_id:
            cell = next((cell for cell in self._cells if cell.id == cell_id), early or Cell())
            cell.id = cell_id
            return cell
        if not self.live:
            return Cell()
        nameless = [cell for cell in self._cells if not cell.id]
        same = next((cell for cell in nameless if cell.source == source), None)
        # On the way down, a cell that looks like an earlier one is more probably a new cell.
        return same or early or (_most_alike(source, nameless) if self.finished else None) or Cell()

    def _edited(self, source: str, cells: list[Cell]) -> Cell | None:
        """The cell that set mostly the same variables, as a cell of parameters does after any edit."""
        names = names_in(source, self._shell.transform_cell, {})
        for cell in reversed(cells):
            both, either = names.assigned & cell.names.assigned, names.assigned | cell.names.assigned
            if 2 * len(both) > len(either) and not both & names.read:
                return cell
        return None

    def _start(self, cell: Cell, source: str, number: int, needed: list[str]) -> None:
        if cell not in self._cells:
            self._cells.append(cell)
        self._was_stale = bool(self.staleness([cell]))
        cell.source, cell.number, cell.run, cell.failed, cell.deleted = source, number, cell.run + 1, False, False
        cell.names = names_in(source, self._shell.transform_cell, self._functions)
        self.current = cell
        cell.inputs = {name: given for name in sorted({*cell.names.read, *needed}) if (given := self._input(name))}

    def _input(self, name: str) -> _Input | None:
        cell, value, last = self.current, self._values.get(name), self.current.inputs.get(name)
        if value is None or value.cell is cell:
            return last if value else None
        if name in cell.spared and self._cells.index(value.cell) > self._cells.index(cell):
            return None
        if last and cell not in self._trusted:
            old = last.value
            if old.content != value.content and old.run == old.cell.run and not old.cell.deleted:
                return _Input(old, {}, overwritten=True)
        # Cells that have changed the value since this cell first read it are below it, and do not count.
        amenders = last.amenders if last and last.value is value else value.amenders
        return _Input(value, {other: other.run for other in amenders if other is not cell})

    def _end(self, failed: bool) -> None:
        cell, namespace, names = self.current, self._shell.user_ns, self.current.names
        cell.failed, before, self._before = failed, self._before, {}
        outputs = {}
        for name in names.assigned & namespace.keys():
            old = self._values.get(name)
            # Under an `if`, a variable that holds the same object as before may or may not have been set.
            kept = old is not None and old.cell is cell and not (old.hides and self._was_stale)
            is_new = name not in before or before[name] is not namespace[name]
            if is_new or (not failed and (name in names.surely_assigned or kept)):
                hides = old and (old.hides if old.cell is cell else old.cell)
                hides = hides if hides and self._cells.index(hides) < self._cells.index(cell) else None
                outputs[name] = _Value(cell, cell.run, cell.source, _content(namespace[name]), hides)
                self._functions[name] = names.functions.get(name, set())
        for name in names.read_later - outputs.keys():
            if name not in cell.inputs and (given := self._input(name)):
                cell.inputs[name] = given
        for name in names.amended & self._values.keys():
            value = self._values[name]
            if cell not in value.amenders and not isinstance(namespace.get(name), ModuleType):  # as in np.append(…)
                value.amenders.append(cell)
        cell.outputs = outputs
        cell.spared = set() if failed else (names.read | names.read_later) - cell.inputs.keys() - outputs.keys()
        self._trusted.discard(cell)
        self._values |= outputs


def _faults(cell: Cell) -> Iterator[tuple[str, Cell | None]]:
    """Why a cell is out of date in itself, each time with any other cell that must run first."""
    if cell.failed:
        yield f"cell [{cell.number}] failed", None
    for name, given in cell.inputs.items():
        value, origin = given.value, given.value.cell
        now, fallback = origin.outputs.get(name), value.hides if value.hides and not value.hides.deleted else None
        if given.overwritten:
            yield f"more than one cell sets “{name}”", None if origin.deleted else origin
        elif origin.deleted or any(other.deleted for other in given.amenders):
            yield f"“{name}” comes from a deleted cell", fallback if origin.deleted else origin
        # What a skipped cell alone sets can only be read under a condition that is now false.
        elif now is None and not origin.failed and (fallback or value.is_abandoned(name)):
            yield f"“{name}” is left over from an earlier run", fallback
        elif (now and _differs(now, given, name in cell.names.amended)) or given.is_amended_anew:
            yield f"“{name}” has changed", None


def _differs(now: _Value, given: _Input, amends: bool) -> bool:
    """A value that was made again equals the old one only if nothing had changed that one in place."""
    return now is not given.value and (now.content != given.value.content or bool(given.amenders) or amends)


def _content(value: object) -> object:
    """The text of a plain value, or a module, class or function itself. Anything else is taken to be new."""
    if isinstance(value, ModuleType | type | FunctionType):
        return value
    return repr(value) if _is_plain(value) else object()


def _is_plain(value: object, depth: int = 0) -> bool:
    if isinstance(value, list | tuple):
        return depth < 3 and len(value) <= 100 and all(_is_plain(item, depth + 1) for item in value)
    return value is None or isinstance(value, str | float) or (isinstance(value, int) and value.bit_length() < 1000)


def _most_alike(source: str, cells: list[Cell]) -> Cell | None:
    def likeness(cell: Cell) -> float:
        ours, theirs = (re.findall(r"\w+|\S", text) for text in (source, cell.source))
        return difflib.SequenceMatcher(None, ours, theirs, autojunk=False).ratio()

    best = max(cells, key=likeness, default=None)
    return best if best and likeness(best) >= _ALIKE else None


@cache
def follow(shell: Any) -> Cells:
    """The one follower of a kernel's cells."""
    return Cells(shell)
