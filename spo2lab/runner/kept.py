"""The parameters that an executed notebook keeps, so that running it again repeats the run.

They stand in papermill's injected cell. papermill replaces that cell whole when given any parameter, so they also close
the parameters cell.
"""

import ast
from collections.abc import Mapping
from typing import Any

from spo2lab.runner.parameters import declared_parameters, statements

INJECTED = "injected-parameters"
_HEADING = "\n\n# The values of this run. The next cell has the last word.\n"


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
