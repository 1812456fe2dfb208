"""The notebooks that can be run: the shipped ones by name, and any other by path."""

from __future__ import annotations

import json
import os
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from spo2lab.errors import InputError, unknown
from spo2lab.resources import bundled
from spo2lab.runner.kept import take_kept
from spo2lab.runner.parameters import Parameter, declared_parameters

if TYPE_CHECKING:
    import nbformat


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
