import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):  # the tests already run one per core
    os.environ.setdefault(variable, "1")

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real recordings that docs/development.md describes."""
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
    from spo2lab.forecast.warning.model import EarlyWarning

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
            subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options)
        )
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()
        process.stdout.close()
