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

from spo2lab.publishing.citations import reference
from spo2lab.workbench.optional import needed
from spo2lab.workbench.showing import RESULTS_TYPE, join_streams, render

BIBLIOGRAPHY, CLAIMS_TABLE = "references.bib", "claims.tex"
_LEFT_OUT = {"parameters", "injected-parameters", "skip-execution"}


def render_report(
    executed: nbformat.NotebookNode, results: Mapping[str, Any], meanings: Mapping[str, str], references: list[str]
) -> str:
    """Title and question, findings, data, claims, contents, the notebook's body, references and provenance."""
    cells = _shown_cells(executed)
    titled = bool(cells) and cells[0].cell_type == "markdown" and cells[0].source.startswith("# ")
    blocks = [block for cell in cells[titled:] for block in _blocks(cell)]
    return render(
        "report",
        "spo2lab.publishing",
        results=results,
        meanings=meanings,
        opening=prose(cells[0]) if titled else None,
        notes=[block["content"] for block in blocks if block["kind"] == "note"],
        contents=_anchor_sections(blocks),
        blocks=_fold_code(block for block in blocks if block["kind"] != "note"),
        references=[reference(entry) for entry in references],
        claims_table=CLAIMS_TABLE,
        bibliography=BIBLIOGRAPHY,
        code_style=Markup("\n".join(HtmlFormatter().get_token_style_defs(".code"))),
    )


def _anchor_sections(blocks: list[dict[str, Any]]) -> list[str]:
    """Give each second-level heading an id, section-1 and so on, and return their texts."""
    titles: list[str] = []

    def anchored(heading: re.Match[str]) -> str:
        titles.append(Markup(heading[2]).striptags())
        return f'<h2 id="section-{len(titles)}"{heading[1]}>{heading[2]}</h2>'

    for block in blocks:
        if block["kind"] == "html":
            block["content"] = Markup(re.sub(r"<h2([^>]*)>(.*?)</h2>", anchored, str(block["content"])))
    return titles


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
        yield {"kind": "html", "content": prose(cell)}
    elif cell.cell_type == "code" and cell.source.strip():
        code = pygments.highlight(cell.source, PythonLexer(), HtmlFormatter(nowrap=True))
        yield from filter(None, map(_output, join_streams(cell.outputs)))
        yield {"kind": "code", "content": Markup(code)}


def _fold_code(blocks: Iterable[dict[str, Any]]) -> list[dict[str, Any]]:
    """All the code of a section goes into one fold at its end. Opening cells that show nothing join the first."""
    ordered: list[dict[str, Any]] = []
    code: list[Markup] = []
    for block in (*blocks, None):
        if code and (block is None or (ordered and block["content"].startswith("<h2"))):
            ordered.append({"kind": "code", "content": Markup("\n").join(code)})
            code = []
        if block and block["kind"] == "code":
            code.append(block["content"])
        elif block:
            ordered.append(block)
    return ordered


def _output(output: Mapping[str, Any]) -> dict[str, Any] | None:
    data = output.get("data", {})
    marks = output.get("metadata", {}).get("spo2lab", {})
    if marks.get("elsewhere") or RESULTS_TYPE in data or "application/vnd.jupyter.widget-view+json" in data:
        return None
    for kind in ("image/svg+xml", "image/png", "image/jpeg"):
        if kind in data:
            encoded = base64.b64encode(data[kind].encode()).decode() if "svg" in kind else data[kind].strip()
            return {
                "caption": "",
                "file": None,
                "pdf": None,
                "folded": False,
                **marks,
                "kind": "image",
                "content": f"data:{kind};base64,{encoded}",
            }
    if marks.get("note"):
        return {"kind": "note", "content": data["text/plain"]}
    if "table" in marks:
        return {**marks, "kind": "table", "content": Markup(data["text/html"])}
    if "text/html" in data:
        return {"kind": "html", "content": Markup(data["text/html"])}
    for kind in ("text/markdown", "text/latex"):
        if kind in data:
            return {"kind": "html", "content": prose(nbformat.v4.new_markdown_cell(data[kind]))}
    text = strip_ansi(output.get("text") or data.get("text/plain") or output.get("evalue", ""))
    # A progress bar overwrites itself after each carriage return; keep what a terminal would be left with.
    lines = (line.rsplit("\r", 1)[-1].rstrip() for line in text.replace("\r\n", "\n").split("\n"))
    text = "\n".join(lines).strip("\n")
    return {"kind": "text", "content": text} if text else None


class _MathML(IPythonRenderer):
    """Equations become MathML now, so that the page needs no script."""

    def inline_math(self, body: str) -> str:
        return _mathml(body, "inline")

    def block_math(self, body: str) -> str:
        """Formulas that stand side by side are set apart, so that a narrow page can put one under another."""
        parts = re.split(r"\\q?quad\b", body)
        if "\\begin" in body or any(
            p.count("{") != p.count("}") or p.count("\\left") != p.count("\\right") for p in parts
        ):
            parts = [body]
        return f'<span class="equation">{"".join(_mathml(part, "block") for part in parts if part.strip())}</span>'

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


def prose(cell: nbformat.NotebookNode) -> Markup:
    """A Markdown cell."""
    renderer = _MathML(escape=False, attachments=cell.get("attachments", {}))
    return Markup(MarkdownWithMath(renderer=renderer).render(cell.source))
