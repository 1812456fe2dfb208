"""Where the shipped files and the fetched data sets are, in a checkout and in an installed package."""

import os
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
