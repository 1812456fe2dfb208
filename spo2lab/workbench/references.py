"""The works that a run cites, and the credit that a public data set is owed."""

import re
from collections.abc import Mapping
from pathlib import Path

from spo2lab.core.errors import InputError, unknown
from spo2lab.core.files import bundled, data_home, downloads
from spo2lab.datasets.catalogue import DataSet, data_set


def bibtex(work: str) -> str:
    """The entry of data/references.bib with that key, or `work` itself if it is an entry."""
    if work.lstrip().startswith("@"):
        if not re.fullmatch(r"@\w+\s*\{[^,\s]+,.*\}", work.strip(), re.S) or work.count("{") != work.count("}"):
            raise InputError("A BibTeX entry has the form @article{key, title = {...}, ...}, with its braces closed.")
        return work.strip()
    entries = bundled("data/references.bib").read_text("utf-8").strip().split("\n\n")
    known = {entry[entry.index("{") + 1 : entry.index(",")]: entry for entry in entries}
    if work not in known:
        raise unknown("paper", work, known)
    return known[work]


def public_sets(digests: Mapping[Path, str]) -> dict[Path, DataSet]:
    """The files that belong to a public set: those that lie in its fetched folder, or are copies of its files."""
    by_digest = {row["sha256"]: name for name, rows in downloads().items() for row in rows}
    by_folder = {(data_home() / name).resolve(): name for name in downloads()}
    names = {
        path: by_digest.get(digest) or next((by_folder[up] for up in path.resolve().parents if up in by_folder), None)
        for path, digest in digests.items()
    }
    sets = {name: data_set(name) for name in set(names.values()) if name}
    return {path: sets[name] for path, name in names.items() if name}


def credit(used: DataSet) -> str:
    """The set's name, makers and licence, and how much of it had been fetched if that is not all."""
    from spo2lab.datasets.fetch import count_usable

    text = f"From the public data set {used.name}. {used.content}. Credit: {used.credit}. Licence: {used.licence}."
    if 0 < (usable := count_usable(used)) < used.recordings:
        text += f" Only part of the set had been fetched: {usable} of its {used.recordings} recordings."
    return text
