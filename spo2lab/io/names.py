"""The names that readers hand out, and the key whose codes stand for them.

In a run, every name from the user's files is logged, so that `publish` knows it. With a key, its code is handed out in
its place. Both files are named in the environment, which the run's further processes inherit.
"""

import csv
import io
import json
import os
import re
import secrets
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

from spo2lab.core.errors import InputError
from spo2lab.core.files import data_home, downloads, sha256, write_atomically

LOG, KEY = "SPO2LAB_NAMES", "SPO2LAB_CODES"
T = TypeVar("T")

_HEADINGS = ["format_1_code", "name"]
_PART = re.compile(
    r"(?is)(.+?)((?:\.(?:csv|tsv|txt|xlsx?|edf|rec|hea|dat|mat|spo2|vld|bin|json|xml|atr|apn|qrs|breath))?"
    r"(?:\.gz)?(?: \[\d+\])*)"
)
# Words that say what a file or a folder holds, and never whose it is.
_GENERIC = re.compile(
    r"(?i)(?:acc|accel|accelerometer|acceleration|annotation|bad|baseline|broken|cohort|control|data|day|device|ecg|"
    r"empty|event|example|exclusion|export|file|hypnogram|label|light|model|night|note|oximeter|oximetry|pair|"
    r"participant|patient|people|ppg|pulse|raw|reading|record|recorded|recording|reference|result|scoring|session|"
    r"sheet|signal|simulated|sleep|spo2|stage|study|subject|table|test|train|trial|visit|walk|ward)s?|\W*"
)
_public: set[str] = set()  # the names that this process has handed out from public sets
_private: set[str] = set()  # and from the user's files


def _parts(name: str) -> list[tuple[str, str]]:
    """What stands between the slashes, with its ending apart: an extension, or the number of a namesake."""
    return [(match[1], match[2]) if (match := _PART.fullmatch(part)) else ("", "") for part in name.split("/")]


def is_generic(word: str) -> bool:
    """Whether it is a word such as "night" or "subjects", which names nobody."""
    return bool(_GENERIC.fullmatch(word))


def people(names: Iterable[str]) -> set[str]:
    """The parts of names that may stand for a person: sub-01/night.csv.gz gives sub-01."""
    return {part for name in names for part, _ in _parts(name) if not is_generic(part)}


def is_file_name(name: str) -> bool:
    """Whether it ends in the extension of a data file."""
    return _parts(name)[-1][1].startswith(".")


@dataclass(frozen=True)
class Key:
    """A CSV file of codes and names. Rows are only ever added, and several processes may add them at once."""

    path: Path
    may_create: bool = False  # only where the user named it: a worker that cannot see the file must not start another

    def codes(self) -> dict[str, str]:
        """Each name's code."""
        return self._read()[0]

    def _read(self) -> tuple[dict[str, str], dict[str, str]]:
        try:
            return _parse(self.path.read_bytes(), self.path.name)
        except FileNotFoundError:
            if self.may_create:
                return {}, {}
            raise InputError(f"The key {self.path} is missing. Every machine of a run must see it there.") from None

    def add(self, names: Iterable[str]) -> dict[str, str]:
        """`codes`, after new names have been given random ones. Names that are added together keep their order."""
        from filelock import FileLock

        wanted, (codes, meanings) = set(names), self._read()
        if self.path.exists() and all(name in codes or name in meanings for name in wanted):
            return codes
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(self.path.with_name(f".{self.path.name}.lock")):
            codes, meanings = self._read()
            new, drawn = sorted(wanted - codes.keys() - meanings.keys()), set[str]()
            while len(drawn) < len(new):
                drawn |= {f"R-{secrets.token_hex(3).upper()}"} - meanings.keys()
            codes = codes | dict(zip(new, sorted(drawn), strict=True))
            # An apostrophe keeps a spreadsheet from taking a name for a formula.
            rows = ((code, re.sub(r"^(?=\s*[-=+@'])", "'", name)) for name, code in codes.items())
            csv.writer(text := io.StringIO()).writerows([_HEADINGS, *rows])
            write_atomically(self.path, "\ufeff" + text.getvalue())
        return codes

    def coded(self, names: Iterable[str]) -> list[str]:
        """Smith/night.csv becomes R-1A2B3C/night.csv. A code stays as it is."""
        codes = self.add(people(names := list(names)))
        return [
            "/".join((part if is_generic(part) else codes.get(part, part)) + ending for part, ending in _parts(name))
            for name in names
        ]

    def real(self, name: str) -> str:
        """The reverse of `coded`."""
        meanings = self._read()[1]
        return "/".join(meanings.get(part, part) + ending for part, ending in _parts(name))


@lru_cache(maxsize=2)
def _parse(content: bytes, file: str) -> tuple[dict[str, str], dict[str, str]]:
    """Each name's code, and each code's name."""
    try:
        headings, *rows = list(csv.reader(io.StringIO(content.decode("utf-8-sig", errors="replace")))) or [[]]
    except csv.Error:
        headings, rows = [], []
    if headings != _HEADINGS or any(len(row) != 2 or not re.fullmatch(r"[A-Za-z0-9-]+", row[0]) for row in rows):
        raise InputError(f"{file} is not a key that spo2lab wrote, and was left as it is. Name another file.")
    codes = {name.removeprefix("'"): code for code, name in rows}
    if len(meanings := {code: name for name, code in codes.items()}) < len(codes):
        raise InputError(f"{file} gives one code to two names. Give each its own.")
    return codes, meanings


def current_key() -> Key | None:
    """The key of the run that this process belongs to."""
    return Key(Path(path)) if (path := os.environ.get(KEY)) else None


def is_public(file: Path) -> bool:
    """Whether a file lies in a fetched data set, or is a copy of one of its files."""
    if not {(data_home() / name).resolve() for name in downloads()}.isdisjoint(file.resolve().parents):
        return True
    size = str(file.stat().st_size) if file.is_file() else None
    digests = {row["sha256"] for rows in downloads().values() for row in rows if row["bytes"] == size}
    return bool(digests) and sha256(file) in digests


def hand_out(names: Iterable[str], source: Path | None = None) -> list[str]:
    """What a reader calls the recordings or people that it found in the file `source`. A public set keeps its names."""
    names = list(names)
    if not (log := os.environ.get(LOG)):
        return names
    if source and is_public(source):
        _public.update(names)
        return names
    own = [name for name in names if source or name not in _public]
    if new := set(map(real, own)) - _private:
        _private.update(new)
        with Path(log).open("ab", buffering=0) as file:
            file.write(f"{json.dumps(sorted(new))}\n".encode())
    codes = dict(zip(own, key.coded(own), strict=True)) if (key := current_key()) else {}
    return [codes.get(name, name) for name in names]


def has_private_names() -> bool:
    """Whether this process has handed out a name from the user's own files."""
    return bool(_private)


def handed_out(item: T, source: Path) -> T:
    """A recording, light, study or row whose `name` and `subject` have been through `hand_out`."""
    old: dict[str, Any] = {field: text for field in ("name", "subject") if (text := getattr(item, field, None))}
    new = dict(zip(old, hand_out(old.values(), source), strict=True))
    return item if new == old else replace(item, **new)  # type: ignore[type-var]


def about(message: str, source: Path | None = None) -> str:
    """A message of the form "file, subject: cause", with those names through `hand_out`."""
    head, colon, cause = message.partition(": ")
    return f"{', '.join(hand_out(head.split(', '), source))}: {cause}" if colon else message


def real(name: str) -> str:
    """The name behind one that was handed out. It is for matching, and must not be shown."""
    return key.real(name) if (key := current_key()) else name


def read_log(path: Path) -> set[str]:
    """The names that a run's processes handed out, as they are in the user's files."""
    lines = path.read_bytes().split(b"\n")[:-1] if path.exists() else []
    return {name for line in lines for name in json.loads(line)}
