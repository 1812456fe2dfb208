import ast
import graphlib
import importlib
import pkgutil

import jedi
import pytest

import spo2lab
from spo2lab.resources import PACKAGE, bundled

PAPERS = {"markov", "ppg", "walk", "forecast", "apnoea"}
# A room imports only from itself and from the lines below its own.
LAYERS = [
    {"__main__"},
    {"cli"},
    {"commands"},
    {"runner"},
    {"publishing", "monitor"},
    {"workbench", *PAPERS},
    {"plots"},
    {"oximetry"},
    {"datasets"},
    {"io"},
    {"recording"},
    {"traces", "published"},
    {"style", "stats", "jit"},
    {"lazy", "rendering", "errors", "files", "resources"},
]
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}
PACKAGES = ["spo2lab", *(found.name for found in pkgutil.walk_packages([str(PACKAGE)], "spo2lab.") if found.ispkg)]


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


OURS = {module: imports(module) & MODULES.keys() - {"spo2lab"} for module in MODULES if module != "spo2lab"}


def test_imports_run_one_way():
    depth = {name: place for place, layer in enumerate(LAYERS) for name in layer}
    pairs = [(a, b) for a, imported in OURS.items() for b in imported if room(a) != room(b)]
    assert len(pairs) > 100
    assert [(a, b) for a, b in pairs if depth[room(a)] >= depth[room(b)]] == []


def test_no_modules_import_each_other_in_a_circle():
    assert len(list(graphlib.TopologicalSorter(OURS).static_order())) == len(OURS)  # or it raises CycleError


def test_paper_packages_know_nothing_of_jupyter():
    used = {name.split(".")[0] for module in OURS if room(module) in PAPERS for name in imports(module)}
    assert not used & {"IPython", "ipywidgets", "nbformat", "papermill"}


@pytest.mark.parametrize("name", PACKAGES)
def test_a_package_shows_its_documented_names_and_nothing_else(name):
    package = importlib.import_module(name)
    public = {*getattr(package, "__all__", ()), *(spo2lab._TOPICS if package is spo2lab else ())}
    assert set(dir(package)) == public
    offered = jedi.Interpreter("package.", [{"package": package}]).complete()  # as in JupyterLab
    assert {completion.name for completion in offered if not completion.name.startswith("_")} == public
    reference = bundled("docs/reference.md").read_text("utf-8")
    assert [word for word in public if word not in reference] == []
