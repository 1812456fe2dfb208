"""The nights that `data` names, each with its signals, in one file or several, and its scoring."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from spo2lab.core.errors import InputError
from spo2lab.io.options import Options, Sources, listed
from spo2lab.io.pairing import Owners, files_beside, group_signals, says_scoring
from spo2lab.io.scoring.annotations import RESMED
from spo2lab.io.scoring.detection import reader_of
from spo2lab.io.sources import (
    distinct_names,
    files_of,
    find_files,
    find_records,
    header_of,
    is_annotation,
    json_exports,
    locate,
    subfolders,
)

ONLY_SCORING = "it holds scoring but no signal, and fits no recording that was named."

_DOUBT = "may belong to any of several recordings. Read each by itself, and name its file with scoring (--scoring)."
_NOT_UNDERSTOOD = "A file beside it is named as its scoring, but is not a known kind of scoring and was not joined."


@dataclass(frozen=True)
class NightFiles:
    """A night that has not been read yet. `shown` is its name in messages. A table may prove to hold several nights.

    `path` has its SpO2, if any file does, and `others` have further channels.
    """

    name: str
    shown: str
    path: Path
    others: tuple[Path, ...] = ()
    scoring: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def files(self) -> list[Path]:
        """Every file that reading it may open."""
        signals = [file for path in (self.path, *self.others) for file in files_of(path)]
        return list(dict.fromkeys([*signals, *self.scoring]))


def find_nights(data: Sources, options: Options, skipped: list[str], recursive: bool = False) -> list[NightFiles]:
    """The nights that `data` names, each once. `skipped` gains a message for each scoring file that fits none."""
    named, given = _named(data, recursive), _given(options)
    files = [*named, *files_beside(named)]
    # A file that stands alone is looked at only if it cannot be read.
    found = [path for path in files if _is_scoring(path)] if files[1:] or given else []
    apart = {path.resolve() for path in [*found, *given]}
    signals = [path for path in files if not apart or path.resolve() not in apart]
    nights = group_signals([path for path in signals if path in named or not (header_of(path) or is_annotation(path))])
    nights |= {path: [] for path in signals if path not in named and header_of(path)}  # which keep their own scoring
    wanted = {path: others for path, others in nights.items() if not named.keys().isdisjoint([path, *others])}
    scoring, notes = defaultdict[Path, list[Path]](list), defaultdict[Path, list[str]](list)
    owners = Owners(nights if options.scoring is None else wanted)
    for path in found if options.scoring is None else given:
        theirs = list(wanted) if given.get(path) and len(wanted) == 1 else owners.of(path, anywhere=path in given)
        ambiguous = len(theirs) > 1 and not RESMED.fullmatch(path.name)
        for owner in theirs:
            if ambiguous:
                notes[owner].append(f"A scoring file was not joined: it {_DOUBT}")
            else:
                scoring[owner].append(path)
        if path in named or given.get(path):
            if wanted.keys().isdisjoint(theirs):
                skipped.append(f"{path.name}: {ONLY_SCORING} Name the recording, and this with scoring (--scoring).")
            elif ambiguous:
                skipped.append(f"{path.name}: this scoring {_DOUBT}")
    if options.scoring is None:
        for owner, paths in scoring.items():
            if sure := [path for path in paths if not owners.is_guess(path, owner)]:
                skipped += [f"{path.name}: {ONLY_SCORING}" for path in paths if path not in sure and path in named]
                scoring[owner] = sure
            else:
                notes[owner].append("Its scoring file has another name, and was taken because they share a folder.")
        for owner in [owner for path in nights if says_scoring(path) for owner in owners.named_like(path)]:
            notes[owner] += [] if says_scoring(owner) else [_NOT_UNDERSTOOD]
    elif options.scoring:
        for path in wanted.keys() - scoring.keys() - notes.keys():
            notes[path].append("None of the scoring files that were named has this recording's name.")
    if not wanted and not skipped:
        skipped.append("These files hold scoring but no signal. Name the recordings too.")
    titles = {
        path: min([path, *filter(header_of, others)], key=lambda p: len(p.name)) for path, others in wanted.items()
    }
    names = distinct_names({title: named.get(path, ()) for path, title in titles.items()})
    return [
        NightFiles(*names[titles[path]], path, tuple(others), tuple(scoring[path]), tuple(dict.fromkeys(notes[path])))
        for path, others in wanted.items()
    ]


def _named(data: Sources, recursive: bool) -> dict[Path, tuple[str, ...]]:
    """Each file once, with the folders that its name may show."""
    sources, found, seen = listed(data), {}, set()
    for source in sources:
        for path in [*find_records(source, recursive), *json_exports(source)]:
            if (real := path.resolve()) not in seen:
                seen.add(real)
                found[path] = subfolders(source, path)
    named = {path: path.absolute().parent.parts for path in map(locate, sources) if path in found}
    shared = len(list(takewhile(lambda level: len(set(level)) == 1, zip(*named.values(), strict=False))))
    return found | {path: parts[shared:] for path, parts in named.items()}


def _given(options: Options) -> dict[Path, bool]:
    """The files that `scoring` names, and whether each was named by itself."""
    given = {}
    for source in listed(options.scoring or [], empty=True):
        if (path := locate(source)).is_file():
            given[path] = True
        elif found := [path for path in find_files(source, recursive=True) if _is_scoring(path)]:
            given |= dict.fromkeys(found, False)
        else:
            raise InputError(f"There is no scoring file in {source}")
    return given


def _is_scoring(path: Path) -> bool:
    return path.suffix not in (".hea", ".dat") and reader_of(path) is not None
