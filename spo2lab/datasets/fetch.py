"""Bring a data set into the data folder, from its public addresses or from files that the user has.

Checked originals collect in `.originals/NAME`. Only finished, usable files ever appear in `NAME`.
"""

import json
import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from spo2lab.core.errors import InputError
from spo2lab.core.files import data_home, sha256, write_atomically
from spo2lab.datasets.catalogue import DataSet, RemoteFile
from spo2lab.datasets.download import DownloadError, RateLimitError, download

FORMAT = 1
_MANIFEST = ".dataset.json"
_GIVE_UP_AFTER = 3  # recordings in a row that could not be downloaded


@dataclass(frozen=True)
class Fetched:
    """How many of a data set's files are `present` and how many recordings `usable`, and what went wrong."""

    folder: Path
    present: int
    usable: int
    problems: list[str]


def _originals(data_set: DataSet) -> Path:
    return data_home() / ".originals" / data_set.name


def count_usable(data_set: DataSet) -> int:
    """How many of a set's recordings are in the data folder, with every file that each needs."""
    folder = data_home() / data_set.name
    if data_set.name == "hugcdn":
        return sum((folder / f"{night}.csv.gz").is_file() for night in data_set.by_recording())
    return sum(all((folder / file.name).is_file() for file in files) for files in data_set.by_recording().values())


def fetch(
    data_set: DataSet,
    source: Path | None = None,
    timeout_s: float = 30,
    retries: int = 2,
    resting: set[str] | None = None,
) -> Fetched:
    """Get what is missing: with `source` from that folder alone, else by download. Repeating it resumes.

    `resting` collects the hosts that asked to be left alone, so that the fetch of a further set leaves them so.
    """
    from filelock import FileLock

    if source is not None and not source.is_dir():
        raise InputError(f"No such folder: {source}")
    originals, folder = _originals(data_set), data_home() / data_set.name
    originals.mkdir(parents=True, exist_ok=True)
    resting = set() if resting is None else resting

    def get(file: RemoteFile) -> None:
        if (host := urlsplit(file.url).netloc) in resting:
            raise RateLimitError(f"{file.name} was not requested: its host has asked for a rest.")
        try:
            download(file, originals, timeout_s, retries)
        except RateLimitError:
            resting.add(host)
            raise

    with FileLock(originals / ".lock"):
        _check_format(folder)
        missing = [file for file in data_set.files if not _is_intact(originals / file.name, file)]
        for file in missing:
            (originals / file.name).unlink(missing_ok=True)
        problems = _copy(missing, source, originals) if source else _download(data_set, missing, get)
        for files in _in_order(data_set):
            _install(data_set, files)
    present = sum((originals / file.name).exists() for file in data_set.files)
    return Fetched(folder, present, count_usable(data_set), problems)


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


def _in_order(data_set: DataSet) -> list[list[RemoteFile]]:
    """The set's own tables, then a recording at a time. C1, D1, ND1, C2, so that any part has every group."""
    recordings = data_set.by_recording()
    names = sorted(recordings, key=lambda name: int(re.findall(r"\d+", f"0 {name}")[-1]))
    of_recordings = {file for files in recordings.values() for file in files}
    return [[file] for file in data_set.files if file not in of_recordings] + [recordings[name] for name in names]


def _download(data_set: DataSet, missing: list[RemoteFile], get: Callable[[RemoteFile], None]) -> list[str]:
    """Each recording is usable as soon as it has arrived."""
    from tqdm import tqdm

    problems: list[str] = []
    failures = 0
    with tqdm(total=sum(file.size for file in missing), unit="B", unit_scale=True, disable=None, leave=False) as bar:
        for files in _in_order(data_set):
            try:
                for file in filter(missing.__contains__, files):
                    get(file)
                    bar.update(file.size)
            except RateLimitError as error:
                return [*problems, str(error)]
            except DownloadError as error:
                problems.append(str(error))
                if (failures := failures + 1) == _GIVE_UP_AFTER:
                    return [*problems, "Gave up on the rest. Run the command again to resume, or use --from DIR."]
            else:
                failures = 0
                _install(data_set, files)
    return problems


def _install(data_set: DataSet, files: list[RemoteFile]) -> None:
    """Put one recording into the set's folder, if its originals are there. A night of hugcdn needs only its SpO2."""
    originals, folder = _originals(data_set), data_home() / data_set.name
    needed = [file for file in files if data_set.name != "hugcdn" or file.name.startswith("SAT/")]
    if not needed or not all((originals / file.name).exists() for file in needed):
        return
    folder.mkdir(exist_ok=True)
    credit = f"{data_set.content}\n{data_set.credit}\nLicence: {data_set.licence}\n"
    for name, text in (("CREDIT.txt", credit), (_MANIFEST, json.dumps({"format": FORMAT, "name": data_set.name}))):
        if not (folder / name).exists() or (folder / name).read_bytes() != text.encode():
            write_atomically(folder / name, text)
    for file in needed:
        if data_set.name == "hugcdn":
            from spo2lab.datasets.hugcdn import convert_if_new

            convert_if_new(originals / file.name, folder)
        elif not _is_intact(folder / file.name, file):
            _put(originals / file.name, folder / file.name)
