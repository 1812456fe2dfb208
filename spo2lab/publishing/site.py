"""The static site: a front page over the finished runs and sweeps in one folder."""

import base64
import io
import shutil
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from spo2lab.errors import InputError
from spo2lab.files import write_atomically
from spo2lab.workbench import results
from spo2lab.workbench.claims import VERDICTS
from spo2lab.workbench.pages import render
from spo2lab.workbench.sweeps import MANIFEST, PAGE, TABLE, read_manifest

RECORDED_SUFFIX = "-recorded"


def publish(site: Path, notebooks: Iterable[str], sweeps: Iterable[Path] = ()) -> Path:
    """Copy finished `sweeps` into the site, and write its front page. Every link is relative.

    The runs of `notebooks` come first, in that order, each with its simulated and recorded verdicts side by side.
    """
    with results.locked(site):
        for folder in sweeps:
            _copy_sweep(folder, site)
        manifests = {path.parent: read_manifest(path.parent) for path in sorted(site.rglob(MANIFEST))}
        runs = {}
        for path in sorted(site.rglob(results.RESULTS)):
            link = path.parent.relative_to(site)
            hidden = any(part.startswith(".") for part in link.parts)
            if not hidden and path.parent.parent not in manifests and (found := results.read_results(path.parent)):
                runs[link.as_posix()] = {**found, "link": link.as_posix(), "tally": _tally(found["claims"])}

        papers = []
        for name in notebooks:
            pair = {
                "simulated": runs.pop(name, None),
                "recorded": runs.pop(name + RECORDED_SUFFIX, None),
            }
            if present := {kind: run for kind, run in pair.items() if run}:
                papers.append(_paper(present, site))
        listed = [
            {**manifest, "link": folder.relative_to(site).as_posix()}
            for folder, manifest in manifests.items()
            if manifest and folder != site
        ]
        write_atomically(
            site / "index.html",
            render("site", "spo2lab.publishing", papers=papers, runs=list(runs.values()), sweeps=listed),
        )
    return site / "index.html"


def _tally(claims: Iterable[dict[str, Any]]) -> dict[str, int]:
    counts = Counter(claim["verdict"] for claim in claims)
    return {verdict: counts[verdict] for verdict in VERDICTS if counts[verdict]}


def _paper(runs: dict[str, dict[str, Any]], site: Path) -> dict[str, Any]:
    """One paper's runs, with each statement's verdicts on the two kinds of data side by side."""
    claims: dict[str, dict[str, Any]] = {}
    for run in runs.values():
        for claim in run["claims"]:
            claims.setdefault(claim["statement"], dict(claim)).setdefault(claim["data_kind"], claim)
    shown = list(runs.values())[-1]
    return {
        "name": shown["notebook"],
        "title": shown["title"],
        "runs": runs,
        "claims": list(claims.values()),
        "tallies": {
            kind: _tally(row[kind] for row in claims.values() if kind in row) for kind in ("simulated", "recorded")
        },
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


def _copy_sweep(folder: Path, site: Path) -> None:
    """Only what the sweep's page links to is copied; an earlier copy is replaced."""
    manifest = read_manifest(folder)
    if manifest is None:
        raise InputError(f"{folder} holds no finished sweep.")
    if site.resolve() in folder.resolve().parents:
        return
    target = site / "sweeps" / folder.resolve().name
    marker = target / ".copy"
    if target.exists() and not marker.exists():
        raise InputError(
            f"{target} is not a copy that publish made, so {folder} cannot replace it. Rename one of them."
        )
    names = [TABLE, PAGE]
    for run in manifest["runs"]:
        if run["status"] == "finished":
            if not results.is_current(folder / run["run"], run["key"]):
                raise InputError(f"{folder} has changed since its summary was written. Run the sweep again first.")
            files = (results.read_results(folder / run["run"]) or {})["files"]
            names += [f"{run['run']}/{name}" for name in (*files, results.RESULTS)]
        elif run["has_partial_notebook"]:
            names.append(f"{run['run']}/{results.FAILED_NOTEBOOK}")
    shutil.rmtree(target, ignore_errors=True)
    target.mkdir(parents=True)
    marker.touch()
    for name in (*names, MANIFEST):
        (target / name).parent.mkdir(exist_ok=True)
        shutil.copyfile(folder / name, target / name)
