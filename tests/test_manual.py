"""Follows the README and each page of the manual as a reader would: block by block, in a folder from `spo2lab init`.

The pages carry no markers for this test. These rules say what becomes of each block:

- A block after the words "Save this as `NAME`:" is saved. Text after "`NAME` begins:" must be the start of that file.
  Text that a command "prints" must be in its output. Any other plain text is an illustration.
- Python runs in one namespace for each page. If it needs a cluster, only its imports and names are checked.
- A command runs, unless `only_checked` knows that it needs the network, a checkout or a person.
- A notebook that a page tells the reader to save is made from the page's Python so far.
- The reader's own files, such as my-night.csv, are copies of the examples.
- To save time, a paper's notebook runs at its `quick` size, and a shipped sweep does only its first run.
"""

import argparse
import ast
import contextlib
import importlib
import importlib.util
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from unittest import mock

import matplotlib.pyplot as plt
import nbformat
import pytest
import yaml

from spo2lab import InputError
from spo2lab.commands import main
from spo2lab.commands.notebooks import given_parameters
from spo2lab.datasets.catalogue import NAMES
from spo2lab.runner.catalogue import builtin_notebooks, open_notebook
from spo2lab.runner.parameters import convert_all
from spo2lab.runner.sweep import open_sweep

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^( *)```(\S*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
OWN_FILES = {
    "my-night.csv": "simulated-night.csv",
    "my-nights": "simulated-nights",
    "my-walk.csv": "simulated-walk-cohort/S01/accelerometer.csv",
    "my-cohort": "simulated-walk-cohort",
}
QUICK = {notebook.name: notebook.settings.get("quick", {}) for notebook in builtin_notebooks()}
TOOLS = {"tour", "overview", "cohort", "device_accuracy", "benchmark"}  # these run exactly as the page says


def blocks(page):
    """Each block's line, language and code, with the paragraph before it."""
    text = page.read_text("utf-8")
    for found in BLOCK.finditer(text):
        indent, language, code = found.groups()
        before = " ".join(text[: found.start()].strip().split("\n\n")[-1].split())
        if not language.startswith("{") and language != "math":  # Sphinx's directives, and formulas
            yield text.count("\n", 0, found.start()) + 1, language, re.sub(f"(?m)^{indent}", "", code), before


def parse(arguments):
    """The options of a spo2lab command, which is not carried out. A notebook's parameters are checked too."""
    parsed, parse_args = [], argparse.ArgumentParser.parse_args

    def only_parse(parser, words):
        parsed.append(parse_args(parser, words))
        return argparse.Namespace(handler=lambda options: 0)

    with mock.patch.object(argparse.ArgumentParser, "parse_args", only_parse):
        main(arguments)
    if arguments[0] == "run":
        convert_all(open_notebook(parsed[0].notebook).parameters, given_parameters(parsed[0]))
    if arguments[0] == "sweep":
        open_sweep(arguments[1])
    return parsed[0]


def only_checked(words):
    """Whether a command cannot run here. If so, check what can be checked."""
    match words:
        case ["make", *targets]:
            known = re.findall(r"(?m)^([\w-]+):", (ROOT / "Makefile").read_text("utf-8"))
            assert {target for target in targets if "=" not in target} <= set(known)
        case ["source", script]:
            assert f"BIN := {Path(script).parent}\n" in (ROOT / "Makefile").read_text("utf-8")
        case ["pip", "install", *_] | ["conda", *_] | ["pytest", *_] | ["python", "-m", "pytest", *_]:
            assert all((ROOT / word).exists() for word in words if word.endswith((".txt", ".yml", ".py")))
            extras = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["optional-dependencies"]
            assert all(set(named.split(",")) <= set(extras) for named in re.findall(r"\[(.*?)]", " ".join(words)))
        case ["python", script, *_] if script.startswith("benchmarks/"):
            assert (ROOT / script).is_file()
        case ["jupyter", "lab", *paths]:
            assert importlib.util.find_spec("jupyterlab") and all(map(os.path.exists, paths))
        case ["spo2lab", "data", "fetch", name, *_]:
            assert name in NAMES and parse(words[1:])
        case ["spo2lab", *rest] if {"reproduce", "--scheduler", *NAMES} & {word.split("/")[0] for word in rest}:
            parse(rest)
        case _:
            return False
    return True


def check_names(code):
    """Of code for a cluster: it compiles, and whatever it imports from an installed package exists."""
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.ImportFrom) and importlib.util.find_spec(node.module.split(".")[0]):
            assert all(hasattr(importlib.import_module(node.module), name.name) for name in node.names)


class Reader:
    def __init__(self):
        self.names, self.cells, self.printed = {"__name__": "__main__"}, [], ""

    def follow(self, language, code, before):
        if saved := re.search(r"Save (?:this|it) as `([^`]+)`:$", before):
            Path(saved[1]).write_text(code, "utf-8")
        elif language == "python":
            self.python(code)
        elif language == "sh":
            if notebook := re.search(r"Save the notebook as `([^`]+)`", before):
                self.save_notebook(notebook[1])
            for line in code.replace("\\\n", " ").splitlines():
                self.command(line)
        elif shown := re.search(r"`([^`]+)` begins:$", before):
            assert Path(shown[1]).read_text("utf-8").startswith(code)
        elif "prints" in before:
            assert set(code.splitlines()) <= set(self.printed.splitlines())
        else:
            assert language in ("text", "") and not re.search(r"(?m)^spo2lab ", code), "No rule covers this block."

    def python(self, code):
        if re.search(r"^from (dask|distributed)", code, re.MULTILINE):
            return check_names(code)
        self.cells.append(code)
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(code, self.names)
        for promised in re.findall(r"(?m)^print\(.*\n# (.*)", code):
            assert promised in printed.getvalue()

    def save_notebook(self, name):
        cells = [nbformat.v4.new_markdown_cell("# The title"), *map(nbformat.v4.new_code_cell, self.cells)]
        cells[1].metadata.tags = ["parameters"]
        nbformat.write(nbformat.v4.new_notebook(cells=cells), name)

    def command(self, line):
        words = shlex.split(line, comments=True)
        if not words or only_checked(words):
            return
        if words[0] == "cd":
            return enter(words[1])
        if words[0] != "spo2lab" or {"|", ">", "<", "&&"} & set(words):
            script = f'spo2lab() {{ {shlex.quote(sys.executable)} -m spo2lab "$@"; }}; {line}'
            return subprocess.run(["bash", "-eo", "pipefail", "-c", script], check=True, stdin=subprocess.DEVNULL)
        arguments = [os.path.expanduser(word) for word in words[1:]]  # noqa: PTH111 (most words are no paths)
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            status = main(shortened(arguments))
        self.printed = printed.getvalue()
        assert status == 0, f"{line}\n{self.printed}"


def shortened(arguments):
    if arguments[0] == "run":
        options = parse(arguments)
        name = Path(options.notebook).stem
        for key, value in ({} if name in TOOLS else QUICK.get(name, {})).items():
            arguments += [] if key in given_parameters(options) else ["-p", key, str(value)]
    if arguments[0] == "sweep" and (ROOT / "papermill_runs" / (name := f"{Path(arguments[1]).stem}.yaml")).exists():
        parse(arguments)
        sweep = yaml.safe_load((path := Path("papermill_runs", name)).read_text("utf-8"))
        fixed = sweep.get("parameters", {}) | QUICK[Path(sweep["notebook"]).stem]
        sweep["grid"] = {key: values[:1] for key, values in sweep["grid"].items()}
        sweep["parameters"] = {key: value for key, value in fixed.items() if key not in sweep["grid"]}
        path.write_text(yaml.safe_dump(sweep), "utf-8")
        arguments[1] = str(path)
    return arguments


@pytest.fixture(scope="module")
def starter(tmp_path_factory):
    folder = tmp_path_factory.mktemp("starter")
    assert main(["init", str(folder)]) == 0
    return folder


def enter(folder):
    """Stand in a working folder, and put the reader's own files there."""
    os.chdir(folder)
    for name, example in OWN_FILES.items():
        source = Path("data/examples", example)
        (shutil.copytree if source.is_dir() else shutil.copy)(source, name)


def case(page):
    slow = re.search(r"(?m)^spo2lab (run|sweep|train)|^```python", page.read_text("utf-8"))
    return pytest.param(page, id=page.stem, marks=[pytest.mark.full_run] if slow else [])


@pytest.mark.parametrize("page", [case(page) for page in PAGES if any(blocks(page))])
def test_a_reader_can_follow_the_page(page, starter, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    enter(shutil.copytree(starter, tmp_path / "work"))
    monkeypatch.setenv("HOME", str(tmp_path))
    reader = Reader()
    with plt.rc_context():
        for line, language, code, before in blocks(page):
            try:
                reader.follow(language, code, before)
            except (Exception, SystemExit) as error:
                error.add_note(f"In the block at {page.name}:{line}")
                raise
            finally:
                plt.close("all")


@pytest.mark.parametrize(
    "line",
    [
        "make nothing",
        "spo2lab reproduce --nothing",
        "spo2lab data fetch nothing",
        "spo2lab run overview -p data hugcdn -p nothing 1",
        "spo2lab summary nothing.csv",
        "spo2lab summary nothing.csv | cat",
        "pip install '.[nothing]'",
    ],
)
def test_a_wrong_command_is_noticed(line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises((AssertionError, SystemExit, InputError, subprocess.CalledProcessError)):
        Reader().command(line)
