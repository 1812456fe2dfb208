import json
import re

import pytest

from spo2lab.cli import main
from spo2lab.runner.catalogue import open_notebook
from spo2lab.runner.job import plan
from spo2lab.runner.launch import Launch
from spo2lab.runner.run import run
from spo2lab.runner.sweep import open_sweep
from spo2lab.workbench.results import read_results
from tests.released import RELEASED
from tests.released.surface import names_used, resolve, signature

NOTEBOOKS = sorted(RELEASED.glob("programs/notebooks/*.ipynb"))
SIGNATURES, FLAGS, RUNS = (json.loads((RELEASED / f"{n}.json").read_bytes()) for n in ("signatures", "flags", "runs"))


def accepts_every_call(now, then):
    """Whether each old argument keeps its name, place and default, and each new one is optional."""
    by_name = {name: (place, kind, default) for place, (name, kind, default) in enumerate(now)}
    for place, (name, kind, default) in enumerate(then):
        if name not in by_name:
            return False
        new_place, new_kind, new_default = by_name.pop(name)
        if kind == "POSITIONAL_OR_KEYWORD" and (new_place, new_kind) != (place, kind):
            return False
        if default not in ("required", new_default):
            return False
    return all(default != "required" or kind.startswith("VAR") for _, kind, default in by_name.values())


def test_the_comparison_of_signatures_notices_a_break():
    then = signature(lambda a, b=1: None)
    assert accepts_every_call(signature(lambda a=0, b=1, c=2, **more: None), then)
    broken = [lambda a: 0, lambda x, b=1: 0, lambda a, b=2: 0, lambda a, c=0, b=1: 0, lambda a, b=1, *, c: 0]
    assert not any(accepts_every_call(signature(function), then) for function in broken)


def test_every_released_name_takes_its_released_arguments():
    assert set().union(*map(names_used, NOTEBOOKS)) <= SIGNATURES.keys()
    found = {name: resolve(name) for name in SIGNATURES}
    changed = [
        name for name, then in SIGNATURES.items() if then and not accepts_every_call(signature(found[name]), then)
    ]
    assert changed == []


@pytest.mark.parametrize("command", FLAGS)
def test_commands_keep_their_flags(command, capsys):
    with pytest.raises(SystemExit):
        main([*command.split(), "--help"])
    assert set(FLAGS[command]) <= set(re.findall(r"--?[a-z][\w-]*", capsys.readouterr().out))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebooks_keep_their_parameters(path):
    now = open_notebook(path.stem).parameters
    for name, then in open_notebook(str(path)).parameters.items():
        assert (name, now[name].default) == (name, then.default)
        assert set(then.type.split(" | ")) <= set(now[name].type.split(" | "))


@pytest.mark.parametrize("path", sorted(RELEASED.glob("programs/papermill_runs/*.yaml")), ids=lambda path: path.stem)
def test_sweep_files_open(path, tmp_path):
    assert len(open_sweep(str(path), tmp_path).jobs) > 1


@pytest.mark.full_run
@pytest.mark.parametrize("whose", ["released", "shipped"])
@pytest.mark.parametrize("case", RUNS)
def test_notebooks_run_and_give_every_released_metric(case, whose, tmp_path, request):
    name, parameters = case.split("-")[0], dict(RUNS[case]["parameters"])
    if "data" in parameters:
        parameters["data"] = str(request.getfixturevalue("real_data") / parameters["data"])
    notebook = open_notebook(str(RELEASED / f"programs/notebooks/{name}.ipynb") if whose == "released" else name)
    for cell in notebook.content.cells:  # the sliders too
        cell.metadata["tags"] = [tag for tag in cell.metadata.get("tags", []) if tag != "skip-execution"]
    outcome = run(plan(notebook, parameters, tmp_path), launch=Launch(threads=1))
    assert outcome.finished, outcome.message
    assert set(RUNS[case]["metrics"]) - read_results(tmp_path)["metrics"].keys() == set()
