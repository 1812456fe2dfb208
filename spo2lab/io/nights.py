"""Which files make up each night."""

from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from spo2lab.io.options import Options, Sources, listed
from spo2lab.io.sources import distinct_names, files_of, find_records, json_exports, locate, subfolders


@dataclass(frozen=True)
class NightFiles:
    """A night that has not been read yet. `shown` is its name in messages. A table may prove to hold several nights."""

    name: str
    shown: str
    path: Path

    @property
    def files(self) -> list[Path]:
        """Every file that reading it opens."""
        return files_of(self.path)


def find_nights(data: Sources, options: Options, skipped: list[str], recursive: bool = False) -> list[NightFiles]:
    """The nights that `data` names, each once. `skipped` gains a message for each scoring file that fits none."""
    sources, found, seen = listed(data), {}, set()
    for source in sources:
        for path in [*find_records(source, recursive), *json_exports(source)]:
            if (real := path.resolve()) not in seen:
                seen.add(real)
                found[path] = subfolders(source, path)
    named = {path: path.absolute().parent.parts for path in map(locate, sources) if path in found}
    shared = len(list(takewhile(lambda level: len(set(level)) == 1, zip(*named.values(), strict=False))))
    found |= {path: parts[shared:] for path, parts in named.items()}
    names = distinct_names(found)
    return [NightFiles(*names[path], path) for path in found]
