"""A finished sweep's folder, read back."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from spo2lab.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
MANIFEST, TABLE, PAGE = "sweep.json", "summary.csv", "index.html"


def read_manifest(folder: Path) -> dict[str, Any] | None:
    """A sweep's sweep.json, or None if it has none."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return None
    if manifest.get("format") != FORMAT:
        raise InputError(f"{folder / MANIFEST} is not of format {FORMAT}, which this spo2lab reads. Upgrade spo2lab.")
    return manifest


def as_frame(manifest: dict[str, Any]) -> pd.DataFrame:
    """A manifest with a row for each run."""
    import pandas as pd

    rows = []
    for run in manifest["runs"]:
        row = {"run": run["run"], "status": run["status"], "error": run["error"]}
        for kind in ("parameters", "metrics"):
            row |= {f"{kind}.{name}" if name in row else name: value for name, value in run[kind].items()}
        rows.append(row)
    return pd.DataFrame(rows)


def as_csv(manifest: dict[str, Any]) -> str:
    """The text of summary.csv."""
    from spo2lab.workbench.spreadsheet import to_csv

    return to_csv(as_frame(manifest).map(lambda value: json.dumps(value) if isinstance(value, list | dict) else value))


def load_sweep(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """A row per run: `run`, `status`, `error`, then every parameter and metric with its own type.

    A parameter or metric whose name is already taken gets the prefix "parameters." or "metrics.".
    """
    folder = Path(folder).expanduser()
    manifest = read_manifest(folder.parent if folder.name == TABLE else folder)
    if manifest is None:
        raise InputError(f"{folder} holds no finished sweep.")
    return as_frame(manifest)
