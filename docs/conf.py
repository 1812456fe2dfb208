"""Sphinx's settings. The pages under reference/ are written from the docstrings and the command line at each build."""

import contextlib
import inspect
import io
import re
from pathlib import Path
from types import ModuleType

import spo2lab
from spo2lab.commands import main
from spo2lab.evaluate.task import Task

project, release, copyright = "spo2lab", spo2lab.__version__, "The spo2lab contributors"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
exclude_patterns = ["_build"]
default_role = "literal"
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autosummary_generate = False
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"
html_theme = "pydata_sphinx_theme"
html_title = f"spo2lab {release}"
html_show_sourcelink = False
html_sidebars = {"getting-started": [], "glossary": []}  # these have no pages below them


def _printed(*arguments: str) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as shown, contextlib.suppress(SystemExit):
        main(arguments)
    return shown.getvalue()


def _heading(text: str, line: str) -> str:
    return f"{text}\n{line * len(text)}\n\n"


def _verbatim(text: str) -> str:
    return ".. code-block:: text\n\n" + "".join(f"   {line}\n" for line in text.splitlines()) + "\n"


def _commands(*command: str) -> str:
    text = _printed(*command, "--help")
    usage, _, described = text.partition("\n\n")
    below = re.findall(r"^    ([a-z]+)\b", described, re.MULTILINE) if usage.endswith("...") else []
    own = _heading(" ".join(["spo2lab", *command]), "-") + _verbatim(text)
    return own + "".join(_commands(*command, name) for name in below)


def _package(package: ModuleType) -> str:
    """The names that users call, and apart from them those that only lay out a report."""
    things = {name: thing for name in package.__all__ if not inspect.ismodule(thing := getattr(package, name))}
    helpers = [name for name, thing in things.items() if getattr(thing, "__module__", "").endswith(".report")]
    names = sorted((name for name in things if name not in helpers), key=lambda name: name.lower())
    text = _heading(package.__name__, "=") + f".. automodule:: {package.__name__}\n\n"
    text += ".. autosummary::\n   :nosignatures:\n\n" + "".join(f"   {name}\n" for name in names) + "\n"
    for title, group in (("Functions and classes", names), ("Helpers for reports", helpers)):
        text += _heading(title, "-") if group else ""
        for name in group:
            if inspect.isclass(things[name]) and issubclass(things[name], Task):  # the rest serves `compare` alone
                text += f".. autoclass:: {name}\n   :members: models\n\n"
            elif inspect.isclass(things[name]):
                text += f".. autoclass:: {name}\n   :members:\n   :inherited-members: tuple, BaseException\n\n"
            else:
                text += f".. auto{'function' if inspect.isfunction(things[name]) else 'data'}:: {name}\n\n"
    return text


def _write_reference(folder: Path) -> None:
    pages = {
        "commands": _heading("Commands", "=") + _commands(),
        "notebooks": _heading("Notebooks and their parameters", "=") + _verbatim(_printed("list")),
    }
    for package in (spo2lab, *filter(inspect.ismodule, (getattr(spo2lab, name) for name in spo2lab.__all__))):
        pages[package.__name__] = _package(package)
    folder.mkdir(exist_ok=True)
    for name, text in pages.items():
        (folder / f"{name}.rst").write_text(text, "utf-8")


_write_reference(Path(__file__).with_name("reference"))
