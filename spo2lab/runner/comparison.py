"""What differs between two stored runs: first the causes, then the results."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from spo2lab.core.errors import InputError
from spo2lab.io.sources import stem
from spo2lab.runner.catalogue import open_notebook
from spo2lab.runner.table_comparison import table_faults
from spo2lab.workbench import results
from spo2lab.workbench.optional import with_tag_line

TOLERANCE = 1e-6
_NEAR_ZERO = 1e-12
Record = Mapping[str, Any]


@dataclass(frozen=True)
class Run:
    """A finished run's folder and its results.json."""

    folder: Path
    record: Record


def open_run(path: Path) -> Run:
    """A run by its folder, or by a file in it."""
    folder = path.expanduser().parent if path.expanduser().is_file() else path.expanduser()
    record = results.read_results(folder)
    if record is None:
        hint = " It is a sweep: name one of its runs." if (folder / "sweep.json").exists() else ""
        raise InputError(f"{folder} holds no finished run: it has no readable {results.RESULTS}.{hint}")
    lacking = {"parameters", "provenance", "metrics", "claims"} - record.keys()
    if lacking := lacking or {"inputs", "packages", "notebook_sha256", "source_sha256"} - record["provenance"].keys():
        raise InputError(f"{folder / results.RESULTS} is damaged: it lacks {', '.join(sorted(lacking))}.")
    return Run(folder, record)


@dataclass(frozen=True)
class Difference:
    """`lines` has what differs under each heading. `agrees` if the second run has each result of the first."""

    lines: dict[str, list[str]]
    agrees: bool
    conclusion: str

    def __str__(self) -> str:
        parts = [
            f"{heading}:" + ("".join(f"\n    {line}" for line in lines) or " same")
            for heading, lines in self.lines.items()
        ]
        return "\n".join([*parts, self.conclusion])


def compare(first: Run, second: Run, tolerance: float = TOLERANCE) -> Difference:
    """Files are matched by their hashes, so a recording that was renamed, or given a code, is the same recording."""
    a, b = first.record, second.record
    rename = _renamer(renamed(a["provenance"]["inputs"], b["provenance"]["inputs"]))
    metrics = _under_new_names(a["metrics"], b["metrics"], rename), b["metrics"]
    claims = _under_new_names(_claims(a), _claims(b), rename), _claims(b)
    lines = {
        "Parameters": _changes(a["parameters"], b["parameters"], show=repr),
        "Inputs": list(_inputs(a["provenance"], b["provenance"])),
        "Code": list(_code(first, second)),
        "Packages": _changes(a["provenance"]["packages"], b["provenance"]["packages"]),
        "Metrics": _changes(*metrics, tolerance=tolerance, show=_number),
        "Verdicts": _changes(*claims, tolerance=tolerance, show=_verdict),
    }
    wrong = [
        sum(name not in new or not _same(value, new[name], tolerance) for name, value in old.items())
        for old, new in (metrics, claims)
    ]
    lines["Tables"], wrong_tables = _tables(first, second, tolerance, rename)
    totals = {"metrics": len(metrics[0]), "verdicts": len(claims[0]), "tables": len(_table_names(a))}
    within = f"within a relative tolerance of {tolerance:g}"
    if any(wrong := [*wrong, wrong_tables]):
        counts = ", ".join(f"{bad} of {total} {kind}" for bad, (kind, total) in zip(wrong, totals.items(), strict=True))
        return Difference(lines, False, f"The results differ: {counts} are not reproduced {within}.")
    counts = ", ".join(f"{total} {kind if total != 1 else kind[:-1]}" for kind, total in totals.items())
    caveat = " However, the inputs differ, as listed above." * bool(lines["Inputs"])
    return Difference(lines, True, f"The results agree: {counts}, {within}.{caveat}")


def _table_names(record: Record) -> dict[str, str]:
    return {name: name for name in record.get("files", []) if name.endswith(".csv")}


def _tables(first: Run, second: Run, tolerance: float, rename: Callable[[str], str]) -> tuple[list[str], int]:
    """The lines on the saved tables, and how many of the first run's are not reproduced."""
    new = _table_names(second.record)
    old = _under_new_names(_table_names(first.record), new, rename)
    lines, wrong = [], 0
    for name, old_name in old.items():
        before, after = results.inside(first.folder, old_name), results.inside(second.folder, name)
        if before and after and name in new:
            faults, further = table_faults(before, after, partial(_same, tolerance=tolerance), rename)
        else:
            faults, further = ["is only in the first run"], []
        wrong += bool(faults)
        lines += [f"{name} {fault}" for fault in faults]
        lines += [f"{name} has the further column {heading!r}" for heading in further]
    return lines + [f"{name} is only in the second run" for name in new if name not in old], wrong


def _same(a: Any, b: Any, tolerance: float) -> bool:
    if isinstance(a, tuple) and isinstance(b, tuple):
        return all(_same(*pair, tolerance) for pair in zip(a, b, strict=True))
    if tolerance and isinstance(a, int | float) and isinstance(b, int | float) and float in (type(a), type(b)):
        return math.isclose(a, b, rel_tol=tolerance, abs_tol=_NEAR_ZERO)
    return bool(a == b)


def _number(value: Any) -> str:
    return "undefined" if value is None else str(value)


def _changes(old: Record, new: Record, tolerance: float = 0, show: Callable[[Any], str] = str) -> list[str]:
    return [
        f"{name}: " + " -> ".join(show(side[name]) if name in side else "(absent)" for side in (old, new))
        for name in {**old, **new}
        if not (name in old and name in new and _same(old[name], new[name], tolerance))
    ]


def _claims(record: Record) -> dict[str, tuple[Any, ...]]:
    """Each claim's verdict, its value and the two ends of its interval."""
    return {
        results.claim_name(claim): (results.verdict_text(claim), claim["ours"], *(claim["interval"] or (None, None)))
        for claim in record["claims"]
    }


def _verdict(claim: tuple[Any, ...]) -> str:
    verdict, value, low, high = claim
    return f"{verdict} ({_number(value)}{'' if low is None else f', interval {low} to {high}'})"


def renamed(old: Sequence[Record], new: Sequence[Record]) -> dict[str, str]:
    """The new names, without extensions, of the files whose bytes are no longer under their old name."""
    names = {file["sha256"]: stem(Path(file["name"])) for file in new}
    moved = (file for file in old if file not in new and file["sha256"] in names)
    return {stem(Path(file["name"])): names[file["sha256"]] for file in moved}


def _renamer(names: Mapping[str, str]) -> Callable[[str], str]:
    """A function that replaces names wherever they stand whole."""
    choices = "|".join(map(re.escape, sorted(names, key=len, reverse=True))) or "(?!)"
    return partial(re.compile(rf"(?<![^\W_])(?:{choices})(?![^\W_])").sub, lambda match: names[match[0]])


def _under_new_names(old: Record, new: Record, rename: Callable[[str], str]) -> dict[str, Any]:
    """Results that are named after a recording follow its name."""
    return {rename(name) if rename(name) in new else name: value for name, value in old.items()}


def _without(files: list[Record], others: list[Record]) -> list[Record]:
    """Those of `files` whose bytes are not among `others`, where each of those counts once."""
    left = Counter(file["sha256"] for file in others)
    unmatched = []
    for file in sorted(files, key=lambda file: file not in others):
        left[file["sha256"]] -= 1
        if left[file["sha256"]] < 0:
            unmatched.append(file)
    return unmatched


def _files(old: list[Record], new: list[Record]) -> Iterator[str]:
    come = _without(new, old)
    for file in _without(old, new):
        if namesake := next((other for other in come if other["name"] == file["name"]), None):
            come.remove(namesake)
            yield f"{file['name']} has another hash: {file['sha256'][:12]} -> {namesake['sha256'][:12]}"
        else:
            yield f"{file['name']} (hash {file['sha256'][:12]}) is only in the first run"
    yield from (f"{file['name']} (hash {file['sha256'][:12]}) is only in the second run" for file in come)


def _inputs(old: Record, new: Record) -> Iterator[str]:
    yield from (declared := list(_files(old["inputs"], new["inputs"])))
    for name, content in old.get("paths", {}).items() if not declared else ():
        if new.get("paths", {}).get(name, content) != content:
            yield f"{name} leads to files with other hashes"


def _code(first: Run, second: Run) -> Iterator[str]:
    old, new = first.record["provenance"], second.record["provenance"]
    if old["notebook_sha256"] != new["notebook_sha256"]:
        yield f"the notebook differs{_where(first, second)}"
    if old["source_sha256"] != new["source_sha256"]:
        yield f"spo2lab's source differs: {old['source_sha256'][:12]} -> {new['source_sha256'][:12]}"
    if "modules" in old and "modules" in new:
        yield from (f"the module {line}" for line in _files(old["modules"], new["modules"]))
    elif named := [module["name"] for module in (*old.get("modules", []), *new.get("modules", []))]:
        yield f"one run has no record of its modules, so these may differ: {', '.join(named)}"


def _where(first: Run, second: Run) -> str:
    try:
        old, new = (
            [with_tag_line(text, tags) for _, text, tags in open_notebook(str(run.folder / results.NOTEBOOK)).cells]
            for run in (first, second)
        )
    except InputError:
        return ""
    if edited := [str(number) for number, text in enumerate(new, 1) if text not in old]:
        return f" in cell{'s' * (len(edited) > 1)} {', '.join(edited)} of the second run"
    if old == new:
        return ", but not the stored copies: by a folder that was taken out, or by an edit since the first run"
    return " in the number or order of its cells"
