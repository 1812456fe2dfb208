import ast
import graphlib

import jedi
import pytest

from spo2lab.core.files import PACKAGE
from tests.released.surface import public_packages

PAPERS = {"markov", "ppg", "walk", "forecast", "apnoea"}
# A room imports only from itself and from the lines below its own.
LAYERS = [
    {"__main__", "_compat"},
    {"commands"},
    {"runner"},
    {"publishing"},
    {"workbench", "warning"},
    PAPERS,
    {"evaluate", "oximetry"},
    {"datasets"},
    {"io"},
    {"core"},
]
FRONT_DOOR = "spo2lab.forecast.live"  # It only offers the early warning's names, and nothing imports it.
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def imports(module):
    """Every module that it names in an import, also inside a function or for type checking."""
    found = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text("utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            found |= {name if (name := f"{node.module}.{a.name}") in MODULES else node.module for a in node.names}
    return found


def room(module):
    return module.split(".")[1]


OURS = {
    module: imports(module) & MODULES.keys() - {"spo2lab"}
    for module in MODULES
    if module not in ("spo2lab", FRONT_DOOR)
}


def test_imports_run_one_way():
    depth = {name: place for place, layer in enumerate(LAYERS) for name in layer}
    pairs = [(a, b) for a, imported in OURS.items() for b in imported if room(a) != room(b)]
    assert len(pairs) > 100
    assert [(a, b) for a, b in pairs if depth[room(a)] >= depth[room(b)]] == []


def test_no_modules_import_each_other_in_a_circle():
    """But for the figures of a `report` module, which an object may ask to draw it."""
    drawn = {module: {name for name in imported if not name.endswith(".report")} for module, imported in OURS.items()}
    assert len(list(graphlib.TopologicalSorter(drawn).static_order())) >= len(OURS)  # or it raises CycleError


def test_paper_packages_know_nothing_of_jupyter():
    used = {name.split(".")[0] for module in OURS if room(module) in PAPERS for name in imports(module)}
    assert not used & {"IPython", "ipywidgets", "nbformat", "papermill"}


def test_the_package_uses_no_old_path():
    named = {name for module in MODULES for name in imports(module) if name.split(".")[0] == "spo2lab"}
    assert named - MODULES.keys() == set()
    assert not any(FRONT_DOOR in imported for imported in OURS.values())


@pytest.mark.parametrize("package", public_packages(), ids=lambda package: package.__name__)
def test_a_package_shows_its_public_names_and_nothing_else(package):
    public = set(package.__all__)
    assert set(dir(package)) == public
    offered = jedi.Interpreter("package.", [{"package": package}]).complete()  # as in JupyterLab
    assert {completion.name for completion in offered if not completion.name.startswith("_")} == public
    things = {name: getattr(package, name) for name in public}
    assert [name for name, thing in things.items() if not (thing.__doc__ or "").strip()] == []
