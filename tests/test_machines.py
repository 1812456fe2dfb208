"""Machines that are set up awkwardly."""

import os
from pathlib import Path

import numba.core.caching
import pytest

from spo2lab.commands import main
from spo2lab.core.jit import jit
from spo2lab.workbench.results import read_results


def test_a_temporary_folder_too_long_for_a_socket(here, start):
    (scratch := here / ("t" * 110)).mkdir()
    Path("s.yaml").write_text("notebook: tiny.ipynb\ngrid: {x: [1]}")
    process = start("sweep", "s.yaml", env=os.environ | {"TMPDIR": str(scratch)})
    assert "1 run, 0 reused, 0 failed" in process.communicate(timeout=900)[0]


def test_compiled_code_with_nowhere_to_keep_its_cache(monkeypatch):
    def refuse(locator):
        raise PermissionError

    def twice(x):
        return 2 * x

    monkeypatch.setattr(numba.core.caching._CacheLocator, "ensure_cache_path", refuse)
    with pytest.raises(RuntimeError, match="no locator"):
        numba.njit(cache=True)(twice)
    assert jit()(twice)(4) == 8


def test_temporary_folders_that_cannot_be_deleted_lose_no_run(here, monkeypatch):
    def in_use(*arguments, **options):
        raise OSError("another process is using it")

    monkeypatch.setattr(os, "rmdir", in_use)
    monkeypatch.setattr("tempfile.tempdir", str(here))
    for x in (1, 2):
        assert main(["run", "tiny.ipynb", "-p", "x", str(x), "--out", "out"]) == 0
        assert read_results(here / "out")["metrics"]["double"] == 2 * x
