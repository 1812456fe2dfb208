"""The files that a finished notebook gives, for readers and for manuscripts."""

import base64
from collections.abc import Mapping
from typing import Any

import nbformat

from spo2lab.publishing.latex import table_latex
from spo2lab.publishing.report import BIBLIOGRAPHY, CLAIMS_TABLE, render_report
from spo2lab.workbench import results
from spo2lab.workbench.showing import PDF_TYPE, VECTOR_TYPE


def run_files(
    executed: nbformat.NotebookNode, record: Mapping[str, Any], found: Mapping[str, Any], meanings: Mapping[str, str]
) -> dict[str, str | bytes]:
    """Files by name. `record` is the run's results.json, and `found` all that `Study.finish` handed over.

    The vector figures move out of `executed`, whose outputs then name their files.
    """
    files: dict[str, str | bytes] = {f"{name}.csv": text for name, text in found["tables"].items()}
    files |= {f"tables/{name}.tex": table_latex(name, table) for name, table in found["shown_tables"].items()}
    if record["claims"]:
        files[CLAIMS_TABLE] = table_latex("claims", _claims_table(record["claims"]))
    if found["references"]:
        files[BIBLIOGRAPHY] = "\n\n".join(found["references"]) + "\n"
    outputs = [output for cell in executed.cells for output in cell.get("outputs", []) if "data" in output]
    pictures = [output for output in outputs if {"image/png", "image/jpeg", "image/svg+xml"} & output.data.keys()]
    for number, picture in enumerate(pictures, start=1):
        picture.metadata["spo2lab"] = {**picture.metadata.get("spo2lab", {}), "number": number}
        marks = picture.metadata["spo2lab"]
        if vector := picture.data.pop(VECTOR_TYPE, None) or picture.data.get("image/svg+xml"):
            files[marks.setdefault("file", f"figures/figure-{number}.svg")] = vector
        if pdf := picture.data.get(PDF_TYPE):
            files[marks.setdefault("pdf", f"figures/figure-{number}.pdf")] = bytes.fromhex(pdf)
    for output in outputs:
        output.data.pop(VECTOR_TYPE, None)
        output.data.pop(PDF_TYPE, None)
    files[results.REPORT] = render_report(executed, record, meanings, found["references"])
    if bitmaps := [picture for picture in pictures if "image/png" in picture.data]:
        chosen = min(bitmaps, key=lambda picture: not picture.metadata["spo2lab"].get("thumbnail"))
        files[results.THUMBNAIL] = base64.b64decode(chosen.data["image/png"])
    return files


def _claims_table(claims: list[dict[str, Any]]) -> dict[str, Any]:
    rows = [
        [
            results.claim_name(claim),
            claim["published"],
            claim["ours_text"] + (f" ({claim['interval_text']})" if claim["interval"] else ""),
            f"{results.verdict_text(claim)} (rule: {claim['rule']})",
        ]
        for claim in claims
    ]
    headings = ["Claim [scope, data]", "Published", "Found", "Verdict"]
    ranges = " or ranges" * any(claim["interval_text"].startswith("range") for claim in claims)
    return {
        "caption": f"Claims, with 95% intervals{ranges}.",
        "headings": headings,
        "rows": rows,
        "numeric": [False] * 4,
    }
