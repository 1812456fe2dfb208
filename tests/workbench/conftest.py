import nbformat
import pytest

PARAMETERS = """\
x: float = 1.0  # a number
count: int = 2
label: str = "plain"
flag: bool = True
sizes: list[int] = [1]
data: str = ""
action: str = "pass"
"""
BODY = """\
import os, sys, time
from pathlib import Path
from spo2lab.workbench import Study, at_least
study = Study()
study.say(label)
if data:
    study.uses(Path(data).name, "recorded", [Path(data)])
    print(Path(data).resolve())
"""
ENDING = """\
study.metrics({"double": 2 * x, "pid": os.getpid(), "undefined": float("nan")})
study.claim("x is large.", where="§1", published="2", ours=x, rule=at_least(2))
study.finish()
"""


@pytest.fixture
def here(tmp_path, monkeypatch):
    """The user stands in a folder that holds tiny.ipynb, whose fourth cell executes the parameter `action`."""
    cells = [nbformat.v4.new_markdown_cell("# Tiny\n\nWith $e^{i\\pi}$ in it.")]
    cells += [nbformat.v4.new_code_cell(source) for source in (PARAMETERS, BODY, "exec(action)", ENDING)]
    cells[1].metadata.tags = ["parameters"]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), tmp_path / "tiny.ipynb")
    monkeypatch.chdir(tmp_path)
    return tmp_path
