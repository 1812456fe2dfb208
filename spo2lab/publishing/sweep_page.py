"""A sweep's page: its verdicts, its metrics against each swept parameter, and a sortable table of its runs."""

import math
import re
import textwrap
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from spo2lab.core import rendering, style
from spo2lab.workbench.results import claim_name
from spo2lab.workbench.showing import render
from spo2lab.workbench.tables import cell_text

_PLOTTED = 6  # metrics, when the sweep file names none


def render_sweep(manifest: dict[str, Any]) -> str:
    """The page for a sweep.json."""
    runs, swept = manifest["runs"], manifest["swept"]
    settings = pd.DataFrame([run["parameters"] for run in runs], dtype=object)
    metrics = pd.DataFrame([run["metrics"] for run in runs], dtype=float)
    measured = [name for name in metrics if metrics[name].notna().any()]
    varying = [name for name in measured if metrics[name].nunique() > 1]
    plotted = [name for name in manifest["plot"] if name in measured]
    plotted = plotted or sorted(varying or measured, key=lambda name: _rank(name, runs))[:_PLOTTED]
    claims: dict[str, list[dict[str, Any]]] = {}
    for run in runs:
        for claim in run.get("claims", []):
            claims.setdefault(claim_name(claim), []).append({**claim, "run": run})
    figures = {name: rendering.data_uri(_plot(settings[swept], metrics[plotted], name)) for name in swept if plotted}
    return render(
        "sweep",
        "spo2lab.publishing",
        sweep=manifest,
        fixed={name: value for name, value in runs[0]["parameters"].items() if name not in swept},
        kinds=sorted({kind for run in runs for kind in run["data_kinds"]}),
        unknown_plots=[name for name in manifest["plot"] if name not in measured],
        claims=[{**judged[0], "runs": judged} for judged in claims.values()],
        figures=figures,
        plotted=len(plotted),
        metrics=[*plotted, *(name for name in measured if name not in plotted)],
        cell_text=cell_text,
    )


def _rank(metric: str, runs: list[dict[str, Any]]) -> tuple[bool, bool, int]:
    """First come the metrics that every run's findings or claims quote, in their order. Counts come last."""
    values = [(run["metrics"][metric], run) for run in runs if run["metrics"].get(metric) is not None]
    is_count = all(float(value).is_integer() for value, _ in values)
    places = set.intersection(*(_quoted_at(value, run) for value, run in values))
    return is_count, not places, min(places, default=0)


def _quoted_at(value: float, run: dict[str, Any]) -> set[int]:
    """The places of the run's findings, and then of its claims, that hold this value."""
    findings, places = run.get("findings", []), set()
    for place, sentence in enumerate(findings):
        for number, decimals, percent in re.findall(r"(\d+(?:\.(\d+))?)(%?)", sentence.replace(",", "")):
            if number in (f"{abs(value) * scale:.{len(decimals)}f}" for scale in ((1, 100) if percent else (1,))):
                places.add(place)
    return places | {
        place for place, claim in enumerate(run.get("claims", []), len(findings)) if claim["ours"] == value
    }


def _plot(settings: pd.DataFrame, metrics: pd.DataFrame, across: str) -> Figure:
    """A panel per metric. Each setting of the other parameters is a line, named if there are few."""
    numeric = all(type(value) in (int, float) for value in settings[across])
    x = settings[across].astype(float) if numeric else settings[across].map(str)
    others = settings.drop(columns=across)
    labels = pd.Series([", ".join(f"{k} = {v}" for k, v in row.items()) for _, row in others.iterrows()])
    few = labels.nunique() <= len(style.COLOURS)
    columns = min(metrics.shape[1], 3 if numeric or x.nunique() <= 5 else 1)
    rows = math.ceil(metrics.shape[1] / columns)
    figure, axes = style.subplots(rows, columns, height=0.6 + 2.3 * rows, squeeze=False)
    for ax, (name, values) in zip(axes.flat, metrics.items(), strict=False):
        for label, line in pd.DataFrame({"x": x, "y": values}).groupby(labels, sort=False):
            line = line.sort_values("x") if numeric else line
            look = {"label": label} if few else {"color": style.BLUE, "alpha": 0.35}
            ax.plot(line["x"], line["y"], "o-" if numeric else "o", ms=3.5, lw=1, **look)
        if numeric and x.min() > 0 and x.max() > 30 * x.min():
            ax.set_xscale("log")
        elif numeric and (x % 1 == 0).all():
            ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        if not numeric:
            ax.tick_params(axis="x", labelrotation=60)
        ax.set_xlabel(across)
        ax.set_title(textwrap.fill(str(name).replace(".", ". "), 32).replace(". ", "."), fontsize=9)
    for ax in axes.flat[metrics.shape[1] :]:
        ax.remove()
    if few and others.shape[1]:
        style.legend(figure, columns=3 if others.shape[1] == 1 else 2)
    return figure
