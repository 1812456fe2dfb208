"""What a `data` parameter names (a file, a folder, a glob or a fetched data set), and what its files are called."""

import glob
import os
import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from contextlib import suppress
from itertools import chain
from pathlib import Path

from spo2lab.core.errors import InputError
from spo2lab.core.files import data_home, downloads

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
_OWN_FILES = {".hea", ".csv", ".tsv", ".txt", ".gz", ".xlsx", ".xls", ".edf", ".rec", ".spo2", ".vld", ".xml"}
_ANNOTATIONS = {".atr", ".apn", ".qrs", ".breath"}
_INDEXES = {"RECORDS", "ANNOTATORS", "SHA256SUMS.txt", "SHA256SUMS", "MD5SUMS"}  # of a PhysioNet folder
_NAMES_SPO2 = rb"(?i)s[pa]o2|oxygen|saturation"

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
        found = [file for file in found if not any(map(_is_hidden, file.parts[len(path.parts) : -1]))]
    elif any(mark in str(path) for mark in "*?["):
        found = [Path(match) for match in glob.glob(str(path), recursive=True)]  # noqa: PTH207 (may be absolute)
    else:
        raise InputError(f"No such file or folder: {data}")
    files = sorted(filter(could_be_data, found), key=_natural_order)
    if not files:
        json = any(file.suffix.lower() == ".json" for file in found)
        raise InputError(f"There is no data file in {data}" + (". JSON is not read: save it as CSV." if json else ""))
    return files


def find_records(data: Source, recursive: bool = False) -> list[Path]:
    """`find_files` with one path for each recording. A folder with no file of its own is searched to any depth.

    A WFDB record's segments, signal files and annotations are left to its header.
    """
    path = locate(data)
    if path.is_file():
        return [path]
    files = find_files(data, recursive or (path.is_dir() and not any(map(could_be_data, path.iterdir()))))
    parts = {part for file in files if file.suffix == ".hea" for part in files_of(file)[1:]}
    records: dict[Path, Path] = {}
    for file in files:
        if not (file in parts or file.name in _INDEXES or is_annotation(file)):
            records.setdefault(header_of(file) or file, file)
    return list(records.values()) or files


def json_exports(data: Source) -> list[Path]:
    """The JSON files of a folder that seem to hold SpO2 samples, and so must not be passed over in silence."""
    found = []
    for path in sorted(locate(data).glob("*.json")) if locate(data).is_dir() else []:
        with suppress(OSError), path.open("rb") as file:
            keys = re.findall(rb'"([^"]{0,60})"\s*:\s*(\[(?:[-\d.\s]+,){20})?', file.read(2**16))
            named = Counter(
                key for key, listed in keys for _ in range(20 if listed else 1) if re.search(_NAMES_SPO2, key)
            )
            found += [path] if max(named.values(), default=0) >= 20 and not _is_hidden(path.name) else []
    return found


def subfolders(data: Source, file: Path) -> tuple[str, ...]:
    """The folders between what `data` names and one of its files."""
    path = locate(data)
    if path.is_file():
        return ()
    named = len(path.parts) if path.is_dir() else next(i for i, part in enumerate(path.parts) if glob.has_magic(part))
    return file.parts[named:-1]


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "~$", "__MACOSX"))


def could_be_data(path: Path) -> bool:
    """Whether a path is a file, and neither hidden nor a document or a picture."""
    paperwork = _is_hidden(path.name) or _PAPERWORK.match(path.name) or path.suffix.lower() in _NOT_DATA
    return not paperwork and path.is_file()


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
    if path.suffix not in (".dat", ".mat"):
        return None
    for header in chain([path.with_suffix(".hea")], path.parent.glob("*.hea")):
        if header.is_file() and path.name in _text_of(header).split():
            return header
    return None


def _text_of(header: Path) -> str:
    """Nothing if it cannot be opened, which is reported when its record is read."""
    try:
        return header.read_text("utf-8", errors="replace")
    except OSError:
        return ""


def is_annotation(path: Path) -> bool:
    """Whether a file holds a WFDB record's annotations, which may have any extension."""
    if path.suffix.lower() in _OWN_FILES or not path.suffix or header_of(path):
        return False
    return path.suffix in _ANNOTATIONS or path.with_suffix(".hea").is_file()


def is_physio(path: Path) -> bool:
    """Whether a file is named as BIDS names a physiological recording."""
    return stem(path).endswith("_physio")


def sidecars_of(path: Path) -> list[Path]:
    """The JSON files that describe a BIDS table, the nearest last. One in a folder above serves all that it matches."""
    if not path.name.endswith((".tsv", ".tsv.gz")):
        return []
    if not is_physio(path):
        return [own] if (own := path.with_name(f"{stem(path)}.json")).is_file() else []
    entities, found = set(stem(path).split("_")), list[Path]()
    for folder in path.absolute().parents[:4]:
        matching = [file for file in folder.glob("*physio.json") if set(file.stem.split("_")) <= entities]
        found = sorted(matching, key=lambda file: len(file.name)) + found
        if not re.fullmatch(r"(?:sub|ses)-.*", folder.name) and not re.fullmatch(r"(?:sub|ses)-.*", folder.parent.name):
            break
    return found


def files_of(path: Path) -> list[Path]:
    """Every file that reading `path` opens: itself and its sidecars, or all of a WFDB record's."""
    header = header_of(path)
    if header is None:
        return [path, *sidecars_of(path)]
    return _files_of_record(header, ())


def _files_of_record(header: Path, within: tuple[Path, ...]) -> list[Path]:
    names = {line.split()[0] for line in _text_of(header).splitlines()[1:] if line.split()}
    names = {name for name in names if re.fullmatch(r"[\w.-]{1,200}", name)}
    files = [header]
    for name in sorted(names - {header.stem}):
        if (segment := header.parent / f"{name}.hea").is_file() and segment not in within:
            files += _files_of_record(segment, (*within, header))
        elif (header.parent / name).is_file():
            files.append(header.parent / name)
    return files


def distinct_names(folders: Mapping[Path, tuple[str, ...]]) -> dict[Path, tuple[str, str]]:
    """For each file, its recording's name and its name in messages. `folders` has the subfolders that may be shown.

    Files of one name gain the fewest subfolders that tell them apart, and then their extension.
    """
    alike = defaultdict(list)
    for path in folders:
        alike[stem(path)].append(path)
    names = {}
    for bare, paths in alike.items():
        shown = _needed([folders[path] for path in paths])
        counts = Counter(shown)
        for path, parts in zip(paths, shown, strict=True):
            other_types = counts[parts] > 1 and any(p.name != path.name for p in paths if p.parent == path.parent)
            names[path] = "/".join([*parts, path.name if other_types else bare]), "/".join([*parts, path.name])
    return names


def _needed(folders: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """Each path without the levels that all share, or that tell nothing more than the levels above them."""

    def only(levels: list[int]) -> list[tuple[str, ...]]:
        return [tuple(parts[level] for level in levels if level < len(parts)) for parts in folders]

    levels = list(range(max(map(len, folders))))
    for level in reversed(levels.copy()):
        fewer = [other for other in levels if other != level]
        if len(set(only(fewer))) == len(set(folders)):
            levels = fewer
    return only(levels)
