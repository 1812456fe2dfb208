"""A stored run as a job again: its own notebook, parameters and modules, with its inputs found or asked for."""

import glob
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from spo2lab.core.errors import InputError
from spo2lab.core.files import bundled, data_home, sha256
from spo2lab.io.names import Key
from spo2lab.io.sources import find_files
from spo2lab.runner import modules, provenance
from spo2lab.runner.catalogue import Notebook, open_notebook
from spo2lab.runner.comparison import Run, renamed
from spo2lab.runner.inputs import data_set_of, files_named, is_expression, is_path_parameter, named_paths, texts_in
from spo2lab.runner.job import Job, plan, slug
from spo2lab.runner.parameters import convert_all
from spo2lab.runner.privacy import map_text, replace_texts
from spo2lab.workbench import results
from spo2lab.workbench.results import FOLDER

_DEPTHS = ("", "*/", "*/*/")  # how far under a folder an input is looked for


def plan_rerun(
    run: Run,
    given: Mapping[str, str],
    out: Path | None,
    ask: Callable[[str], str],
    timeout_s: float | None = None,
    codes: Key | None = None,
) -> Job:
    """`ask` gets a question about an input, and returns a path, or "" if there is nobody to ask."""
    if not (stored := run.folder / results.NOTEBOOK).is_file():
        raise InputError(f"{run.folder} has no {results.NOTEBOOK} to run again.")
    notebook = replace(open_notebook(str(stored)), name=run.record["notebook"])
    if codes:  # with the run's own key, its files can be looked for under their real names
        about = run.record["provenance"]
        run = replace(
            run, record={**run.record, "provenance": about | {"inputs": map_text(about["inputs"], codes.real)}}
        )
        notebook = replace(notebook, kept=map_text(notebook.kept, codes.real))
    settings, questions = convert_all(notebook.parameters, given), {}
    for name, parameter in notebook.parameters.items():
        value = notebook.kept.get(name, parameter.default)
        if name in settings or (is_expression(parameter, value) and FOLDER not in value):
            continue
        if paths := _paths_to_find(run, name, value):
            found = {path: place for path in paths if (place := _find(run, name, path) or _edited(run, path))}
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
    settings = _following_names(run, notebook, settings) | settings
    copies = _copies(run)
    return replace(plan(notebook, settings, _folder(run, given, out), timeout_s, codes=codes), copies=copies)


def _following_names(run: Run, notebook: Notebook, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Kept values that name a recording which is called otherwise here, as one that was published under a code is."""
    paths = named_paths(notebook.parameters, notebook.kept | dict(settings))
    files = files_named(path for named in paths.values() for path in named)
    here = [{"name": file.name, "sha256": sha256(file)} for file in files]
    names = renamed(run.record["provenance"]["inputs"], here)
    values = {name: replace_texts(value, names) for name, value in notebook.kept.items() if name not in paths}
    return {name: value for name, value in values.items() if value != notebook.kept[name]}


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
    known = sorted(file["sha256"] for file in about["inputs"])
    whole = about["paths"][name] if "paths" in about else provenance.digest(known) if name == "data" else None
    names = {file["name"] for file in about["inputs"]}
    for candidate in _candidates(stored, about["inputs"], run.folder):
        with suppress(OSError):
            if Path(candidate).is_file() and sha256(Path(candidate)) in known:
                return candidate
            if files_named([candidate]) and provenance.content_hash([candidate], hashes) == whole:
                return candidate
    if Path(stored).is_file() or any(file.name in names for file in files_named([stored])):
        return stored
    return None


def _edited(run: Run, stored: str) -> str | None:
    """The folder that has all the names that the run read from it, and the most of their bytes.

    A run does not say which file came from which folder, so this is tried only if it had a single one.
    """
    inputs, texts = run.record["provenance"]["inputs"], list(texts_in(run.record["parameters"]))
    if not stored.startswith(FOLDER) or sum(text.startswith(FOLDER) for text in texts) != 1:
        return None
    wanted = [file for file in inputs if file["name"] not in texts]
    names, known, unchanged = Counter(file["name"] for file in wanted), {file["sha256"] for file in wanted}, {}
    for candidate in dict.fromkeys(_candidates(stored, wanted, run.folder)):
        with suppress(OSError):
            files = [file for file in files_named([candidate]) if file.name in names]
            if Counter(file.name for file in files) == names:
                unchanged[candidate] = sum(sha256(file) in known for file in files)
    return max(unchanged, key=unchanged.__getitem__) if any(unchanged.values()) else None


def _candidates(stored: str, inputs: list[dict[str, str]], run: Path) -> Iterator[str]:
    """A folder is known by the first file that the run read. The first release stored a path's last part."""
    yield stored
    if not stored.startswith(FOLDER):
        yield from (str(root / path) for root, path in _files_called(stored, run))
    if inputs and stored not in {file["name"] for file in inputs}:
        last = stored.removeprefix(FOLDER).lstrip("/")
        for root, path in _files_called(inputs[0]["name"], run):
            for folder in path.parents[:-1] if not glob.has_magic(last) else path.parents:
                is_set = root == data_home() and data_set_of(folder.as_posix())
                place = (folder if is_set else root / folder) / (last if glob.has_magic(last) else "")
                yield place.as_posix()


def _files_called(name: str, run: Path) -> Iterator[tuple[Path, Path]]:
    for depth in _DEPTHS:
        for root in (Path(), run.absolute().parent, data_home(), bundled("data/examples")):
            found = glob.glob(depth + glob.escape(name), root_dir=root)  # noqa: PTH207 (passes over hidden folders)
            yield from ((root, Path(path)) for path in sorted(found))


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
