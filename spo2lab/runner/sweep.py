"""A sweep: its file, checked whole and turned into a job per point of its grid, and its summary."""

from __future__ import annotations

import itertools
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import yaml

from spo2lab.core.errors import InputError, unknown
from spo2lab.core.files import bundled, write_atomically
from spo2lab.io.names import Key
from spo2lab.io.nights import find_nights
from spo2lab.io.options import Options
from spo2lab.io.sources import find_files, find_records
from spo2lab.publishing.codes import Coder
from spo2lab.runner import coding, plain_yaml
from spo2lab.runner.catalogue import Notebook, edited_copy, open_notebook
from spo2lab.runner.inputs import is_path_parameter, texts_in
from spo2lab.runner.job import Job, plan, short_name, slug
from spo2lab.runner.parameters import Parameter, convert_all
from spo2lab.runner.privacy import public_parameters
from spo2lab.runner.provenance import digest
from spo2lab.runner.redaction import Redactor
from spo2lab.workbench import results
from spo2lab.workbench.results import MANIFEST, PAGE, SWEEP_FORMAT, TABLE, UNFINISHED, as_csv, read_manifest

if TYPE_CHECKING:
    from spo2lab.runner.job import Outcome

MAX_RUNS = 100_000
_MOST_BYTES, _MOST_REPEATED = 10_000_000, 200_000  # in a sweep file, and by its aliases
_KEYS = ("notebook", "parameters", "grid", "plot", "timeout_s")


@dataclass(frozen=True)
class Sweep:
    """`grid` has the swept parameters' values, and `plot` the metrics that the sweep's page draws."""

    name: str
    notebook: Notebook
    grid: dict[str, list[Any]]
    plot: list[str]
    jobs: list[Job]
    folder: Path
    passed_over: Path | None = None  # the user's edited copy of the shipped notebook that the file names


def open_sweep(name: str, folder: Path | None = None, codes: Key | None = None) -> Sweep:
    """Read a sweep file, or a shipped one by its name. Any mistake in it is raised here, before the first run."""
    path = Path(name).expanduser()
    if not path.is_file():
        shipped = {path.stem: path for path in sorted(bundled("papermill_runs").glob("*.yaml"))}
        if name.removesuffix(".yaml") not in shipped:
            raise unknown("sweep file", name, shipped)
        path = shipped[name.removesuffix(".yaml")]
    try:
        if path.stat().st_size > _MOST_BYTES:
            raise InputError(f"it is larger than {_MOST_BYTES // 10**6} MB, so it cannot be a sweep file.")
        content = plain_yaml.load(path.read_bytes(), _MOST_REPEATED)
        return _check(content, path, folder or Path("papermill_runs", path.stem), codes)
    except yaml.YAMLError as error:
        raise InputError(f"{path.name} is not valid YAML: {' '.join(str(error).split())}") from None
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None


def _check(content: Any, path: Path, folder: Path, codes: Key | None) -> Sweep:
    if not isinstance(content, dict):
        raise InputError("a sweep file has the keys notebook, parameters and grid.")
    for key in content:
        if key not in _KEYS:
            raise unknown("key", key, _KEYS)
    if not isinstance(content.get("notebook"), str) or not content["notebook"]:
        raise InputError("it must name one notebook.")
    notebook = open_notebook(content["notebook"], beside=path.parent)
    fixed, axes = _mapping(content, "parameters"), _mapping(content, "grid")
    if both := sorted(fixed.keys() & axes.keys()):
        raise InputError(f"{both[0]} is both fixed and swept.")
    fixed = convert_all(notebook.parameters, {name: _found(name, value, path.parent) for name, value in fixed.items()})
    grid = {name: _axis(notebook, name, values, path.parent) for name, values in axes.items()}
    if (count := math.prod(map(len, grid.values()))) > MAX_RUNS:
        raise InputError(f"its grid has {count:,} runs, and the limit is {MAX_RUNS:,}.")
    timeout_s = Parameter("timeout_s", "float | None", None, "").convert(content.get("timeout_s"))
    if timeout_s is not None and timeout_s <= 0:
        raise InputError("timeout_s must be positive.")
    plot = Parameter("plot", "list[str]", [], "").convert(content.get("plot", []))
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; the output needs a folder.")

    if codes:
        coding.check_place(codes, folder, [])

    hashes: dict[Path, str] = {}
    jobs = []
    for values in itertools.product(*grid.values()):
        point = dict(zip(grid, values, strict=True))
        job = plan(notebook, fixed | point, folder / _run_name(notebook, fixed, point, codes), timeout_s, hashes, codes)
        jobs.append(replace(job, in_sweep=True))
    return Sweep(path.stem, notebook, grid, plot, jobs, folder, edited_copy(content["notebook"], path.parent))


def _mapping(content: dict[str, Any], key: str) -> dict[str, Any]:
    value = content.get(key) or {}
    if not isinstance(value, dict):
        raise InputError(f"{key} must hold lines of the form `name: value`.")
    return value


def _found(name: str, value: Any, beside: Path) -> Any:
    """A path is relative to where the user stands, or failing that to the sweep file."""
    if is_path_parameter(name) and isinstance(value, str) and value:
        for candidate in (value, str(beside / value)):
            try:
                find_files(candidate, recursive=True)
                return candidate
            except InputError:
                continue
    return value


def _axis(notebook: Notebook, name: str, values: Any, beside: Path) -> list[Any]:
    if name not in notebook.parameters:
        raise unknown("parameter", name, notebook.parameters)
    if isinstance(values, str) and is_path_parameter(name):  # one run for each night or file of a folder or a glob
        found = _found(name, values, beside)
        nights = [night.path for night in find_nights(found, Options(), [])] if name.endswith("data") else []
        values = [str(path) for path in nights or find_records(found)]
    if not isinstance(values, list) or not values:
        raise InputError(f"the grid's {name} must be a list with at least one value, such as [1, 2].")
    converted = [notebook.parameters[name].convert(_found(name, value, beside)) for value in values]
    if len({digest(value) for value in converted}) < len(converted):
        raise InputError(f"the grid's {name} has the same value twice.")
    return converted


def _run_name(notebook: Notebook, fixed: dict[str, Any], point: dict[str, Any], codes: Key | None) -> str:
    """Readable, and the same however the grid is ordered or extended. The hash keeps alike names apart."""
    shown = public_parameters(notebook.parameters, point, codes)
    if codes:  # any text may prove to be a subject's name, once a table has been read
        shown |= {name: "" for name, value in point.items() if any(texts_in(value)) and not is_path_parameter(name)}
    short = {name: short_name(value) or "folder" for name, value in shown.items() if is_path_parameter(name) and value}
    values = (f"{name}-{short.get(name, shown[name])}" for name in sorted(point))
    return f"{slug('_'.join(values)) or 'run'}-{digest([notebook.name, fixed | point])[:8]}"


def write_summary(sweep: Sweep, outcomes: Sequence[Outcome]) -> None:
    """Describe the sweep's runs as they now stand. A failed run has a message and no metrics."""
    runs = [_describe(job, outcome) for job, outcome in zip(sweep.jobs, outcomes, strict=True)]
    for name, values in sweep.grid.items():
        # Folders, and files of one name, look alike once the folders are hidden: number them.
        if len({json.dumps(run["parameters"][name]) for run in runs}) < len(values):
            for run, job in zip(runs, sweep.jobs, strict=True):
                run["parameters"][name] = f"{run['parameters'][name]} [{values.index(job.given[name]) + 1}]"
    codes = sweep.jobs[0].codes
    manifest = {
        "format": SWEEP_FORMAT,
        "name": Coder(codes.codes()).text(sweep.name) if codes else sweep.name,
        "coded": bool(codes),
        "notebook": sweep.notebook.name,
        "swept": list(sweep.grid),
        "plot": sweep.plot,
        "runs": runs,
    }
    with results.locked(sweep.folder):
        if read_manifest(sweep.folder) != manifest or not all((sweep.folder / name).exists() for name in (TABLE, PAGE)):
            from spo2lab.publishing.sweep_page import render_sweep

            (sweep.folder / MANIFEST).unlink(missing_ok=True)  # it returns last, to vouch for the other two
            write_atomically(sweep.folder / TABLE, as_csv(manifest))
            write_atomically(sweep.folder / PAGE, render_sweep(manifest))
            write_atomically(sweep.folder / MANIFEST, json.dumps(manifest, indent=1))
        (sweep.folder / UNFINISHED).unlink(missing_ok=True)


def _describe(job: Job, outcome: Outcome) -> dict[str, Any]:
    found = (results.read_results(job.folder) if outcome.finished else None) or {}
    return {
        "run": job.folder.name,
        "key": job.key,
        "status": "finished" if outcome.finished else "failed",
        "error": outcome.message and Redactor(job).message(outcome.message),
        "has_partial_notebook": not outcome.finished and (job.folder / results.FAILED_NOTEBOOK).exists(),
        "data_kinds": sorted({item["kind"] for item in found.get("data", [])}),
        "parameters": coding.with_codes(job.codes, job.shown, job.paths) if job.codes else dict(job.shown),
        "metrics": found.get("metrics", {}),
        "claims": found.get("claims", []),
        "findings": found.get("findings", []),
    }
