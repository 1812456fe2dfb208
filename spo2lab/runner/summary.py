"""A sweep's summary: sweep.json for programs, summary.csv for spreadsheets and index.html for people."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from spo2lab.files import write_atomically
from spo2lab.runner.redaction import Redactor
from spo2lab.workbench import results
from spo2lab.workbench.sweeps import FORMAT, MANIFEST, PAGE, TABLE, as_csv, read_manifest

if TYPE_CHECKING:
    from spo2lab.runner.job import Job, Outcome
    from spo2lab.runner.sweep import Sweep


def write_summary(sweep: Sweep, outcomes: Sequence[Outcome]) -> None:
    """Describe the sweep's runs as they now stand. A failed run has a message and no metrics."""
    runs = [_describe(job, outcome) for job, outcome in zip(sweep.jobs, outcomes, strict=True)]
    for name, values in sweep.grid.items():
        # Folders, and files of one name, look alike once the folders are hidden: number them.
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
        from spo2lab.publishing.sweep_page import render_sweep

        table, page = as_csv(manifest), render_sweep(manifest)
        (sweep.folder / MANIFEST).unlink(missing_ok=True)  # it returns last, to vouch for the other two
        for name, content in ((TABLE, table), (PAGE, page), (MANIFEST, json.dumps(manifest, indent=1))):
            write_atomically(sweep.folder / name, content)


def _describe(job: Job, outcome: Outcome) -> dict[str, Any]:
    found = (results.read_results(job.folder) if outcome.finished else None) or {}
    return {
        "run": job.folder.name,
        "key": job.key,
        "status": "finished" if outcome.finished else "failed",
        "error": outcome.message and Redactor(job).message(outcome.message),
        "has_partial_notebook": not outcome.finished and (job.folder / results.FAILED_NOTEBOOK).exists(),
        "data_kinds": sorted({item["kind"] for item in found.get("data", [])}),
        "parameters": dict(job.shown),
        "metrics": found.get("metrics", {}),
    }
