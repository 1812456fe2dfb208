"""Which files make up each night: its signals, in one file or several, and its scoring.

Files are matched by their names, less the words that only say what a file holds. Nothing is read but first bytes.
"""

import os
import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from itertools import takewhile
from pathlib import Path

from spo2lab.core.errors import InputError
from spo2lab.core.vocabulary import plain_words
from spo2lab.io import channels
from spo2lab.io.formats import edf
from spo2lab.io.guards import contained
from spo2lab.io.options import Options, Sources, listed
from spo2lab.io.scoring.annotations import RESMED
from spo2lab.io.scoring.detection import WFDB_SCORING, head_text, reader_of
from spo2lab.io.sources import (
    could_be_data,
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

_SCORING = (
    r"nsrr|profusion|hypno\w*|events?|evts?|respevt|stages?|staging|stades?|\w*stadien|annot\w*|scor(?:ing|ed|es?)|"
    r"profile?|schlafprofil|evenements?|ereignisse?|arousals?|labels?"
)
_CHANNEL = (
    r"sp ?o2|sao2|oximetry|oximeter|pulse?|pouls|pr|hr|heart|rate|e[ck]g|(?:air)?flow|nasal|cannula|therm\w*|pleth|"
    r"thorax|abdomen|resp|snore|position|eeg|eog|emg"
)
_FILLER = r"psg|signals?|sleep|respiratory|grid|list|export|physio|edf|rec|xml|csv|tsv|txt|xlsx?|gz|hea|dat|st|apn"
_ABOUT = re.compile(rf"\b(?:{_SCORING}|{_CHANNEL}|{_FILLER})\b")
_HINT = re.compile(rf"\b(?:{_SCORING}|xml|st|apn|eve|csl)\b")
_NAMES_CHANNEL = re.compile(rf"\b(?:{_CHANNEL}|brp|pld|sad|sa2)\b")
_MAY_BELONG = re.compile(r"(?i)xml|ev|st|hyp|annot|scor|prof|arous|label|ereig|csl|\.apn|o2|ox|pul|pr|hr|e[ck]g|flow")
_SAME_SESSION_S = 15  # between the files that a ResMed machine opens together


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
    named = _named(data, recursive)
    given = _given(options)
    beside = _beside(named)
    lone = len(named) == 1 and not beside and not given  # which is looked at only if it cannot be read
    scoring = [] if lone else [path for path in [*named, *beside] if _is_scoring(path)]
    apart = {path.resolve() for path in [*scoring, *given]}
    signals = [path for path in [*named, *beside] if not apart or path.resolve() not in apart]
    nights = _nights([path for path in signals if path in named or not is_annotation(path)], named)
    wanted = [path for path, others in nights.items() if path in named or not named.keys().isdisjoint(others)]
    joined, notes = defaultdict[Path, list[Path]](list), defaultdict[Path, list[str]](list)
    index = _Index({path: nights[path] for path in (nights if options.scoring is None else wanted)})
    for path in scoring if options.scoring is None else given:
        owners = wanted if given.get(path) and len(wanted) == 1 else index.owners(path, given.get(path) is not None)
        if len(owners) == 1 or (owners and RESMED.fullmatch(path.name)):
            for owner in owners:
                joined[owner].append(path)
        elif owners:
            doubt = "may belong to any of several recordings. Read each by itself, and name its scoring (--scoring)."
            skipped += [f"{path.name}: this scoring {doubt}"] if path in named or path in given else []
            for owner in owners:
                notes[owner].append(f"A scoring file was not joined: it {doubt}")
        if set(owners).isdisjoint(wanted) and (path in named or given.get(path)):
            skipped.append(f"{path.name}: {ONLY_SCORING} Name its recording, and this file with scoring (--scoring).")
    for path in wanted:
        if options.scoring and not joined[path] and not notes[path]:
            notes[path].append("None of the scoring files that were named has this recording's name.")
    if not wanted and not skipped:
        skipped.append("These files hold scoring but no signal. Name the recordings too.")
    titles = {
        path: min([path, *nights[path]], key=lambda p: len(p.name)) if _is_wfdb(path) else path for path in wanted
    }
    names = distinct_names({titles[p]: next(named[one] for one in [p, *nights[p]] if one in named) for p in wanted})
    return [
        NightFiles(
            *names[titles[path]], path, tuple(nights[path]), tuple(joined[path]), tuple(dict.fromkeys(notes[path]))
        )
        for path in wanted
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


def _is_wfdb(path: Path) -> bool:
    return path.suffix in (".hea", ".dat", ".mat")


def _beside(named: Iterable[Path]) -> list[Path]:
    """The other files of their folders, if a name there suggests scoring or a channel. So most folders cost a listing."""
    folders = defaultdict[Path, set[str]](set)
    for path in named:
        folders[path.parent] |= {file.name for file in files_of(path)} | {path.name}
    found = []
    for folder, own in folders.items():
        with suppress(OSError):
            rest = sorted(set(os.listdir(folder)) - own)  # noqa: PTH208 (much quicker in a large folder)
            hinted = [name for name in rest if _MAY_BELONG.search(name) and _HINT.search(_words(name))]
            if hinted or any(_NAMES_CHANNEL.search(_words(n)) for n in [*own, *filter(_MAY_BELONG.search, rest)]):
                keys = {_key(name) for name in own}
                near = [n for n in rest if len(rest) < 50 or RESMED.match(n) or any(_starts(_key(n), k) for k in keys)]
                found += [folder / name for name in near]
                found += [path for name in hinted if (folder / name).is_dir() for path in (folder / name).iterdir()]
    known = {path.resolve() for path in named} if found else set()
    found = [path for path in found if could_be_data(path) and path.resolve() not in known]
    return [path for path in found if path.suffix not in (".dat", ".mat")]


@lru_cache(2**15)
def _words(name: str) -> str:
    return plain_words(name)


@lru_cache(2**15)
def _key(name: str) -> tuple[str, ...]:
    """What a file's name says of whose night it is."""
    name = re.sub(r"^(S[CT]\d{4}[A-Z])\w(?=-)", r"\1", name)  # Sleep-EDF puts the scorer's initial there
    name = re.sub(r"^([abcx]\d\d)e?r(?=\.(?:hea|apn)$)", r"\1", name)  # Apnea-ECG's further headers
    return tuple(_ABOUT.sub(" ", _words(name)).split())


def _starts(key: tuple[str, ...], start: tuple[str, ...]) -> bool:
    return key[: len(start)] == start


def _is_domino(path: Path) -> bool:
    with suppress(InputError), contained(path.name):
        return path.suffix.lower() == ".txt" and bool(re.match(r"\s*Signal (?:ID|Type):", head_text(path)))
    return False


def _night_key(path: Path) -> tuple[str, ...]:
    """SOMNOmedics names a file by its channel, whatever that is called, and then by the night."""
    return _key(path.name.partition(" - ")[2]) if " - " in path.name and _is_domino(path) else _key(path.name)


def _session(path: Path) -> float | None:
    """When a ResMed machine opened a file."""
    with suppress(ValueError):
        if match := RESMED.fullmatch(path.name):
            return (datetime.strptime(match[1], "%Y%m%d_%H%M%S") - datetime.min).total_seconds()
    return None


def _has_spo2(path: Path) -> bool:
    """A file that cannot be looked into may have."""
    with suppress(InputError), contained(path.name):
        if edf.recognises(path):
            names = edf.channel_names(path)
        else:
            names = re.split(r"[\n\t,;:|]", head_text(header_of(path) or path)[:2000])
            if path.suffix != ".hea" and re.search(r"(?i)s[pa]o2|oxim", path.name) and len(set(names)) > 1:
                return True
        return any(channels.kind_of(name.split("\\")[-1]) in ("spo2", "oxygen", "both") for name in set(names))
    return True


def _nights(paths: list[Path], named: dict[Path, tuple[str, ...]]) -> dict[Path, list[Path]]:
    """Each night's main file, with its others. Two files that both have SpO2 are two recordings."""
    groups = defaultdict[object, list[Path]](list)
    latest: dict[Path, float] = {}
    users: dict[Path, object] = {}
    for path in sorted(paths, key=lambda path: (-len(files_of(path)), path.name)) if paths[1:] else paths:
        key: object = path.parent, _night_key(path) if paths[1:] else ()
        if (at_s := _session(path)) is not None:
            if at_s - latest.get(path.parent, 0) > _SAME_SESSION_S:
                latest[path.parent] = at_s
            key = path.parent, latest[path.parent]
        elif _is_wfdb(path):  # headers that share a signal file
            files = files_of(path)
            key = next((users[file] for file in files if file in users), (key, "wfdb"))
            users |= dict.fromkeys(files, key)
        groups[key].append(path)
    nights = {}
    for group in groups.values():
        if _is_wfdb(group[0]):
            group = [path for path in group if path in named] or group
            alike = _key(group[0].name) and all(_NAMES_CHANNEL.search(_words(p.name)) is None for p in group)
            main = [next(filter(_has_spo2, group), group[0])] if group[1:] else group
            main = main if alike or sum(map(_has_spo2, group)) < 2 else group
        elif group[1:] and sum(not (_NAMES_CHANNEL.search(_words(p.name)) or _is_domino(p)) for p in group) < 2:
            main = [path for path in group if _has_spo2(path)] or group[:1]
        else:
            main = group
        nights |= {main[0]: [p for p in group if p != main[0]]} if len(main) == 1 else {path: [] for path in group}
    return {path: nights[path] for path in paths if path in nights}


class _Index:
    """The nights by their names and folders."""

    def __init__(self, nights: dict[Path, list[Path]]) -> None:
        self.nights = nights
        self.by_key = defaultdict[tuple[str, ...], list[Path]](list)
        self.by_folder = defaultdict[Path, list[Path]](list)
        for path in nights:
            self.by_key[_night_key(header_of(path) or path)].append(path)
            self.by_folder[path.parent].append(path)

    def owners(self, path: Path, anywhere: bool) -> list[Path]:
        """The nights that a scoring file may belong to: by its name, and failing that by its folder."""
        here = self.by_folder.get(path.parent, [])
        if (at_s := _session(path)) is not None:
            kind = path.name[15:]
            later = [t for p in path.parent.glob(f"*{kind}") if (t := _session(p)) is not None and t > at_s]
            end_s = min([*later, at_s + 12 * 3600])
            return [p for p in here if at_s - _SAME_SESSION_S <= (_session(p) or 0) < end_s - _SAME_SESSION_S]
        if path.suffix in WFDB_SCORING:
            headers = [p for p in here if path.stem in {(header_of(one) or one).stem for one in [p, *self.nights[p]]}]
            if headers or not anywhere:
                return headers
        if whole := [p for p in here if path.name.startswith(f"{p.name}.")]:  # night.edf.xml
            return whole
        key = _night_key(path)
        for length in range(len(key), -1, -1):
            if any(char.isdigit() for word in key[length:] for char in word) and not _names_scorer(key[length:]):
                break  # the rest of the name may be another night's number
            found = [p for p in self.by_key.get(key[:length], []) if p.parent == path.parent or anywhere or not here]
            if found and (length or not key):
                return _nearest(path, found)
        near = here or self.by_folder.get(path.parent.parent, []) or (list(self.nights) if anywhere else [])
        own = set(re.findall(r"\d+", " ".join(key)))
        unnamed = not key or all(not _night_key(p) for p in near)
        fitting = [p for p in near if unnamed or own <= set(re.findall(r"\d+", " ".join(_night_key(p))))]
        return near if fitting and (unnamed or _is_domino(path) or len(near) > 1 or own) else []


def _names_scorer(words: tuple[str, ...]) -> bool:
    return bool(re.fullmatch(r"(?:scorer|rater|expert|v|version) ?\d+", " ".join(words)))


def _nearest(path: Path, found: list[Path]) -> list[Path]:
    """Of recordings with one name, those whose folders have most in common with the scoring's."""

    def closeness(other: Path) -> tuple[bool, int]:
        return other.parent == path.parent, len(set(other.absolute().parent.parts) & set(path.absolute().parent.parts))

    best = max(map(closeness, found))
    return [other for other in found if closeness(other) == best]
