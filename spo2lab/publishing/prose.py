"""Markdown and BibTeX as HTML."""

import html
import re
from typing import Any

import latex2mathml.converter
import nbformat
from markupsafe import Markup
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath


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


def prose(cell: nbformat.NotebookNode) -> Markup:
    """A Markdown cell."""
    renderer = _MathML(escape=False, attachments=cell.get("attachments", {}))
    return Markup(MarkdownWithMath(renderer=renderer).render(cell.source))


def reference(entry: str) -> str:
    """A BibTeX entry as a line of plain text."""
    found = re.findall(r'(\w+)\s*=\s*(\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}|"[^"]*"|\d+)', entry)
    fields = {name.lower(): " ".join(re.sub(r'\\url|[{}"\\]', "", value).split()) for name, value in found}
    fields["author"] = fields.get("author", "").replace(" and others", " et al").replace(" and ", "; ")
    fields["doi"] = f"doi:{fields['doi']}" if "doi" in fields else fields.get("url", "")
    order = "author year title journal booktitle school howpublished publisher note doi"
    return ". ".join(fields[name].rstrip(".") for name in order.split() if fields.get(name)) + "."
