"""Where the shipped files and the fetched data sets are, in a checkout and in an installed package."""

import csv
import os
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
_INSTALLED = (PACKAGE / "_bundled").is_dir()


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
