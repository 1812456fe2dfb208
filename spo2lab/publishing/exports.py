"""The files that a finished notebook gives, for readers and for manuscripts."""

import base64
from collections.abc import Mapping
from typing import Any

import nbformat

from spo2lab.publishing.report import render_report
from spo2lab.workbench import results


def run_files(
    executed: nbformat.NotebookNode, record: Mapping[str, Any], found: Mapping[str, Any], meanings: Mapping[str, str]
) -> dict[str, str | bytes]:
    """Files by name. `record` is the run's results.json, and `found` all that `Study.finish` handed over."""
    files: dict[str, str | bytes] = {f"{name}.csv": text for name, text in found["tables"].items()}
    files[results.REPORT] = render_report(executed, record, meanings)
    if thumbnail := _thumbnail(executed):
        files[results.THUMBNAIL] = thumbnail
    return files


def _thumbnail(executed: nbformat.NotebookNode) -> bytes | None:
    pictures = [out for cell in executed.cells for out in cell.get("outputs", []) if "image/png" in out.get("data", {})]
    pictures.sort(key=lambda output: not output.metadata.get("spo2lab", {}).get("thumbnail"))
    return base64.b64decode(pictures[0].data["image/png"]) if pictures else None
