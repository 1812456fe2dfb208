"""A sweep's summary: sweep.json for programs, summary.csv for spreadsheets and index.html for people."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from spo2lab.errors import InputError
from spo2lab.files import write_atomically
from spo2lab.workbench import results
from spo2lab.workbench.privacy import public_parameters, scrubber

if TYPE_CHECKING:
    import pandas as pd

    from spo2lab.workbench.run import Job, Outcome
    from spo2lab.workbench.sweep import Sweep

FORMAT = 1
MANIFEST, TABLE, PAGE = "sweep.json", "summary.csv", "index.html"


def write_summary(sweep: Sweep, outcomes: Sequence[Outcome]) -> None:
    """Describe the sweep's runs as they now stand. A failed run has a message and no metrics."""
    runs = [_describe(job, outcome) for job, outcome in zip(sweep.jobs, outcomes, strict=True)]
    for name, values in sweep.grid.items():
        # Files of one name in several folders look alike once the folders are hidden: number them.
        if len({json.dumps(run["parameters"][name]) for run in runs}) < len(values):
            for run, job in zip(runs, sweep.jobs, strict=True):
                run["parameters"][name] = f"{run['parameters'][name]} [{values.index(job.given[name]) + 1}]"
    manifest = {
        "format": FORMAT,
        "name": sweep.name,
        "notebook": sweep.notebook.name,
        "swept": list(sweep.grid),
        "plot": sweep.plot,
        "runs": runs,
    }
    with results.locked(sweep.folder):
        if read_manifest(sweep.folder) == manifest and all((sweep.folder / name).exists() for name in (TABLE, PAGE)):
            return
        from spo2lab.workbench.spreadsheet import to_csv
        from spo2lab.workbench.sweep_page import render_sweep

        table, page = to_csv(_frame(manifest).map(_as_cell)), render_sweep(manifest)
        (sweep.folder / MANIFEST).unlink(missing_ok=True)  # it returns last, to vouch for the other two
        for name, content in ((TABLE, table), (PAGE, page), (MANIFEST, json.dumps(manifest, indent=1))):
            write_atomically(sweep.folder / name, content)


def _describe(job: Job, outcome: Outcome) -> dict[str, Any]:
    found = (results.read_results(job.folder) if outcome.finished else None) or {}
    return {
        "run": job.folder.name,
        "key": job.key,
        "status": "finished" if outcome.finished else "failed",
        "error": outcome.message and scrubber(job.parameters, job.cwd)(outcome.message),
        "has_partial_notebook": not outcome.finished and (job.folder / results.FAILED_NOTEBOOK).exists(),
        "data_kinds": sorted({item["kind"] for item in found.get("data", [])}),
        "parameters": public_parameters(job.parameters),
        "metrics": found.get("metrics", {}),
    }


def _as_cell(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, list | dict) else value


def read_manifest(folder: Path) -> dict[str, Any] | None:
    """A sweep's sweep.json, or None if it has none."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return None
    if manifest.get("format") != FORMAT:
        raise InputError(f"{folder / MANIFEST} is not of format {FORMAT}, which this spo2lab reads. Upgrade spo2lab.")
    return manifest


def _frame(manifest: dict[str, Any]) -> pd.DataFrame:
    import pandas as pd

    rows = []
    for run in manifest["runs"]:
        row = {"run": run["run"], "status": run["status"], "error": run["error"]}
        for kind in ("parameters", "metrics"):
            row |= {f"{kind}.{name}" if name in row else name: value for name, value in run[kind].items()}
        rows.append(row)
    return pd.DataFrame(rows)


def load_sweep(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """A row per run: `run`, `status`, `error`, then every parameter and metric with its own type.

    A parameter or metric whose name is already taken gets the prefix "parameters." or "metrics.".
    """
    folder = Path(folder).expanduser()
    manifest = read_manifest(folder.parent if folder.name == TABLE else folder)
    if manifest is None:
        raise InputError(f"{folder} holds no finished sweep.")
    return _frame(manifest)
