"""What every shipped notebook owes its reader."""

import ast

import pytest

from spo2lab.core.files import bundled
from spo2lab.runner.catalogue import builtin_notebooks
from spo2lab.workbench.optional import with_tag_line
from tests.live import open_live
from tests.released.surface import names_used, public_packages
from tests.support import run_quickly, verdicts

every_notebook = pytest.mark.parametrize("notebook", builtin_notebooks(), ids=lambda notebook: notebook.name)


def code(notebook):
    return [(source, tags) for kind, source, tags in notebook.cells if kind == "code" and "parameters" not in tags]


def study_calls(notebook, method):
    nodes = (node for source, _ in code(notebook) for node in ast.walk(ast.parse(source)))
    return [node for node in nodes if isinstance(node, ast.Call) and ast.unparse(node.func) == f"study.{method}"]


@every_notebook
def test_it_uses_only_public_names(notebook):
    packages = public_packages()
    public = {f"{package.__name__}.{name}" for package in packages for name in dir(package)}
    assert names_used(bundled(f"notebooks/{notebook.name}.ipynb")) - public == set()


@every_notebook
def test_no_cell_hides_behind_an_if(notebook):
    for source, tags in code(notebook):
        first, *rest = ast.parse(source).body
        assert rest or not isinstance(first, ast.If) or first.orelse, source
        assert with_tag_line(source, tags) == source  # so that plain papermill skips it too


@every_notebook
def test_it_states_its_findings(notebook):
    assert study_calls(notebook, "findings")


@pytest.mark.full_run
@every_notebook
def test_every_cell_may_run_twice(notebook):
    with open_live(notebook.name) as book:
        book.run_all()
        once = book.results
        assert once["findings"]
        book.run(*(cell for cell in book.cells for _ in range(2)))
        assert book.results == once


def test_the_tour_catches_its_careless_model(tmp_path):
    results = run_quickly("tour", tmp_path)
    assert "Looks ahead by at least 10 s" in results["findings"][-1]
    assert verdicts(results, "My model") == ["holds"]


@pytest.mark.full_run
def test_the_tour_bears_the_changes_that_it_invites():
    with open_live("tour", data=str(bundled("data/examples/simulated-night.csv"))) as book:
        book.run_all()
        assert book.results["claims"][0]["reason"] == "It needs 5 patients, and has 1."
        book.delete(book.add("spo2lab.read_oximetry(data), oximetry.summarise(night), oximetry.cohort_table(nights)"))
        book.set(data="")
        book.edit("def features", '"10s")', '"10s", center=True)')
        book.run_all(but="Study()")
        assert verdicts(book.results, "My model") == ["not testable"]
        assert "Looks ahead" in book.results["claims"][0]["reason"]
