"""Execute a job's notebook, render its report and store both with the results."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import nbformat

from spo2lab.core.files import write_atomically
from spo2lab.publishing.codes import PICTURES
from spo2lab.publishing.exports import run_files
from spo2lab.publishing.navigation import with_links
from spo2lab.runner import coding, modules, provenance
from spo2lab.runner.job import Job, Outcome
from spo2lab.runner.kernel import Failure, execute
from spo2lab.runner.launch import Launch
from spo2lab.runner.redaction import Redactor, standard_error
from spo2lab.workbench import results
from spo2lab.workbench.showing import PDF_TYPE, RESULTS_TYPE, VECTOR_TYPE


def execute_job(job: Job, launch: Launch) -> Outcome:
    """Do a job whose folder is locked."""
    executed, failure, imported, names = execute(job, launch)
    if job.codes and (given := coding.with_codes(job.codes, job.given, job.paths)) != job.given:
        # A parameter names a subject who was not in the key until a table was read.
        job = replace(job, given=given, shown=coding.with_codes(job.codes, job.shown, job.paths))
        executed, failure, imported, names = execute(job, launch)
    if launch.stopping and launch.stopping.is_set() and failure:
        return Outcome("failed", "interrupted")
    warnings = "" if launch.progress else standard_error(executed)  # with progress, they were relayed as they came
    if job.codes and (fault := coding.blinded_pattern(job.codes, job.parameters, job.paths, names)):
        return Outcome("refused", fault, warnings)
    drawn = [output.data.get(VECTOR_TYPE) for output in _displays(executed)]
    executed = nbformat.from_dict(Redactor(job, imported, names).notebook(executed))
    for output, vector in zip(_displays(executed), drawn, strict=True):
        if output.data.get(VECTOR_TYPE) != vector:  # what was taken out of the SVG cannot be taken out of the others
            output.data = {kind: value for kind, value in output.data.items() if kind not in PICTURES}
            output.data["image/svg+xml"] = output.data[VECTOR_TYPE]
    found = _take_results(executed)
    if failure is None and found is None:
        failure = Failure("", "the notebook ended without results: its last cell must call study.finish()")
    if failure or found is None:
        for output in _displays(executed):
            output.data.pop(PDF_TYPE, None)
        write_atomically(job.folder / results.FAILED_NOTEBOOK, nbformat.writes(executed))
        return Outcome("refused" if failure and failure.bad_input else "failed", str(failure), warnings)

    record = _record(job, found, imported, names)
    meanings = {name: parameter.help for name, parameter in job.notebook.parameters.items()}
    files = run_files(executed, record, found, meanings)  # which takes the vector figures out of the notebook
    if job.in_sweep:
        files[results.REPORT] = with_links(str(files[results.REPORT]), in_sweep=True)
    files[results.NOTEBOOK] = nbformat.writes(executed)
    files |= {f"{results.MODULES}/{module.name}": module.source for module in imported}
    results.store(job.folder, record, files)
    return Outcome("done", warnings=warnings)


def _record(job: Job, found: Mapping[str, Any], imported: list[modules.Module], names: set[str]) -> dict[str, Any]:
    shown = dict(zip(names, job.codes.coded(names) if job.codes else names, strict=True))
    return {
        "format": results.FORMAT,
        "notebook": job.notebook.name,
        "title": job.notebook.title,
        "parameters": job.shown,
        "data": found["data"],
        "provenance": {
            "key": job.key,
            "seed": job.parameters.get("seed"),
            "notebook_sha256": provenance.notebook_hash(job.notebook),
            "source_sha256": provenance.source_hash(),
            "inputs": [{**file, "name": shown.get(file["name"], file["name"])} for file in found["inputs"]],
            "paths": job.contents,
            "modules": [modules.describe(module, job.cwd) for module in imported],
            "packages": provenance.package_versions(),
        },
        "findings": found["findings"],
        "metrics": found["metrics"],
        "claims": found["claims"],
        "recordings": sorted(shown.values()),
        "coded": bool(job.codes),
        "references": found.get("references", []),
    }


def _displays(executed: nbformat.NotebookNode) -> list[nbformat.NotebookNode]:
    return [output for cell in executed.cells for output in cell.get("outputs", []) if "data" in output]


def _take_results(executed: nbformat.NotebookNode) -> dict[str, Any] | None:
    """What `Study.finish` handed over. The tables become files, so the notebook keeps only a marker."""
    found = None
    for output in _displays(executed):
        if RESULTS_TYPE in output.data:
            found, output.data[RESULTS_TYPE] = output.data[RESULTS_TYPE], {}
    return found
