"""The notebooks that can be run, by name or by path, and the parameters that an executed one keeps.

Kept parameters make running it again repeat the run. They stand in papermill's injected cell. papermill replaces that
cell whole when given any parameter, so they also close the parameters cell.
"""

from __future__ import annotations

import ast
import json
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from spo2lab.core.errors import InputError, unknown
from spo2lab.core.files import bundled
from spo2lab.runner.parameters import Parameter, declared_parameters, statements

if TYPE_CHECKING:
    import nbformat

INJECTED = "injected-parameters"
_HEADING = "\n\n# The values of this run. The next cell has the last word.\n"


@dataclass(frozen=True)
class Notebook:
    """A notebook as read from disk. `settings` is its "spo2lab" metadata: see docs/adding-a-paper.md.

    One that has been executed has `kept` the values that it was given.
    """

    name: str
    text: str
    cells: list[tuple[str, str, list[str]]]  # kind, source, tags
    settings: dict[str, Any]
    parameters: dict[str, Parameter]
    kept: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def content(self) -> nbformat.NotebookNode:
        """The notebook in the form that papermill runs. nbformat is slow to import, and a reused run needs none."""
        import nbformat

        return nbformat.reads(self.text, as_version=4)

    @property
    def title(self) -> str:
        """The first top-level heading, or else the name."""
        for kind, source, _ in self.cells:
            if kind == "markdown" and source.startswith("# "):
                return source.split("\n")[0][2:].strip()
        return self.name


def builtin_notebooks() -> list[Notebook]:
    """The shipped notebooks, in reading order."""
    notebooks = [_read(path) for path in sorted(bundled("notebooks").glob("*.ipynb"))]
    return sorted(notebooks, key=lambda notebook: notebook.settings.get("order", 99))


def open_notebook(name: str, beside: Path | None = None) -> Notebook:
    """A shipped notebook by its name, or any notebook by a path from here or from the folder `beside`."""
    shipped = {path.stem: path for path in bundled("notebooks").glob("*.ipynb")}
    if name in shipped:
        return _read(shipped[name])
    for folder in (Path(), beside or Path()):
        if (path := folder / Path(name).expanduser()).is_file():
            return _read(path)
    if name.endswith(".ipynb") or len(Path(name).parts) > 1:
        raise InputError(f"No such notebook: {name}")
    raise unknown("notebook", name, sorted(shipped))


def edited_copy(name: str, beside: Path = Path()) -> Path | None:
    """The user's own version of a shipped notebook, which the bare `name` does not run."""
    shipped = {path.stem: path for path in bundled("notebooks").glob("*.ipynb")}
    for folder in (Path("notebooks"), Path(), beside / "../notebooks", Path("../notebooks")) if name in shipped else ():
        if (path := folder / f"{name}.ipynb").is_file():
            with suppress(InputError):
                if _read(path).cells == _read(shipped[name]).cells:
                    continue
            return Path(os.path.normpath(path))
    return None


def _read(path: Path) -> Notebook:
    try:
        raw = json.loads(path.read_text(encoding="utf-8-sig"))
        kept = take_kept(raw["cells"])
        cells = [
            (cell["cell_type"], "".join(cell["source"]), cell["metadata"].get("tags", [])) for cell in raw["cells"]
        ]
        settings = raw["metadata"].get("spo2lab", {})
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path.name} is not a Jupyter notebook of format 4 ({error!r}).") from None
    source = next((source for _, source, tags in cells if "parameters" in tags), "")
    return Notebook(path.stem, json.dumps(raw), cells, settings, declared_parameters(source), kept)


def keep(cells: list[dict[str, Any]], values: Mapping[str, Any]) -> None:
    """Write a run's given values into its executed cells."""
    lines = "".join(f"{name} = {value!r}\n" for name, value in values.items())
    for cell in _tagged(cells, INJECTED):
        cell["source"] = f"# Parameters\n{lines}"
    for cell in _tagged(cells, "parameters")[:1] if values else []:
        cell["source"] += _HEADING + lines


def take_kept(cells: list[dict[str, Any]]) -> dict[str, Any]:
    """Take the kept values out of a notebook's cells, which leaves them as they were before the run."""
    if not (declaring := _tagged(cells, "parameters")):
        return {}
    source, _, written = "".join(declaring[0]["source"]).partition(_HEADING)
    for cell in _tagged(cells, INJECTED):
        written += "\n" + "".join(cell["source"])
        cells.remove(cell)
    declared = declared_parameters(source)
    kept: dict[str, Any] = {}
    for statement in statements(written):
        found = declared_parameters(code := ast.unparse(statement))
        if found and all(name in declared and not parameter.computed for name, parameter in found.items()):
            kept |= {name: parameter.default for name, parameter in found.items()}
        else:  # what papermill or an editor put there, and no declared value can stand for
            source += f"\n{code}"
            kept = {name: value for name, value in kept.items() if name not in found}
    declaring[0]["source"] = source
    return kept


def _tagged(cells: list[dict[str, Any]], tag: str) -> list[dict[str, Any]]:
    return [cell for cell in cells if tag in cell["metadata"].get("tags", [])]
