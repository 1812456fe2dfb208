"""The notebooks that can be run: the shipped ones by name, and any other by path."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat

from spo2lab.errors import InputError, unknown
from spo2lab.resources import bundled
from spo2lab.workbench.parameters import Parameter, declared_parameters


@dataclass(frozen=True)
class Notebook:
    """A notebook as read from disk. Its metadata's "spo2lab" entry is described in docs/adding-a-paper.md."""

    name: str
    content: nbformat.NotebookNode
    parameters: dict[str, Parameter]

    @property
    def title(self) -> str:
        """The first top-level heading, or else the name."""
        for cell in self.content.cells:
            if cell.cell_type == "markdown" and cell.source.startswith("# "):
                return cell.source.split("\n")[0][2:].strip()
        return self.name

    @property
    def settings(self) -> dict[str, Any]:
        """What the notebook's metadata tells the workbench."""
        return self.content.metadata.get("spo2lab", {})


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


def _read(path: Path) -> Notebook:
    try:
        content = nbformat.reads(path.read_text(encoding="utf-8-sig"), as_version=4)
        cells = [cell for cell in content.cells if "parameters" in cell.metadata.get("tags", [])]
    except (ValueError, AttributeError, TypeError, nbformat.ValidationError) as error:
        raise InputError(f"{path.name} is not a Jupyter notebook: {error}") from None
    return Notebook(path.stem, content, declared_parameters(cells[0].source if cells else ""))
