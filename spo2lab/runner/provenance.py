"""What a result depends on. A run is redone when any of it changes, and only then."""

import hashlib
import json
import os
import platform
import sys
from collections.abc import Iterable, Mapping
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from spo2lab import __version__
from spo2lab.core.files import PACKAGE, bundled, sha256
from spo2lab.datasets.catalogue import data_set
from spo2lab.datasets.fetch import count_usable
from spo2lab.io.names import Key
from spo2lab.runner.catalogue import Notebook
from spo2lab.runner.coding import own_files
from spo2lab.runner.inputs import data_set_of, files_named
from spo2lab.workbench.optional import with_tag_line

_REPORTED = (
    "numpy scipy pandas scikit-learn statsmodels cvxpy highspy clarabel numba matplotlib "
    "edfio wfdb papermill nbconvert ipykernel"
)


def digest(value: Any) -> str:
    """The SHA-256 of a JSON-like value."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


@cache
def _installed() -> dict[str, str]:
    """Every installed package's version. The name of its metadata folder is far quicker than its contents."""
    found: dict[str, str] = {}
    for entry in sys.path:
        for folder in sorted(Path(entry or ".").glob("*.dist-info")):
            name, _, version = folder.stem.partition("-")
            found.setdefault(name.lower().replace("_", "-"), version)
    return found


def package_versions() -> dict[str, str]:
    """The versions of Python and of the packages that compute results."""
    named = {name: _installed().get(name) or metadata.version(name) for name in _REPORTED.split()}
    return {"python": platform.python_version(), "spo2lab": __version__, **named}


@cache
def source_hash() -> str:
    """The helper package with its templates, and the shipped tables and examples."""
    hashes = {}
    for folder in (PACKAGE, bundled("data/published"), bundled("data/examples")):
        for path in folder.rglob("*"):
            relative = path.relative_to(folder)
            if path.is_file() and not {"__pycache__", "_bundled", ".ipynb_checkpoints"} & set(relative.parts):
                hashes[f"{folder.name}/{relative.as_posix()}"] = sha256(path)
    return digest(hashes)


def notebook_hash(notebook: Notebook) -> str:
    """The cells' text and tags. Outputs and the metadata that JupyterLab rewrites do not count."""
    return digest([(kind, with_tag_line(text, tags * (kind == "code")), tags) for kind, text, tags in notebook.cells])


def _hashed(paths: Iterable[str], hashes: dict[Path, str]) -> list[tuple[Path, str]]:
    files = files_named(paths)
    hashes.update({path: sha256(path) for path in files if path not in hashes})
    return [(path, hashes[path]) for path in files]


def content_hash(paths: Iterable[str], hashes: dict[Path, str]) -> str:
    """One hash of the bytes that paths lead to, whatever the files are called. `hashes` remembers each file's."""
    return digest(sorted(found for _, found in _hashed(paths, hashes)))


def run_key(
    notebook: Notebook,
    parameters: Mapping[str, Any],
    paths: Mapping[str, list[str]],
    hashes: dict[Path, str],
    codes: Key | None = None,
) -> str:
    """One hash of the notebook, source, parameters, input bytes, installed packages and the files' `codes`.

    Pass the same `hashes` for many runs to read each input only once.
    """
    named, inputs = [path for name in sorted(paths) for path in paths[name]], []
    for files in (_hashed([path], hashes) for path in named):
        top = os.path.commonpath([path.absolute().parent for path, _ in files]) if files else ""
        inputs += [(path.absolute().relative_to(top).as_posix(), found) for path, found in files]
    # A report says how much of a public set was there, also when it reads only a part of that.
    fetched = {name: count_usable(data_set(name)) for name in filter(None, map(data_set_of, named))}
    code = [notebook.name, notebook_hash(notebook), source_hash(), *([codes.coded(own_files(paths))] if codes else [])]
    return digest([*code, dict(parameters), inputs, fetched, platform.python_version(), _installed()])
