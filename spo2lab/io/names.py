"""Names that tell a cohort's files apart, and say no more of where they lie than that takes."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from pathlib import Path

from spo2lab.io.sources import stem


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
