"""Outputs in a notebook. Their "spo2lab" metadata tells the report what each one is."""

from __future__ import annotations

import base64
import html
import os
from functools import cache
from typing import TYPE_CHECKING, Any

import jinja2
from markupsafe import Markup

from spo2lab.workbench.claims import SCOPES
from spo2lab.workbench.kernel import current_shell

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RESULTS_TYPE = "application/vnd.spo2lab.results+json"
VECTOR_TYPE = "application/vnd.spo2lab.vector"
PDF_TYPE = "application/vnd.spo2lab.pdf"  # of a figure on its way out of a kernel, in hexadecimal
_LARGEST_LINK = 1_000_000  # characters


def show(bundle: dict[str, Any], **marks: Any) -> None:
    """Display data by MIME type."""
    display(bundle, raw=True, metadata={"spo2lab": marks} if marks else None)


def show_text(text: str, tag: str = "p", look: str = "", **marks: Any) -> None:
    """Display plain text."""
    show(text_bundle(text, tag, look), **marks)


def text_bundle(text: str, tag: str = "p", look: str = "") -> dict[str, Any]:
    """Neither a browser nor JupyterLab's MathJax may take any of it for markup."""
    return {"text/html": f'<{tag} class="mathjax_ignore {look}">{html.escape(text)}</{tag}>', "text/plain": text}


def styled(bundle: dict[str, Any]) -> dict[str, Any]:
    """For JupyterLab, which lacks the style sheet of a report."""
    return bundle | {"text/html": render("live", content=Markup(bundle["text/html"]))}


def show_download(name: str, csv: str) -> None:
    """A link that saves a table from the browser. The link holds the table, so a large one gets directions."""
    if len(csv) > _LARGEST_LINK:
        show_text(f'{name}.csv is too large for a link. To write it to a folder, run study.save_tables("tables").')
    else:
        link = render("download", name=f"{name}.csv", content=base64.b64encode(csv.encode()).decode())
        show(styled({"text/html": link, "text/plain": f"{name}.csv"}), elsewhere=True)


def show_figure(figure: Figure, caption: str, thumbnail: bool, folded: bool) -> None:
    """A picture with its caption under it."""
    from spo2lab.core.rendering import lacks_glyphs, pdf, png, svg

    bundle = {"image/png": base64.b64encode(png(figure)).decode(), "text/plain": caption}
    if lacks_glyphs(figure):
        bundle["image/svg+xml"] = svg(figure, laid_out=True)
    elif _exporting():
        bundle |= {VECTOR_TYPE: svg(figure, laid_out=True), PDF_TYPE: pdf(figure, laid_out=True).hex()}
    show(bundle, caption=caption, thumbnail=thumbnail, folded=folded)
    show_text(caption, look="caption", elsewhere=True)


def export_plain_figures() -> None:
    """In a run, also keep vector graphics of the figures that a notebook shows without `Study.figure`."""

    def vector(figure: Figure) -> dict[str, str]:
        from spo2lab.core.rendering import lacks_glyphs, pdf, svg

        vectors = {VECTOR_TYPE: svg(figure)}
        return vectors if lacks_glyphs(figure) else vectors | {PDF_TYPE: pdf(figure, laid_out=True).hex()}

    if (shell := current_shell()) and _exporting():
        shell.display_formatter.mimebundle_formatter.for_type_by_name("matplotlib.figure", "Figure", vector)


def join_streams(outputs: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A stream arrives in pieces, which may part in the middle of a name."""
    joined: list[dict[str, Any]] = []
    for output in outputs:
        if output["output_type"] == "stream" and joined and joined[-1].get("name") == output["name"]:
            joined[-1]["text"] += output["text"]
        else:
            joined.append(dict(output))
    return joined


def _exporting() -> bool:
    """The runner sets this. In JupyterLab nothing would collect the files."""
    return os.environ.get("SPO2LAB_EXPORTS") == "1"


def display(thing: Any, **options: Any) -> None:
    """IPython's `display`, imported on first use."""
    from IPython.display import display

    display(thing, **options)


@cache
def _environment(package: str) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(package), jinja2.PackageLoader("spo2lab.workbench")]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["scopes"] = SCOPES
    return environment


def render(template: str, package: str = "spo2lab.workbench", /, **values: Any) -> str:
    """Fill a package's templates/TEMPLATE.html, which may include those of the workbench."""
    return _environment(package).get_template(f"{template}.html").render(**values)
