import os
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from hypothesis import settings

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):  # the tests already run one per core
    os.environ.setdefault(variable, "1")

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real recordings that docs/architecture.md describes."""
    folder = os.environ.get("SPO2LAB_TEST_DATA")
    if not folder:
        pytest.skip("SPO2LAB_TEST_DATA is not set")
    return Path(folder).resolve()


@pytest.fixture(autouse=True)
def no_fetched_data(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("SPO2LAB_DATA", str(tmp_path_factory.mktemp("downloads")))


@pytest.fixture
def browser():
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not program:
        pytest.skip("Chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture(scope="session")
def model():
    """A small early-warning model, fitted on simulated patients."""
    from spo2lab.forecast.simulate import simulate_cohort
    from spo2lab.warning.model import EarlyWarning

    return EarlyWarning(max_rows=4000).fit(simulate_cohort(3, 3000))


@pytest.fixture(scope="session")
def model_file(model, tmp_path_factory):
    model.save(path := tmp_path_factory.mktemp("model") / "model.json")
    return path


@pytest.fixture
def start():
    """Starts `spo2lab` as a process of its own, and ends it after the test."""
    started = []

    def start(*arguments, module="spo2lab", **options):
        command = [sys.executable, "-m", module, *arguments]
        started.append(
            subprocess.Popen(
                command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8", errors="replace", **options
            )
        )
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()
        process.stdout.close()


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
