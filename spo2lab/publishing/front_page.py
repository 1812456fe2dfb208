"""The front page: each paper's claim beside our findings, then our own methods and tools, then the user's runs."""

import base64
import io
import json
import re
import tomllib
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from spo2lab.core.files import bundled
from spo2lab.publishing.citations import fields_of, reference
from spo2lab.publishing.contents import Entry
from spo2lab.workbench import results
from spo2lab.workbench.references import bibtex
from spo2lab.workbench.showing import render

RECORDED_SUFFIX = "-recorded"
Run = dict[str, Any]  # a results.json, with the run's `link` and `folder`


def render_front_page(entries: list[Entry], notebooks: Iterable[str]) -> str:
    """The page over a site's runs and sweeps. `notebooks` are the shipped ones, in their order."""
    claimed = tomllib.loads(Path(__file__).with_name("papers.toml").read_text("utf-8"))
    runs = {
        each.link: {**each.record, "link": each.link, "folder": each.folder} for each in entries if not each.is_sweep
    }
    reports: dict[str | None, list[dict[str, Any]]] = {}
    for name in notebooks:
        own = [link for link in runs if f"{link}-".startswith(f"{name}{RECORDED_SUFFIX}-") or link == name]
        if labelled := {_label(link, name): runs.pop(link) for link in sorted(own) if runs[link]["notebook"] == name}:
            reports.setdefault(_paper_of(name, list(labelled.values()), list(claimed)), []).append(_report(labelled))
    return render(
        "site",
        "spo2lab.publishing",
        papers=[_paper(key) | {"claim": claimed[key], "reports": reports[key]} for key in claimed if key in reports],
        tools=reports.get(None, []),
        runs=_with_headings(list(runs.values())),
        sweeps=[entry for entry in entries if entry.is_sweep],
    )


def _paper_of(notebook: str, runs: list[Run], papers: list[str]) -> str | None:
    """The paper that a shipped notebook's metadata name, or else the first that it cites, if it tests a claim of it."""
    path = bundled(f"notebooks/{notebook}.ipynb")
    text = path.read_text("utf-8") if path.is_file() else '{"metadata": {}}'
    if "paper" in (settings := json.loads(text)["metadata"].get("spo2lab", {})):
        return settings["paper"] if settings["paper"] in papers else None
    if not any(claim["scope"] == "published" for run in runs for claim in run["claims"]):
        return None
    cited = [key for run in runs for entry in run.get("references", []) for key in re.findall(r"@\w+\{(\w+),", entry)]
    cited += re.findall(r'\.cite\(\\"(\w+)', text)  # runs of the first release hold no references
    return next((key for key in cited if key in papers), None)


def _paper(key: str) -> dict[str, Any]:
    fields = fields_of(entry := bibtex(key))
    first, *others = (author.split(",")[0] for author in fields["author"].split(" and "))
    authors = first + " et al." * bool(others) + (f" ({fields['year']})" if "year" in fields else "")
    return {"key": key, "authors": authors, "citation": reference(entry)}


def _label(link: str, notebook: str) -> str:
    """A run's label: "Simulated", "Recorded", or "Recorded: ucddb" for a further data set."""
    if link == notebook:
        return "Simulated"
    further = link.removeprefix(notebook + RECORDED_SUFFIX).lstrip("-")
    return f"Recorded: {further}" if further else "Recorded"


def _report(runs: dict[str, Run]) -> dict[str, Any]:
    """One notebook's runs, with each claim's verdicts side by side: a column for each body of data that has any."""
    columns: dict[str, dict[tuple[str, str], dict[str, Any]]] = {}
    for label, run in runs.items():
        for claim in run["claims"]:
            recorded = "Recorded" if label == "Simulated" else label
            column = "Simulated" if claim["data_kind"] == "simulated" else recorded
            columns.setdefault(column, {}).setdefault((claim["scope"], claim["statement"]), claim)
    shown = next((run for label, run in runs.items() if label != "Simulated"), None) or runs["Simulated"]
    return {
        "shown": shown,
        "data": [
            item | {"sets": re.findall(r"public data set ([\w-]+)", item.get("credit", ""))} for item in shown["data"]
        ],
        "runs": runs,
        "columns": columns,
        "claims": list({key: claim for column in columns.values() for key, claim in column.items()}.values()),
        "thumbnail": _thumbnail(shown["folder"] / results.THUMBNAIL),
    }


def _with_headings(runs: list[Run]) -> list[Run]:
    """A run's title is followed by its data and what sets it apart from the notebook's other runs."""
    headings = []
    for run in runs:
        others = [other["parameters"] for other in runs if other["notebook"] == run["notebook"]]
        settings = [
            str(value) if name == "data" else f"{name} = {json.dumps(value, ensure_ascii=False)}"
            for name, value in run["parameters"].items()
            if (value if name == "data" else any(other.get(name, value) != value for other in others))
        ]
        headings.append(f"{run['title']}: {', '.join(settings) or run['link']}")
    counts = Counter(headings)
    return [
        run | {"heading": heading if counts[heading] == 1 else f"{heading} ({run['link']})"}
        for run, heading in zip(runs, headings, strict=True)
    ]


def _thumbnail(path: Path) -> str | None:
    from PIL import Image  # which matplotlib brings

    if not path.exists():
        return None
    with Image.open(path) as picture:
        picture.thumbnail((560, 560))
        picture.save(small := io.BytesIO(), "png")
    return "data:image/png;base64," + base64.b64encode(small.getvalue()).decode()
