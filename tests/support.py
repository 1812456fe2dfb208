"""Helpers that several test folders share."""

from spo2lab.runner.catalogue import open_notebook
from spo2lab.runner.job import plan
from spo2lab.runner.launch import Launch
from spo2lab.runner.run import run
from spo2lab.workbench.results import read_results


def run_quickly(name, folder, **parameters):
    """Run a shipped notebook through papermill with its small parameters, sliders included. Returns its results."""
    notebook = open_notebook(name)
    for cell in notebook.content.cells:
        cell.metadata["tags"] = [tag for tag in cell.metadata.get("tags", []) if tag != "skip-execution"]
    outcome = run(
        plan(notebook, {**notebook.settings.get("quick", {}), **parameters}, folder), launch=Launch(threads=1)
    )
    assert outcome.finished, outcome.message
    return read_results(folder)


def verdicts(results, words):
    """The verdicts of the claims whose statement contains `words`."""
    return [claim["verdict"] for claim in results["claims"] if words in claim["statement"]]
