import os
import shutil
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
