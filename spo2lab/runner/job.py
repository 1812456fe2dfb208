"""A run before it happens: its parameters checked, its folder chosen and its key worked out."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from spo2lab.core.errors import InputError
from spo2lab.core.files import sha256
from spo2lab.io.names import Key, people
from spo2lab.io.sources import find_files, stem
from spo2lab.runner import coding, modules, provenance
from spo2lab.runner.catalogue import Notebook
from spo2lab.runner.inputs import named_paths, texts_in
from spo2lab.runner.parameters import convert_all
from spo2lab.runner.privacy import public_parameters
from spo2lab.workbench import results
from spo2lab.workbench.results import FOLDER


@dataclass(frozen=True)
class Job:
    """A checked run that has yet to happen. It can be sent to another process or machine."""

    notebook: Notebook
    given: dict[str, Any]
    folder: Path
    cwd: Path
    key: str
    shown: dict[str, Any]  # every parameter's value as it is stored, without folders
    paths: dict[str, list[str]]  # the paths and data sets among each parameter's values
    contents: dict[str, str]  # for each such parameter, a hash of the bytes that it leads to
    timeout_s: float | None = None
    copies: dict[str, Path] = field(default_factory=dict)  # of modules, to run in the place of the user's files
    in_sweep: bool = False  # whose folder holds this run's
    codes: Key | None = None  # whose codes the readers hand out in the place of names

    @property
    def parameters(self) -> dict[str, Any]:
        """Every parameter's value, defaults included."""
        return _with_defaults(self.notebook, self.given)

    def changed_modules(self) -> list[str]:
        """The user's modules that differ from those that the run in the job's folder imported."""
        return modules.changed(results.modules_of(results.read_results(self.folder) or {}), self.cwd)

    def is_stored(self) -> bool:
        """Whether the job's folder holds all that running it would give."""
        if not results.is_current(self.folder, self.key) or self.changed_modules():
            return False
        record = results.read_results(self.folder) or {}
        if self.codes and not people(record["recordings"]) <= set(self.codes.codes().values()):
            return False
        return all(results.module_copy(self.folder, module) for module in results.modules_of(record))


@dataclass(frozen=True)
class Outcome:
    """How a job ended: "done", "reused", "failed", or "refused" for bad input. The texts may quote the user's files."""

    status: str
    message: str = ""
    warnings: str = ""

    @property
    def finished(self) -> bool:
        """Whether the job's folder holds its results."""
        return self.status in ("done", "reused")


def default_folder(notebook: Notebook, given: Mapping[str, Any], codes: Key | None = None) -> Path:
    """Where a run goes without --out. Other parameters get another folder, so no run replaces a different one."""
    name = notebook.name
    if settings := notebook.kept | dict(given):
        data = public_parameters(notebook.parameters, convert_all(notebook.parameters, given), codes).get("data", "")
        mark = "coded-" * bool(codes) + provenance.digest(settings)[:6]
        name = "-".join(filter(None, [name, slug(short_name(data)), mark]))
    return Path("reports", "runs", name)


def short_name(shown: Any) -> str:
    """A stored path parameter without its extension, for the name of a run's folder."""
    return stem(Path(str(shown).replace(FOLDER, "")))


def slug(text: str) -> str:
    """Text as a short, harmless part of a folder's name."""
    return re.sub(r"[^A-Za-z0-9_.]+", "-", text)[:40].strip("-.")


def plan(
    notebook: Notebook,
    given: Mapping[str, Any],
    folder: Path,
    timeout_s: float | None = None,
    hashes: dict[Path, str] | None = None,
    codes: Key | None = None,
) -> Job:
    """Check and convert the parameters, and work out the run's key. No kernel starts, but `codes` gains the files."""
    converted = notebook.kept | convert_all(notebook.parameters, given)
    values = _with_defaults(notebook, converted)
    for name, value in values.items():
        if any(FOLDER in text for text in texts_in(value)):
            raise InputError(f"A stored run does not keep the folder that {name} named. Give it with: -p {name} PATH")
    if notebook.settings:  # a shipped notebook, or a copy; in others these names may mean anything
        if converted.get("data"):
            find_files(converted["data"], recursive=True)
        if converted.get("seed", 0) < 0:
            raise InputError("seed must not be negative.")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; the output needs a folder.")
    if (folder / results.RESULTS).exists() and results.read_results(folder) is None:
        _keep_unreadable(folder / results.RESULTS)
    paths, hashes = named_paths(notebook.parameters, values), {} if hashes is None else hashes
    if codes:
        coding.check_place(codes, folder, (path for named in paths.values() for path in named))
        codes.coded(coding.own_files(paths))
        codes = Key(codes.path.absolute())
        converted = coding.with_codes(codes, converted, paths)
        values = _with_defaults(notebook, converted)
    return Job(
        notebook,
        converted,
        folder.absolute(),
        Path.cwd(),
        key=provenance.run_key(notebook, values, paths, hashes, codes),
        shown=public_parameters(notebook.parameters, values, codes),
        paths=paths,
        contents={name: provenance.content_hash(named, hashes) for name, named in paths.items()},
        timeout_s=timeout_s,
        codes=codes,
    )


def _keep_unreadable(path: Path) -> None:
    """A damaged results.json is redone, but it may be some other program's file: set it aside."""
    path.replace(path.with_name(f"results.unreadable-{sha256(path)[:8]}.json"))


def _with_defaults(notebook: Notebook, given: Mapping[str, Any]) -> dict[str, Any]:
    return {name: parameter.default for name, parameter in notebook.parameters.items()} | dict(given)
