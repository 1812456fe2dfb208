"""Bring a data set into the data folder, from its public addresses or from files that the user has.

Checked originals collect in `.originals/NAME`. Only finished, usable files ever appear in `NAME`.
"""

import json
import logging
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from filelock import FileLock
from tqdm import tqdm

from spo2lab.datasets.catalogue import DataSet, RemoteFile
from spo2lab.errors import InputError
from spo2lab.files import sha256, write_atomically
from spo2lab.resources import data_home

FORMAT = 1
_MANIFEST = ".dataset.json"
_GIVE_UP_AFTER = 3  # files in a row that could not be downloaded


@dataclass
class Fetched:
    """How many of a data set's files are now present, and what went wrong."""

    folder: Path
    present: int
    problems: list[str] = field(default_factory=list)


def _originals(data_set: DataSet) -> Path:
    return data_home() / ".originals" / data_set.name


def count_present(data_set: DataSet) -> int:
    """How many files have been fetched, judged by their sizes."""
    paths = ((_originals(data_set) / file.name, file.size) for file in data_set.files)
    return sum(path.is_file() and path.stat().st_size == size for path, size in paths)


def count_usable(data_set: DataSet) -> int:
    """How many of a set's recordings are in the data folder, with every file that each needs."""
    folder = data_home() / data_set.name
    if data_set.name == "hugcdn":
        return sum((folder / f"{night}.csv.gz").is_file() for night in data_set.by_recording())
    return sum(all((folder / file.name).is_file() for file in files) for files in data_set.by_recording().values())


def fetch(data_set: DataSet, source: Path | None = None, timeout_s: float = 30, retries: int = 2) -> Fetched:
    """Get what is missing: with `source` from that folder alone, else by download. Repeating it resumes."""
    if source is not None and not source.is_dir():
        raise InputError(f"No such folder: {source}")
    originals, folder = _originals(data_set), data_home() / data_set.name
    originals.mkdir(parents=True, exist_ok=True)
    with FileLock(originals / ".lock"):
        _check_format(folder)
        missing = [file for file in data_set.files if not _is_intact(originals / file.name, file)]
        for file in missing:
            (originals / file.name).unlink(missing_ok=True)
        problems = _copy(missing, source, originals) if source else _download(missing, originals, timeout_s, retries)
        if present := count_present(data_set):
            _install(data_set, originals, folder)
    return Fetched(folder, present, problems)


def _check_format(folder: Path) -> None:
    if (folder / _MANIFEST).exists() and (found := json.loads((folder / _MANIFEST).read_bytes())["format"]) != FORMAT:
        raise InputError(f"{folder} has format {found}, and this spo2lab writes format {FORMAT}. Upgrade spo2lab.")


def _is_intact(path: Path, file: RemoteFile) -> bool:
    return path.is_file() and path.stat().st_size == file.size and sha256(path) == file.sha256


def _put(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(target, source.read_bytes())


def _copy(missing: list[RemoteFile], source: Path, originals: Path) -> list[str]:
    """Files are known by their checksums, so any names and any depth of folders will do."""
    candidates = [path for path in source.rglob("*") if path.is_file()]
    by_size = defaultdict(list)
    for path in candidates:
        by_size[path.stat().st_size].append(path)
    problems = []
    for file in missing:
        if match := next((path for path in by_size[file.size] if _is_intact(path, file)), None):
            _put(match, originals / file.name)
        elif any(path.match(file.name) for path in candidates):
            problems.append(f"{file.name} differs from the published file (wrong checksum) and was not taken.")
    return problems


def _download(missing: list[RemoteFile], originals: Path, timeout_s: float, retries: int) -> list[str]:
    import pooch

    pooch.get_logger().setLevel(logging.ERROR)
    store = pooch.create(
        originals,
        base_url="",
        registry={file.name: file.sha256 for file in missing},
        urls={file.name: file.url for file in missing},
        retry_if_failed=retries,
    )
    problems, failures = [], 0
    with tqdm(total=sum(file.size for file in missing), unit="B", unit_scale=True, disable=None, leave=False) as bar:
        for file in missing:
            try:
                store.fetch(file.name, downloader=pooch.HTTPDownloader(timeout=timeout_s))
                failures = 0
            except (OSError, ValueError) as error:  # requests' errors are OSErrors; pooch's wrong hash is a ValueError
                wrong_hash = isinstance(error, ValueError) and "hash" in str(error)
                cause = "it has the wrong checksum" if wrong_hash else f"{type(error).__name__}: {str(error)[:200]}"
                problems.append(f"{file.name} could not be downloaded: {cause}")
                failures += 1
                if failures == _GIVE_UP_AFTER:
                    return [*problems, "Gave up on the rest. Run the command again to resume, or use --from DIR."]
            bar.update(file.size)
    return problems


def _install(data_set: DataSet, originals: Path, folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    if data_set.name == "hugcdn":
        from spo2lab.datasets.hugcdn import convert_new

        convert_new(originals, folder)
    else:
        for file in data_set.files:
            if (originals / file.name).exists() and not _is_intact(folder / file.name, file):
                _put(originals / file.name, folder / file.name)
    write_atomically(folder / "CREDIT.txt", f"{data_set.content}\n{data_set.credit}\nLicence: {data_set.licence}\n")
    write_atomically(folder / _MANIFEST, json.dumps({"format": FORMAT, "name": data_set.name}))
