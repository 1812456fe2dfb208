"""Files: hashing them, writing them whole, and where the shipped ones and the fetched data sets are."""

from __future__ import annotations

import csv
import hashlib
import os
import uuid
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from spo2lab.core.errors import unknown

if TYPE_CHECKING:
    import pandas as pd

PACKAGE = Path(__file__).resolve().parents[1]
_INSTALLED = (PACKAGE / "_bundled").is_dir()


def sha256(path: Path) -> str:
    """The hex digest of a file's bytes."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace `path` with `content`, or leave it as it was."""
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def bundled(relative: str) -> Path:
    """A shipped file or folder, named by its path in the repository."""
    return (PACKAGE / "_bundled" if _INSTALLED else PACKAGE.parent) / relative


def data_home() -> Path:
    """The folder of fetched data sets: SPO2LAB_DATA, else data/downloads in a checkout, else a user cache."""
    if chosen := os.environ.get("SPO2LAB_DATA"):
        return Path(chosen).expanduser()
    if not _INSTALLED:
        return bundled("data/downloads")
    import pooch

    return Path(pooch.os_cache("spo2lab"))


@cache
def downloads() -> dict[str, list[dict[str, str]]]:
    """The rows of data/downloads.csv, under the name of their data set."""
    rows: dict[str, list[dict[str, str]]] = {}
    with bundled("data/downloads.csv").open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            rows.setdefault(row["dataset"], []).append(row)
    return rows


def published_table(name: str) -> pd.DataFrame:
    """Read a table of the values that a paper printed. They are data to compare with, never inputs to a method.

    Parameters
    ----------
    name : str
        The table's name. The error for an unknown name lists them all.

    Returns
    -------
    DataFrame
        The values as printed, misprints included. The comments at the top of the shipped CSV file give the citation
        and the known misprints.

    Examples
    --------
    >>> published_table("cheng_table_1").shape
    (6, 7)
    """
    import pandas as pd

    folder = bundled("data/published")
    names = sorted(path.stem for path in folder.glob("*.csv"))
    if name not in names:
        raise unknown("published table", name, names)
    return pd.read_csv(folder / f"{name}.csv", comment="#")
