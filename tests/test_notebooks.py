"""What every shipped notebook owes its reader."""

import ast
import importlib
import statistics

import pytest

import spo2lab
from spo2lab.resources import bundled
from spo2lab.runner.catalogue import builtin_notebooks
from spo2lab.workbench.optional import with_tag_line
from tests.released.surface import names_used
from tests.support import run_quickly, verdicts

every_notebook = pytest.mark.parametrize("notebook", builtin_notebooks(), ids=lambda notebook: notebook.name)


def code(notebook):
    return [(source, tags) for kind, source, tags in notebook.cells if kind == "code" and "parameters" not in tags]


def study_calls(notebook, method):
    nodes = (node for source, _ in code(notebook) for node in ast.walk(ast.parse(source)))
    return [node for node in nodes if isinstance(node, ast.Call) and ast.unparse(node.func) == f"study.{method}"]


@every_notebook
def test_it_uses_only_public_names(notebook):
    packages = ["spo2lab", *(f"spo2lab.{topic}" for topic in spo2lab._TOPICS)]
    public = {f"{package}.{name}" for package in packages for name in dir(importlib.import_module(package))}
    assert names_used(bundled(f"notebooks/{notebook.name}.ipynb")) - public == set()


@every_notebook
def test_most_cells_are_short_and_none_hides_behind_an_if(notebook):
    lengths = [sum(bool(line) and not line.startswith("#|") for line in s.split("\n")) for s, _ in code(notebook)]
    assert statistics.median(lengths) <= 8
    for source, tags in code(notebook):
        first, *rest = ast.parse(source).body
        assert rest or not isinstance(first, ast.If) or first.orelse, source
        assert with_tag_line(source, tags) == source  # so that plain papermill skips it too


@every_notebook
def test_it_states_its_findings(notebook):
    assert study_calls(notebook, "findings")


def test_the_tour_catches_its_careless_model(tmp_path):
    results = run_quickly("tour", tmp_path)
    assert "Looks ahead by at least 10 s" in results["findings"][-1]
    assert verdicts(results, "My model") == ["holds"]
