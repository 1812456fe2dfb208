"""A run's notebook and error messages as they are stored: without folders, and without quoting the user's files.

Any library may quote a file in a warning or an error. Those go to the terminal in full, and nowhere else.
"""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from spo2lab.io.names import people
from spo2lab.publishing.codes import Coder, everyday_words, is_shipped
from spo2lab.publishing.screening import any_name
from spo2lab.runner.catalogue import keep
from spo2lab.runner.coding import own_files
from spo2lab.runner.inputs import data_set_of, files_named, is_path_parameter, named_paths
from spo2lab.runner.job import Job
from spo2lab.runner.modules import Module
from spo2lab.runner.parameters import assignments
from spo2lab.runner.privacy import Scrubber, map_text, public_parameters
from spo2lab.workbench.results import FOLDER
from spo2lab.workbench.showing import join_streams

_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_QUOTED = re.compile(r"""(?<!\w)b?(?:'.*'|".*")|(?:(?<= among )|(?<= among: )|(?<=Choices: )).*""")
_DATE = re.compile(r"\d+(?:[-/.:,] ?\d+){2,}\w*|\d+:\d\d|(?<![\d.])\d{5,}|\b(?:19|20)\d\d\b")
_LEFT_OUT = "A warning is left out here, as it might quote a file. The terminal showed it.\n"


class Redactor:
    """For one job. `modules` are the user's own that it imported, and `names` those that its readers found.

    The readers of a job with codes hand out no name. A cell may still show one that it took from a path or a remark.
    """

    def __init__(self, job: Job, modules: Sequence[Module] = (), names: Iterable[str] = ()) -> None:
        declared = job.notebook.parameters
        self._job = job
        self._defaults = {name: parameter.default for name, parameter in declared.items()}
        named = (*job.paths.values(), *named_paths(declared, self._defaults).values())
        self._paths = [path for paths in named for path in paths if not data_set_of(path)]
        self._prose = "\n".join(source for _, source, tags in job.notebook.cells if "parameters" not in tags)
        self._scrubber = Scrubber(
            self._paths, job.cwd, self._prose, [module.path.parent for module in modules], job.codes
        )
        self._coder = self._strict_coder = Coder({})
        if job.codes:
            files = own_files(job.paths)
            telling = [name for name in people([*files, *names]) if _is_unmistakable(name)]
            telling += [file for file in files if "." in file]
            globs = [name for path in self._paths if re.search(r"[*?]", name := Path(path).name)]
            hidden = {pattern: any_name(pattern) for pattern in globs if re.search(r"\w{3}", Path(pattern).stem)}
            self._coder = Coder(dict(zip(telling, job.codes.coded(telling), strict=True)) | hidden)
            self._strict_coder = Coder(job.codes.codes())

    def message(self, text: str) -> str:
        """An error's text. Where it could quote a file, only words of spo2lab, the notebook and file names are kept."""
        text = self._strict_coder.text(self._scrubber.output(text))
        if not self._paths and any(map(is_path_parameter, self._defaults)):
            return text
        names = [file.name for file in files_named(self._paths)]
        names = list(self._job.codes.codes().values()) if self._job.codes else names
        own = "\n".join([self._prose, FOLDER, *names, *map(str, (*self._job.shown, *self._job.shown.values()))])
        known = everyday_words().union(re.findall(r"\w+", own.lower()))

        def quote(match: re.Match[str]) -> str:
            return match[0] if match[0].strip("'\"") in own else "…"

        def word(match: re.Match[str]) -> str:
            is_error = re.fullmatch(r"[A-Z]\w*(?:Error|Exception|Warning)", match[0])
            return match[0] if match[0].isdecimal() or match[0].lower() in known or is_error else "…"

        text = _DATE.sub(quote, _QUOTED.sub(quote, text))
        return re.sub(r"…(?:[ ,:./-]*…)+", "…", re.sub(r"\w+", word, text))

    def notebook(self, executed: dict[str, Any]) -> dict[str, Any]:
        """An executed notebook as it may be stored."""
        shown = {name: self._job.shown[name] for name in self._job.given}
        cells = [self._cell(cell) for cell in executed["cells"]]
        keep(cells, shown)
        metadata = map_text(executed["metadata"], self._scrubber.code) | {"papermill": {"parameters": shown}}
        public = {**executed, "cells": cells, "metadata": metadata}
        return self._coder.value(public) if self._job.codes else public

    def _cell(self, cell: dict[str, Any]) -> dict[str, Any]:
        source = self._without_paths(cell["source"]) if "parameters" in cell["metadata"]["tags"] else cell["source"]
        public = {**cell, "source": self._scrubber.code(source)}
        if "outputs" in cell:
            public["outputs"] = [shown for output in join_streams(cell["outputs"]) if (shown := self._output(output))]
        return public

    def _without_paths(self, source: str) -> str:
        """The parameters cell, with its defaults shown as given values are."""
        declared = self._job.notebook.parameters
        shown = public_parameters(declared, self._defaults, self._job.codes)
        lines = source.encode().split(b"\n")
        for name, value, _ in reversed(assignments(source)):
            if name in shown and shown[name] != self._defaults[name]:
                code = shown[name] if declared[name].computed else repr(shown[name])
                first, last = value.lineno - 1, (value.end_lineno or value.lineno) - 1
                before, after = lines[first][: value.col_offset], lines[last][value.end_col_offset :]
                lines[first : last + 1] = [before + code.encode() + after]
        return b"\n".join(lines).decode()

    def _output(self, output: dict[str, Any]) -> dict[str, Any] | None:
        if output.get("name") == "stderr":
            return {**output, "text": _LEFT_OUT} if _without_progress(output["text"]) else None
        if output["output_type"] == "error":
            entries = [self._traceback_entry(_COLOUR.sub("", entry)) for entry in output["traceback"]]
            return {**output, "evalue": self.message(output["evalue"]), "traceback": entries}
        shown = {key: output[key] for key in ("text", "data", "metadata") if key in output}
        return {**output, **map_text(shown, self._scrubber.output)}

    def _traceback_entry(self, entry: str) -> str:
        if entry.lstrip().startswith("File "):  # its lines may be from a module that is not to be published
            return self._scrubber.output(entry.split("\n")[0])
        return self._scrubber.output(entry) if entry.lstrip().startswith("Cell ") else self.message(entry)


def _is_unmistakable(name: str) -> bool:
    """Whether a name can be replaced in any text, without spoiling a number, a label or a word of spo2lab's."""
    return (len(name) > 3 or not name.isascii()) and bool(re.search(r"[^\d.]", name)) and not is_shipped(name)


def standard_error(executed: dict[str, Any]) -> str:
    """What a notebook wrote to standard error, without progress bars."""
    outputs = (output for cell in executed["cells"] for output in join_streams(cell.get("outputs", [])))
    return "".join(_without_progress(output["text"]) for output in outputs if output.get("name") == "stderr")


def _without_progress(text: str) -> str:
    lines = text.replace("\r\n", "\n").split("\n")
    return "".join(f"{line}\n" for line in lines if line.strip() and ("\r" not in line or "Warning" in line))
