"""What a `data` parameter names: a file, a folder, a glob, or a fetched data set."""

import glob
import os
import re
from pathlib import Path

from spo2lab.errors import InputError
from spo2lab.resources import data_home, downloads

_PAPERWORK = re.compile(r"(read_?me|licen[cs]e|copying|notice|changelog|citation|credit|thumbs\.db)", re.I)
_NOT_DATA = {
    ".md",
    ".rst",
    ".pdf",
    ".html",
    ".json",
    ".yaml",
    ".yml",
    ".ini",
    ".png",
    ".jpg",
    ".py",
    ".ipynb",
}

Source = str | os.PathLike[str]


def locate(data: Source) -> Path:
    """The path or pattern that `data` stands for. `hugcdn` and `hugcdn/D*` reach into a fetched set."""
    if not str(data).strip():
        raise InputError("No data were named: give a file, a folder, a glob or a data set's name.")
    path = Path(data).expanduser()
    name = path.parts[0] if path.parts else ""
    if name in downloads() and not Path(name).exists():
        if not (data_home() / name).is_dir():
            raise InputError(f"The data set {name} has not been fetched. Run: spo2lab data fetch {name}")
        return data_home() / path
    return path


def find_files(data: Source, recursive: bool = False) -> list[Path]:
    """The files that `data` names, in natural order (D2 before D10).

    In a folder or a glob, hidden files, documents and pictures are passed over.
    """
    path = locate(data)
    if path.is_file():
        return [path]
    if path.is_dir():
        found = list(path.rglob("*") if recursive else path.iterdir())
    elif any(mark in str(path) for mark in "*?["):
        found = [Path(match) for match in glob.glob(str(path), recursive=True)]  # noqa: PTH207 (may be absolute)
    else:
        raise InputError(f"No such file or folder: {data}")
    files = sorted(filter(_could_be_data, found), key=_natural_order)
    if not files:
        raise InputError(f"There is no data file in {data}")
    return files


def find_records(data: Source) -> list[Path]:
    """`find_files` with one path for each recording: a WFDB signal file is left to its header, if that is there."""
    headers = {path: header_of(path) for path in find_files(data)}
    return [path for path, header in headers.items() if header in (None, path) or header not in headers]


def _could_be_data(path: Path) -> bool:
    hidden = path.name.startswith((".", "~$"))
    return path.is_file() and not (hidden or _PAPERWORK.match(path.name) or path.suffix.lower() in _NOT_DATA)


def _natural_order(path: Path) -> list[str]:
    return [part.zfill(24) if part.isdecimal() else part for part in re.split(r"(\d+)", str(path))]


def says_simulated(path: Path, titles: list[str]) -> bool:
    """A file is labelled simulated when its name or a title line has that word."""
    return "simulated" in " ".join([path.name, *titles]).lower()


def stem(path: Path) -> str:
    """A file's name without its extension and without .gz."""
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def header_of(path: Path) -> Path | None:
    """The WFDB header that describes a file. A record's signal files need not share its name."""
    if path.suffix == ".hea":
        return path
    if path.suffix != ".dat":
        return None
    for header in (path.with_suffix(".hea"), *sorted(path.parent.glob("*.hea"))):
        if header.is_file() and path.name in header.read_text("utf-8", errors="replace").split():
            return header
    return None


def files_of(path: Path) -> list[Path]:
    """Every file that reading `path` opens: itself, or a record's header with its segments and signal files."""
    header = header_of(path)
    if header is None:
        return [path]
    names = {line.split()[0] for line in header.read_text("utf-8", errors="replace").splitlines()[1:] if line.split()}
    files = [header]
    for name in sorted(names - {header.stem}):
        if (segment := header.parent / f"{name}.hea").is_file():
            files += files_of(segment)
        elif (header.parent / name).is_file():
            files.append(header.parent / name)
    return files
