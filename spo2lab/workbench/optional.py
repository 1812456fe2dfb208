"""Cells that run only when they apply: one tagged `needs-NAME` is skipped while the variable NAME is false or empty.

JupyterLab sends a cell's tags along with its code. Clients that send none, such as plain papermill, need the tag as the
cell's first line too, in Quarto's form: `#| tags: [needs-NAME]`.
"""

import re
from collections.abc import Iterable, Sized

from spo2lab.workbench.kernel import current_shell, request_metadata

_TAG = re.compile(r"needs-(\w+)")
_TAG_LINE = "#| tags:"


def needed(tags: Iterable[str]) -> list[str]:
    """The variables that a cell's tags name."""
    return [match[1] for tag in tags if (match := _TAG.fullmatch(tag))]


def with_tag_line(source: str, tags: Iterable[str]) -> str:
    """A code cell's source with any tag that the kernel would otherwise not see."""
    missing = [f"needs-{name}" for name in needed(tags) if name not in _named_in(source.splitlines())]
    return f"{_TAG_LINE} [{', '.join(missing)}]\n{source}" if missing else source


def honour_tags() -> None:
    """Have this kernel look at the tags of each later cell."""
    if (shell := current_shell()) and _skip_if_unmet not in shell.input_transformers_post:
        shell.input_transformers_post.append(_skip_if_unmet)


def tags_needed(lines: list[str]) -> list[str]:
    """The variables that the running cell needs, by its tags or its first line."""
    return [*_named_in(lines), *needed(request_metadata().get("tags", []))]


def _named_in(lines: list[str]) -> list[str]:
    return [name for line in lines if line.startswith(_TAG_LINE) for name in _TAG.findall(line)]


def _skip_if_unmet(lines: list[str]) -> list[str]:
    shell = current_shell()
    for name in tags_needed(lines):
        if name not in shell.user_ns:
            return [f"raise NameError('This cell is tagged needs-{name}, but there is no variable {name}.')\n"]
        if not (len(value) if isinstance(value := shell.user_ns[name], Sized) else value):
            shown = {"text/plain": f"This step does not apply here, since `{name}` is empty or false."}
            marks = {"spo2lab": {"skipped": name}}
            return [f"display({shown}, raw=True, metadata={marks})\n"]
    return lines
