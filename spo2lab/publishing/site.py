"""The static site: a front page over the finished runs and sweeps in one folder."""

import base64
import io
import shutil
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from spo2lab.core.errors import InputError
from spo2lab.core.files import write_atomically
from spo2lab.publishing.contents import Entry, entries_in
from spo2lab.workbench import results
from spo2lab.workbench.claims import SCOPES
from spo2lab.workbench.showing import render

RECORDED_SUFFIX = "-recorded"
_MARKS = ("holds", "fails", "uncertain", "not testable")


def publish(site: Path, notebooks: Iterable[str], sweeps: Iterable[Entry] = (), modules: bool = False) -> Path:
    """Copy finished `sweeps` into the site, and write its front page. Every link is relative.

    The runs of `notebooks` come first, in that order, each with its simulated and recorded verdicts side by side.
    """
    with results.locked(site):
        for sweep in sweeps:
            _copy_sweep(sweep, site, modules)
        entries = entries_in(site)
        for run in (run for entry in entries for run in entry.runs()) if modules else ():
            results.expose_modules(run.folder, run.folder)
        if not modules:
            results.withhold_modules(site)
        runs = {entry.link: {**entry.record, "link": entry.link} for entry in entries if not entry.is_sweep}
        papers = []
        for name in notebooks:
            own = [link for link in runs if f"{link}-".startswith(f"{name}{RECORDED_SUFFIX}-") or link == name]
            if own:
                papers.append(_paper({_label(link, name): runs.pop(link) for link in sorted(own)}, site))
        page = render(
            "site",
            "spo2lab.publishing",
            papers=papers,
            runs=[{**run, "tallies": _tallies(run["claims"])} for run in runs.values()],
            sweeps=[{**entry.record, "link": entry.link} for entry in entries if entry.is_sweep],
        )
        write_atomically(site / "index.html", page)
    return site / "index.html"


def _label(link: str, notebook: str) -> str:
    """A run's label: "Simulated", "Recorded", or "Recorded: ucddb" for a further data set."""
    if link == notebook:
        return "Simulated"
    further = link.removeprefix(notebook + RECORDED_SUFFIX).lstrip("-")
    return f"Recorded: {further}" if further else "Recorded"


def _tallies(claims: list[dict[str, Any]]) -> dict[str, dict[str, int]]:
    """For each scope that has claims, how many have each mark. An uncertain verdict counts for neither side."""
    counts = Counter((claim["scope"], "uncertain" if claim["uncertain"] else claim["verdict"]) for claim in claims)
    tallies = {scope: {mark: counts[scope, mark] for mark in _MARKS if counts[scope, mark]} for scope in SCOPES}
    return {scope: tally for scope, tally in tallies.items() if tally}


def _paper(runs: dict[str, dict[str, Any]], site: Path) -> dict[str, Any]:
    """One paper's runs, with each statement's verdicts side by side: a column for each body of data that has any."""
    columns: dict[str, dict[str, dict[str, Any]]] = {}
    for label, run in runs.items():
        for claim in run["claims"]:
            recorded = "Recorded" if label == "Simulated" else label
            column = "Simulated" if claim["data_kind"] == "simulated" else recorded
            columns.setdefault(column, {}).setdefault(claim["statement"], claim)
    shown = runs.get("Recorded") or next(iter(runs.values()))
    return {
        "name": shown["notebook"],
        "title": shown["title"],
        "finding": next(iter(shown["findings"]), ""),
        "runs": runs,
        "columns": columns,
        "claims": list({text: claim for column in columns.values() for text, claim in column.items()}.values()),
        "tallies": {label: _tallies(list(column.values())) for label, column in columns.items()},
        "thumbnail": _thumbnail(site / shown["link"] / results.THUMBNAIL),
        "link": shown["link"],
    }


def _thumbnail(path: Path) -> str | None:
    from PIL import Image  # which matplotlib brings

    if not path.exists():
        return None
    with Image.open(path) as picture:
        picture.thumbnail((560, 560))
        picture.save(small := io.BytesIO(), "png")
    return "data:image/png;base64," + base64.b64encode(small.getvalue()).decode()


def _copy_sweep(sweep: Entry, site: Path, modules: bool) -> None:
    """Only what the sweep's page links to is copied; an earlier copy is replaced."""
    target = site / sweep.link
    marker = target / ".copy"
    if target.exists() and not marker.exists():
        raise InputError(
            f"{target} is not a copy that publish made, so {sweep.folder} cannot replace it. Rename one of them."
        )
    files = sweep.files(modules)
    shutil.rmtree(target, ignore_errors=True)
    target.mkdir(parents=True)
    marker.touch()
    for name, path in files.items():
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, target / name)
