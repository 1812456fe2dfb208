"""An executed notebook as one self-contained page that reads like a short paper."""

import base64
import html
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import latex2mathml.converter
import nbformat
import pygments
from markupsafe import Markup
from nbconvert.filters.ansi import strip_ansi
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath
from pygments.formatters import HtmlFormatter
from pygments.lexers.python import PythonLexer

from spo2lab.workbench.optional import needed
from spo2lab.workbench.pages import render
from spo2lab.workbench.study import RESULTS_TYPE

_LEFT_OUT = {"parameters", "injected-parameters", "skip-execution"}


class _MathML(IPythonRenderer):
    """Equations become MathML now, so that the page needs no script."""

    def inline_math(self, body: str) -> str:
        return _mathml(body, "inline")

    def block_math(self, body: str) -> str:
        return f'<span class="equation">{_mathml(body, "block")}</span>'

    def latex_environment(self, name: str, body: str) -> str:
        return self.block_math(rf"\begin{{{name}}}{body}\end{{{name}}}")

    def heading(self, text: str, level: int, **attributes: Any) -> str:
        return f"<h{level}>{text}</h{level}>\n"


def _mathml(tex: str, display: str) -> str:
    try:
        converted = latex2mathml.converter.convert(tex, display=display)
    except Exception:  # the converter has no common base for its errors; a slip in TeX must not lose a run
        return f"<code>{html.escape(tex)}</code>"
    return re.sub(r' xmlns="[^"]*"', "", converted, count=1)


def _prose(cell: nbformat.NotebookNode) -> Markup:
    renderer = _MathML(escape=False, attachments=cell.get("attachments", {}))
    return Markup(MarkdownWithMath(renderer=renderer).render(cell.source))


def render_report(executed: nbformat.NotebookNode, results: Mapping[str, Any], meanings: Mapping[str, str]) -> str:
    """Title and opening text, the data, the claims, the notebook's body, and the provenance."""
    cells = _shown_cells(executed)
    titled = bool(cells) and cells[0].cell_type == "markdown" and cells[0].source.startswith("# ")
    return render(
        "report",
        "spo2lab.publishing",
        results=results,
        meanings=meanings,
        opening=_prose(cells[0]) if titled else None,
        blocks=_join_code(block for cell in cells[titled:] for block in _blocks(cell)),
        code_style=Markup("\n".join(HtmlFormatter().get_token_style_defs(".code"))),
    )


def _shown_cells(executed: nbformat.NotebookNode) -> list[nbformat.NotebookNode]:
    """Without the parameters, the sliders, the cells that were skipped and the prose that has their tag."""

    def skipped_for(cell: nbformat.NotebookNode) -> set[str]:
        marks = (output.get("metadata", {}).get("spo2lab", {}) for output in cell.get("outputs", []))
        return {mark["skipped"] for mark in marks if "skipped" in mark}

    unmet = set().union(*map(skipped_for, executed.cells))
    return [
        cell
        for cell in executed.cells
        if not _LEFT_OUT & set(tags := cell.metadata.get("tags", []))
        and not (unmet & set(needed(tags)) if cell.cell_type == "markdown" else skipped_for(cell))
    ]


def _blocks(cell: nbformat.NotebookNode) -> Iterator[dict[str, Any]]:
    if cell.cell_type == "markdown":
        yield {"kind": "html", "content": _prose(cell)}
    elif cell.cell_type == "code" and cell.source.strip():
        code = pygments.highlight(cell.source, PythonLexer(), HtmlFormatter(nowrap=True))
        yield from filter(None, map(_output, _join_streams(cell.outputs)))
        yield {"kind": "code", "content": Markup(code)}


def _join_code(blocks: Iterable[dict[str, Any]]) -> list[dict[str, Any]]:
    """Cells that show nothing share one fold with their neighbour."""
    joined: list[dict[str, Any]] = []
    for block in blocks:
        if block["kind"] == "code" and joined and joined[-1]["kind"] == "code":
            joined[-1]["content"] += "\n" + block["content"]
        else:
            joined.append(block)
    return joined


def _join_streams(outputs: list[nbformat.NotebookNode]) -> list[dict[str, Any]]:
    joined: list[dict[str, Any]] = []
    for output in outputs:
        if output.output_type == "stream" and joined and joined[-1].get("name") == output.name:
            joined[-1]["text"] += output.text
        else:
            joined.append(dict(output))
    return joined


def _output(output: Mapping[str, Any]) -> dict[str, Any] | None:
    data = output.get("data", {})
    marks = output.get("metadata", {}).get("spo2lab", {})
    if marks.get("in_head") or RESULTS_TYPE in data or "application/vnd.jupyter.widget-view+json" in data:
        return None
    caption = marks.get("caption", "Figure")
    for kind in ("image/png", "image/jpeg", "image/svg+xml"):
        if kind in data:
            encoded = base64.b64encode(data[kind].encode()).decode() if "svg" in kind else data[kind].strip()
            return {"kind": "image", "content": f"data:{kind};base64,{encoded}", "caption": caption}
    if "text/html" in data:
        return {"kind": "html", "content": Markup(data["text/html"])}
    for kind in ("text/markdown", "text/latex"):
        if kind in data:
            return {"kind": "html", "content": _prose(nbformat.v4.new_markdown_cell(data[kind]))}
    text = strip_ansi(output.get("text") or data.get("text/plain") or output.get("evalue", ""))
    # A progress bar overwrites itself after each carriage return; keep what a terminal would be left with.
    lines = (line.rsplit("\r", 1)[-1].rstrip() for line in text.replace("\r\n", "\n").split("\n"))
    text = "\n".join(lines).strip("\n")
    return {"kind": "text", "content": text} if text else None
