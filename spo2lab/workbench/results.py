"""A run's folder and a sweep's, written and read back. results.json arrives last, and so marks a finished run."""

from __future__ import annotations

import json
import os
import shutil
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING, Any

from spo2lab.core.errors import InputError
from spo2lab.core.files import write_atomically
from spo2lab.workbench.claims import implied_scope

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
RESULTS, REPORT, NOTEBOOK, THUMBNAIL = "results.json", "report.html", "notebook.ipynb", "thumbnail.png"
FAILED_NOTEBOOK, MODULES = "failed.ipynb", "modules"
FOLDER = "(folder)"  # what stands for a folder of the user's in anything stored
_STAGING, _WITHHELD = ".staging", ".spo2lab-modules"

SWEEP_FORMAT = 1
MANIFEST, TABLE, PAGE = "sweep.json", "summary.csv", "index.html"
UNFINISHED = ".unfinished"  # in a sweep's folder, from the start of its first run until its summary is written


def read_results(folder: Path) -> dict[str, Any] | None:
    """A finished run's results, or None if the folder holds no finished run."""
    try:
        results = json.loads((folder / RESULTS).read_text(encoding="utf-8"))
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return None
    if not isinstance(results, dict) or not {"format", "notebook"} <= results.keys():
        return None
    if results["format"] != FORMAT:
        raise InputError(
            f"{folder / RESULTS} has format {results['format']}, and this spo2lab reads format {FORMAT}. "
            "Upgrade spo2lab, or choose another folder."
        )
    results.setdefault("findings", [])
    for claim in results.get("claims", []):  # the first release wrote none of these
        claim.setdefault("scope", implied_scope(claim["statement"], claim["where"]))
        for key, value in {"interval": None, "interval_text": "", "uncertain": False}.items():
            claim.setdefault(key, value)
    return results


def claim_name(claim: Mapping[str, Any]) -> str:
    """What tells a stored claim from all others of its run. One statement may be tested in several ways."""
    return f"{claim['statement']} [{claim['scope']}, {claim['data_kind']}]"


def verdict_text(claim: Mapping[str, Any]) -> str:
    """A stored claim's verdict, as in "holds" or "holds, uncertain"."""
    return f"{claim['verdict']}{', uncertain' if claim['uncertain'] else ''}"


def is_current(folder: Path, key: str) -> bool:
    """Whether the folder holds this very run, with none of its files missing."""
    results = read_results(folder)
    if results is None or results["provenance"]["key"] != key:
        return False
    return all((folder / name).is_file() for name in results["files"])


@contextmanager
def locked(folder: Path, stopping: threading.Event | None = None, wait: bool = True) -> Iterator[None]:
    """Get sole use of a folder, and complete a `store` that a killed process began.

    Without `wait`, a folder that is in use raises TimeoutError.
    """
    from filelock import FileLock, Timeout

    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / ".lock")
    if not wait:
        lock.acquire(timeout=0)
    while not lock.is_locked:
        if stopping and stopping.is_set():
            raise InterruptedError("interrupted")
        with suppress(Timeout):
            lock.acquire(timeout=0.5)
    try:
        _promote(folder)
        yield
    finally:
        lock.release()


def inside(folder: Path, name: str) -> Path | None:
    """The path that a name in results.json stands for, or None if it would lead out of the run's folder."""
    parts = PureWindowsPath(name)  # which knows drives and both kinds of slash
    if parts.anchor or not parts.parts or ".." in parts.parts:
        return None
    path = folder.joinpath(*parts.parts)
    return path if path.parent.resolve().is_relative_to(folder.resolve()) else None


def store(folder: Path, results: Mapping[str, Any], files: Mapping[str, str | bytes]) -> None:
    """Replace the run in a locked folder. The old run stays whole until all of the new one is on disk.

    Names may lead into subfolders. The copies in modules/ are listed by `results` itself, and not among its files.
    """
    staging = folder / _STAGING
    listed = sorted(files.keys() - set(_module_files(results)))
    text = json.dumps({**results, "files": listed}, indent=1, ensure_ascii=False, allow_nan=False)
    try:
        for name, content in {**files, RESULTS: text + "\n"}.items():
            if inside(folder, name) is None:
                raise InputError(f"{name} would be written outside the run's folder.")
            (staging / name).parent.mkdir(parents=True, exist_ok=True)
            write_atomically(staging / name, content)
    finally:
        _promote(folder)


def modules_of(results: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The `name` and `sha256` of each module of the user's own that a run imported."""
    return list(results.get("provenance", {}).get("modules", []))


def module_copy(folder: Path, module: Mapping[str, Any]) -> Path | None:
    """Where a run's copy of a module is: in its folder, or withheld beside the site that the run lies in."""
    withheld = (inside(parent / _WITHHELD, _withheld_name(module)) for parent in folder.resolve().parents)
    places = (inside(folder, f"{MODULES}/{module['name']}"), *withheld)
    return next((path for path in places if path and path.is_file()), None)


def withhold_modules(site: Path) -> None:
    """Move the copies of modules out of every run in a site, to a folder beside it where `module_copy` finds them."""
    beside = site.resolve().parent / _WITHHELD
    for folder in [path.parent for path in site.rglob(MODULES)]:
        for module in modules_of(read_results(folder) or {}):
            name = f"{MODULES}/{module['name']}"
            if (copy := inside(folder, name)) and copy.is_file() and (kept := inside(beside, _withheld_name(module))):
                kept.parent.mkdir(parents=True, exist_ok=True)
                write_atomically(beside / ".gitignore", "*\n")
                write_atomically(kept, copy.read_bytes())
                remove(folder, name)


def expose_modules(folder: Path, target: Path) -> None:
    """Put the copies of a run's modules into `target`: the run's own folder, or a published copy of it."""
    for module in modules_of(read_results(folder) or {}):
        if (copy := module_copy(folder, module)) and (path := inside(target, f"{MODULES}/{module['name']}")):
            path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(path, copy.read_bytes())


def _withheld_name(module: Mapping[str, Any]) -> str:
    return f"{module['sha256']}/{module['name']}"


def _module_files(results: Mapping[str, Any]) -> list[str]:
    return [f"{MODULES}/{module['name']}" for module in modules_of(results)]


def remove(folder: Path, name: str) -> None:
    """Delete a run's file, and the subfolders that this leaves empty."""
    if (path := inside(folder, name)) and not path.is_dir():
        with suppress(FileNotFoundError, NotADirectoryError):
            path.unlink()
        with suppress(OSError):
            for parent in path.relative_to(folder).parents[:-1]:
                (folder / parent).rmdir()


def _promote(folder: Path) -> None:
    """Move a complete staged run into place, and discard an incomplete one. Safe to repeat."""
    staging = folder / _STAGING
    if (staging / RESULTS).exists():
        old, new = read_results(folder) or {}, json.loads((staging / RESULTS).read_bytes())
        for name in (RESULTS, FAILED_NOTEBOOK, *old.get("files", []), *_module_files(old)):
            remove(folder, name)
        for name in (*new["files"], *_module_files(new), RESULTS):
            if (target := inside(folder, name)) and (staging / name).exists():
                target.parent.mkdir(parents=True, exist_ok=True)
                (staging / name).replace(target)
    shutil.rmtree(staging, ignore_errors=True)


def read_manifest(folder: Path) -> dict[str, Any] | None:
    """A sweep's sweep.json, or None if it has none."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return None
    if manifest.get("format") != SWEEP_FORMAT:
        raise InputError(
            f"{folder / MANIFEST} is not of format {SWEEP_FORMAT}, which this spo2lab reads. Upgrade spo2lab."
        )
    return manifest


def as_frame(manifest: dict[str, Any]) -> pd.DataFrame:
    """A manifest with a row for each run."""
    import pandas as pd

    rows = []
    verdicts: list[dict[str, Any]] = []
    for run in manifest["runs"]:
        verdicts.append({})
        row = {"run": run["run"], "status": run["status"], "error": run["error"]}
        for kind in ("parameters", "metrics"):
            row |= {f"{kind}.{name}" if name in row else name: value for name, value in run[kind].items()}
        for claim in run.get("claims", []):  # which earlier releases did not store
            low, high = claim["interval"] or (None, None)
            found = {"verdict": verdict_text(claim), "found": claim["ours"], "low": low, "high": high}
            found |= {"is a range": True} if claim["interval_text"].startswith("range") else {}
            verdicts[-1] |= {f"{part}: {claim_name(claim)}": value for part, value in found.items()}
        rows.append(row)
    return pd.concat([pd.DataFrame(rows), pd.DataFrame(verdicts)], axis="columns")


def as_csv(manifest: dict[str, Any]) -> str:
    """The text of summary.csv."""
    from spo2lab.workbench.tables import to_csv

    return to_csv(as_frame(manifest).map(lambda value: json.dumps(value) if isinstance(value, list | dict) else value))


def load_sweep(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """Read the results of a sweep.

    Parameters
    ----------
    folder : path
        The sweep's output folder, or its summary.csv.

    Returns
    -------
    DataFrame
        A row per run: `run`, `status`, `error`, then every parameter and metric with its own type. One whose name is
        already taken gets the prefix "parameters." or "metrics.". Each claim then has four columns, whose headings
        begin with "verdict: ", "found: ", "low: " and "high: ". The last two are the ends of its 95% interval,
        unless a further column, "is a range: ", marks them as the lowest and highest single value.
    """
    folder = Path(folder).expanduser()
    folder = folder.parent if folder.name == TABLE else folder
    if (manifest := read_manifest(folder)) is None:
        raise InputError(f"{folder} holds no finished sweep.")
    if (folder / UNFINISHED).exists():
        warnings.warn(f"The latest sweep in {folder} has not finished. These are the earlier results.", stacklevel=2)
    return as_frame(manifest)
