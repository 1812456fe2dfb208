"""A site made of copies of chosen runs, in a folder that holds nothing else of the user's."""

import base64
import json
import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from spo2lab.core.errors import InputError
from spo2lab.core.files import write_atomically
from spo2lab.publishing.codes import Coder, people
from spo2lab.publishing.contents import Entry
from spo2lab.workbench import results

_LEDGER = ".published.json"  # what the last copy wrote, and the next may therefore remove
_NO_PICTURE = "A picture was left out, since names in it could not be replaced."

Files = Iterator[tuple[str, str | bytes]]


def names_in(entry: Entry) -> set[str]:
    """The names of the user's own recordings in a run or sweep, without their extensions."""
    names = []
    for run in entry.runs():
        if "recordings" in run.record:
            names += run.record["recordings"]
        elif inputs := run.record["provenance"]["inputs"]:  # the first release also showed a folder given as data
            names += [*(file["name"] for file in inputs), run.record["parameters"].get("data") or ""]
    for run in entry.record["runs"] if entry.is_sweep else []:
        if run["status"] != "finished":
            files = [str(value) for key, value in run["parameters"].items() if key.endswith("data") and value]
            names += [file for file in files if not file.startswith(results.FOLDER)]
    return people(map(str, names))


def copy_site(entries: list[Entry], target: Path, codes: dict[str, str] | None, modules: bool) -> None:
    """Replace an earlier copy in `target`. Files that it did not write, such as .git or CNAME, stay.

    The earlier copy stays whole until all of the new one is on disk. A site with `codes` has no PDF files.
    """
    ledger = target / _LEDGER
    if not ledger.exists() and any(not path.name.startswith(".") and path.name != "CNAME" for path in target.glob("*")):
        raise InputError(f"{target} holds files that publish did not write. Name a new or an empty folder.")
    files: dict[str, str | bytes] = {}
    for entry in entries:
        own = {name: codes[name] for name in names_in(entry) if name in codes} if codes else {}
        if own:
            files |= (
                _coded_sweep(entry, Coder(own), modules)
                if entry.is_sweep
                else _coded_run(entry, _link(entry), Coder(own), modules)
            )
        else:
            files |= {f"{entry.link}/{name}": path.read_bytes() for name, path in entry.files(modules).items()}
    _replace(target, files if codes is None else dict(_without_pdfs(files)))


def _replace(target: Path, files: dict[str, str | bytes]) -> None:
    ledger, staging = target / _LEDGER, target / ".publishing"
    earlier = json.loads(ledger.read_bytes())["files"] if ledger.exists() else []
    staging.mkdir(parents=True, exist_ok=True)
    try:
        for number, content in enumerate(files.values()):
            write_atomically(staging / str(number), content)
        write_atomically(ledger, json.dumps({"format": 1, "files": [*earlier, *files]}))
        for name in earlier:
            results.remove(target, name)
        for number, name in enumerate(files):
            (target / name).parent.mkdir(parents=True, exist_ok=True)
            (staging / str(number)).replace(target / name)
        write_atomically(ledger, json.dumps({"format": 1, "files": list(files)}))
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _without_pdfs(files: dict[str, str | bytes]) -> Files:
    """Text in a PDF can be neither replaced nor checked. The links to them go too."""
    for name, content in files.items():
        if name.endswith(f"/{results.REPORT}"):
            page = content if isinstance(content, str) else content.decode()
            yield name, re.sub(r' <a href="figures/[^"]*\.pdf" download>PDF</a>', "", page)
        elif name.endswith(f"/{results.RESULTS}"):
            record = json.loads(content)
            record["files"] = [file for file in record["files"] if not file.endswith(".pdf")]
            yield name, json.dumps(record, indent=1, ensure_ascii=False)
        elif not name.endswith(".pdf"):
            yield name, content


def _link(run: Entry) -> str:
    """A run's folder may be named after its recording, and a notebook's file too."""
    return f"runs/run-{run.record['provenance']['key'][:10]}"


def _coded_run(run: Entry, link: str, coder: Coder, modules: bool) -> Files:
    """Pictures have names drawn into them, so each gives way to its vector version, whose text can be changed."""
    paths = {name: path for name, path in run.files(modules).items() if not name.endswith((results.THUMBNAIL, ".pdf"))}
    texts = {name: path.read_text("utf-8") for name, path in paths.items()}
    figures = {name: coder.markup(text) for name, text in texts.items() if name.endswith(".svg")}

    def picture(tag: re.Match[str]) -> str:
        if not (file := re.search(r'data-file="([^"]*)"', tag[0])):
            return f"<em>{_NO_PICTURE}</em>"
        source = "data:image/svg+xml;base64," + base64.b64encode(figures[file[1]].encode()).decode()
        return re.sub(r'src="[^"]*"', f'src="{source}"', tag[0], count=1)

    for name, text in texts.items():
        if name == results.REPORT:
            text = re.sub(r'(?<=href=")[^"]*', lambda href: coder.text(href[0]), text)
            coded = re.sub(r"<img[^>]*>", picture, coder.markup(text))
        elif name == results.NOTEBOOK:
            coded = json.dumps(coder.value(_without_pictures(json.loads(text), figures)), indent=1)
        elif name == results.RESULTS:
            record = {**run.record, "files": [name for name in run.record["files"] if name in texts]}
            coded = json.dumps(coder.value(record), indent=1, ensure_ascii=False)
        else:
            coded = figures.get(name) or (coder.table if name.endswith(".csv") else coder.text)(text)
        yield f"{link}/{coder.text(name)}", coded


def _without_pictures(notebook: dict[str, Any], figures: dict[str, str]) -> dict[str, Any]:
    for cell in notebook["cells"]:
        cell.pop("attachments", None)
        for output in cell.get("outputs", []):
            data = output.get("data", {})
            if any(kind.startswith("image/") for kind in data) or "<img" in "".join(data.get("text/html", "")):
                vector = figures.get(output["metadata"].get("spo2lab", {}).get("file"))
                output["data"] = {"image/svg+xml": vector} if vector else {"text/plain": _NO_PICTURE}
    return notebook


def _coded_sweep(sweep: Entry, coder: Coder, modules: bool) -> Files:
    """Its page is drawn again. Failed runs keep only their status: a traceback may quote anything."""
    from spo2lab.publishing.sweep_page import render_sweep

    link, manifest = coder.text(sweep.link), coder.value(sweep.record)
    finished = {run.folder.name: run for run in sweep.runs()}
    for described, run in zip(manifest["runs"], sweep.record["runs"], strict=True):
        described |= {
            "run": f"run-{run['key'][:10]}",
            "has_partial_notebook": False,
            "error": run["error"] and "failed",
        }
        if run["run"] in finished:
            yield from _coded_run(finished[run["run"]], f"{link}/{described['run']}", coder, modules)
    yield f"{link}/{results.TABLE}", results.as_csv(manifest)
    yield f"{link}/{results.PAGE}", render_sweep(manifest)
    yield f"{link}/{results.MANIFEST}", json.dumps(manifest, indent=1)
