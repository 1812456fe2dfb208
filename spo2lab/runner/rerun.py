"""A stored run as a job again: its own notebook, parameters and modules, with its inputs found or asked for."""

import glob
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from spo2lab.errors import InputError
from spo2lab.files import sha256
from spo2lab.io.sources import find_files
from spo2lab.resources import bundled, data_home
from spo2lab.runner import modules, provenance
from spo2lab.runner.catalogue import open_notebook
from spo2lab.runner.comparison import Run
from spo2lab.runner.inputs import data_set_of, files_named, is_expression, is_path_parameter, texts_in
from spo2lab.runner.job import Job, plan, slug
from spo2lab.runner.parameters import convert_all
from spo2lab.runner.privacy import FOLDER, replace_texts
from spo2lab.workbench import results

_DEPTHS = ("", "*/", "*/*/")  # how far under a folder an input is looked for


def plan_rerun(
    run: Run, given: Mapping[str, str], out: Path | None, ask: Callable[[str], str], timeout_s: float | None = None
) -> Job:
    """`ask` gets a question about an input, and returns a path, or "" if there is nobody to ask."""
    if not (stored := run.folder / results.NOTEBOOK).is_file():
        raise InputError(f"{run.folder} has no {results.NOTEBOOK} to run again.")
    notebook = replace(open_notebook(str(stored)), name=run.record["notebook"])
    settings, questions = convert_all(notebook.parameters, given), {}
    for name, parameter in notebook.parameters.items():
        value = notebook.kept.get(name, parameter.default)
        if name in settings or (is_expression(parameter, value) and FOLDER not in value):
            continue
        if paths := _paths_to_find(run, name, value):
            found = {path: place for path in paths if (place := _find(run, name, path))}
            if len(found) == len(paths):
                if (located := replace_texts(value, found)) != value:
                    settings[name] = located
            elif answer := ask(question := _question(run, name, value)):
                settings[name] = answer
            else:
                questions[name] = question
    if questions:
        wanted = " ".join(f"-p {name} PATH" for name in questions)
        raise InputError(f"{' '.join(questions.values())} Say where with: spo2lab rerun {run.folder} {wanted}")
    copies = _copies(run)
    return replace(plan(notebook, settings, _folder(run, given, out), timeout_s), copies=copies)


def _paths_to_find(run: Run, name: str, value: Any) -> list[str]:
    """The user's paths in a value. Runs of the first release do not say which parameters held any."""
    about = run.record["provenance"]
    texts = list(dict.fromkeys(texts_in(value)))
    if "paths" not in about:
        inputs = {file["name"] for file in about["inputs"]}
        texts = [text for text in texts if text in inputs or (inputs and is_path_parameter(name))]
    elif name not in about["paths"]:
        return []
    for text in filter(data_set_of, texts):
        find_files(text, recursive=True)  # which says how to fetch it
    return [text for text in texts if not data_set_of(text)]


def _find(run: Run, name: str, stored: str) -> str | None:
    """A place with the run's very bytes. Failing that, what the stored value names here, if it has the run's files."""
    about, hashes = run.record["provenance"], dict[Path, str]()
    known = {file["sha256"] for file in about["inputs"]}
    for candidate in _candidates(run, stored):
        with suppress(OSError):
            if Path(candidate).is_file() and sha256(Path(candidate)) in known:
                return candidate
            if provenance.content_hash([candidate], hashes) == about.get("paths", {}).get(name):
                return candidate if files_named([candidate]) or Path(candidate).exists() else None
    names = {file["name"] for file in about["inputs"]}
    if Path(stored).is_file() or any(file.name in names for file in files_named([stored])):
        return stored
    return None


def _candidates(run: Run, stored: str) -> Iterator[str]:
    """Folders are known by a file that the run read in them."""
    inputs = run.record["provenance"]["inputs"]
    is_folder = stored.startswith(FOLDER)
    if not is_folder:
        yield stored
    roots = (Path(), run.folder.absolute().parent, data_home(), bundled("data/examples"))
    for file in inputs[:1] if is_folder else [{"name": stored}]:
        for root, depth in ((root, depth) for depth in _DEPTHS for root in roots):
            for path in map(Path, sorted(glob.glob(depth + glob.escape(file["name"]), root_dir=root))):  # noqa: PTH207
                with suppress(OSError):
                    if not is_folder:
                        yield str(root / path)
                    elif sha256(root / path) == file["sha256"]:
                        yield from (str(root / folder) + stored.removeprefix(FOLDER) for folder in path.parents[:-1])


def _question(run: Run, name: str, value: Any) -> str:
    names = [file["name"] for file in run.record["provenance"]["inputs"]]
    listed = ", ".join(names[:5]) + (f" and {len(names) - 5} more" if names[5:] else "")
    read = f" The run read {listed}." if names and names != [value] else ""
    return f"The input {name}, stored as {value!r}, was not found.{read}"


def _copies(run: Run) -> dict[str, Path]:
    """A module that was published without its copy must be at hand."""
    copies, missing = {}, []
    for module in results.modules_of(run.record):
        if copy := results.module_copy(run.folder, module) or _at_hand(module):
            copies[module["name"]] = copy.absolute()
        else:
            missing.append(module["name"])
    if missing:
        raise InputError(
            f"The run imported {', '.join(missing)}, and came without a copy. "
            f"Ask its author, and put what you get in the working folder or in {run.folder / results.MODULES}."
        )
    return copies


def _at_hand(module: Mapping[str, Any]) -> Path | None:
    return modules.locate(module, Path.cwd()) or modules.locate({"name": module["name"]}, Path.cwd())


def _folder(run: Run, given: Mapping[str, str], out: Path | None) -> Path:
    checked = run.folder.resolve()
    if out is None:
        mark = provenance.digest([str(checked), run.record["provenance"].get("key"), dict(given)])[:6]
        out = Path("reports", "runs", f"{slug(run.record['notebook'])}-rerun-{mark}")
        return checked.parent / out.name if out.resolve().is_relative_to(checked) else out
    if out.resolve().is_relative_to(checked) or (out.exists() and out.samefile(checked)):
        raise InputError(f"A rerun never writes into the run that it checks. Choose an --out outside {run.folder}.")
    return out
