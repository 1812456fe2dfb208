"""A site made of copies of chosen runs, in a folder that holds nothing else of the user's."""

import base64
import hashlib
import json
import re
import shlex
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from spo2lab.core.errors import InputError
from spo2lab.core.files import write_atomically
from spo2lab.io.names import Key
from spo2lab.publishing import screening
from spo2lab.publishing.codes import Coder, Names
from spo2lab.publishing.contents import Entry
from spo2lab.workbench import results

_LEDGER = ".published.json"  # what the last copy wrote, and the next may therefore remove
_NO_PICTURE = "A picture was left out, since names in it could not be replaced."

Files = Iterator[tuple[str, str | bytes]]


def copy_site(entries: list[Entry], target: Path, key: Key | None, modules: bool) -> None:
    """Replace an earlier copy in `target`. Files that it did not write, such as .git or CNAME, stay.

    The earlier copy stays whole until all of the new one is on disk. With a `key`, nothing is written if a name
    would remain.
    """
    ledger = target / _LEDGER
    if not ledger.exists() and any(not path.name.startswith(".") and path.name != "CNAME" for path in target.glob("*")):
        raise InputError(f"{target} holds files that publish did not write. Name a new or an empty folder.")
    files = _without_names(entries, key, modules) if key else (file for e in entries for file in _plain(e, modules))
    _replace(target, dict(files))


def _plain(entry: Entry, modules: bool) -> Files:
    return ((f"{entry.link}/{name}", path.read_bytes()) for name, path in entry.files(modules).items())


def _without_names(entries: list[Entry], key: Key, modules: bool) -> Files:
    """A run that was made without codes has its names replaced here. Then every run is searched for every name."""
    for entry in entries:
        if not screening.names_in(entry, coded=True) <= set(key.codes().values()):
            raise InputError(f"{entry.link} has codes that are not in {key.path}. Give the key that it was run with.")
    named = [screening.names_in(entry) | screening.words_of_globs(entry) for entry in entries]
    codes, faults = key.add(set().union(*named)), []
    in_links = Names(codes)
    for entry, names in zip(entries, named, strict=True):
        coder = Coder({name: codes.get(name, name) for name in names} | screening.globs_in(entry))
        is_private = names or screening.names_in(entry, coded=True)
        if is_private or any(in_links.find(re.sub(rf"^{re.escape(entry.record['notebook'])}\b", "", entry.link))):
            copied = (_coded_sweep if entry.is_sweep else _coded_run)(entry, _link(entry), coder, modules)
        else:
            copied = _plain(entry, modules)
        files = dict(_without_pdfs(copied))
        left = dict.fromkeys(screening.irreplaceable(entry), "") | dict(screening.remaining(entry, files, codes))
        faults += [_fault(entry, left, key)] if left else []
        yield from files.items()
    if faults:
        raise InputError("\n".join(["Nothing was published, because names would remain in the site.", *faults]))


def _fault(entry: Entry, left: dict[str, str], key: Key) -> str:
    """`left` has each name, with a file that holds it if it was found by searching."""
    listed = [name + (f" (in {Path(file).name})" if file else "") for name, file in sorted(left.items())]
    found = ", ".join(listed[:8]) + (f" and {len(listed) - 8} more" if listed[8:] else "")
    codes, folder = shlex.quote(str(key.path)), shlex.quote(str(entry.folder))
    skip = f"--skip {shlex.quote(entry.link)}"
    if not screening.names_in(entry):
        advice = f"Take the name out of the notebook, its parameters or its sheets, and run it again. Or add {skip}"
    elif entry.is_sweep:
        advice = f"Run it again with codes: spo2lab sweep FILE.yaml --out {folder} --codes {codes}"
    else:
        advice = f"Run it again with codes: spo2lab rerun {folder} --codes {codes}\n  Then publish with: {skip}"
    return f"{entry.link} holds {found}.\n  {advice}"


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


def _without_pdfs(files: Files) -> Files:
    """Text in a PDF can be neither replaced nor checked. The links to them go too."""
    for name, content in files:
        if name.endswith(f"/{results.REPORT}"):
            page = content if isinstance(content, str) else content.decode()
            yield name, re.sub(r' <a href="figures/[^"]*\.pdf" download>PDF</a>', "", page)
        elif name.endswith(f"/{results.RESULTS}"):
            record = json.loads(content)
            record["files"] = [file for file in record["files"] if not file.endswith(".pdf")]
            yield name, json.dumps(record, indent=1, ensure_ascii=False)
        elif not name.endswith(".pdf"):
            yield name, content


def _link(entry: Entry) -> str:
    """The folder of a run or a sweep may be named after anybody."""
    if entry.is_sweep:
        keys = "".join([entry.link, *(run["key"] for run in entry.record["runs"])])
        return f"sweeps/sweep-{hashlib.sha256(keys.encode()).hexdigest()[:10]}"
    return f"runs/run-{entry.record['provenance']['key'][:10]}"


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


def _coded_sweep(sweep: Entry, link: str, coder: Coder, modules: bool) -> Files:
    """Its page is drawn again. Failed runs keep only their status: a traceback may quote anything."""
    from spo2lab.publishing.sweep_page import render_sweep

    manifest = coder.value(sweep.record) | {"name": link.removeprefix("sweeps/")}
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
