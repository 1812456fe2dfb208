"""Helpers that several test folders share."""

from spo2lab.runner.catalogue import open_notebook
from spo2lab.runner.job import plan
from spo2lab.runner.launch import Launch
from spo2lab.runner.run import run
from spo2lab.workbench.results import read_results


def run_with_sliders(notebook, parameters, folder):
    """Run a notebook through papermill, the cells that reports skip included. Returns its results."""
    for cell in notebook.content.cells:
        cell.metadata["tags"] = [tag for tag in cell.metadata.get("tags", []) if tag != "skip-execution"]
    outcome = run(plan(notebook, parameters, folder), launch=Launch(threads=1))
    assert outcome.finished, outcome.message
    return read_results(folder)


def run_quickly(name, folder, **parameters):
    """Run a shipped notebook with its small parameters."""
    notebook = open_notebook(name)
    return run_with_sliders(notebook, {**notebook.settings.get("quick", {}), **parameters}, folder)


def verdicts(results, words):
    """The verdicts of the claims whose statement contains `words`."""
    return [claim["verdict"] for claim in results["claims"] if words in claim["statement"]]
