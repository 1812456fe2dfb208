"""Which files belong together, by their names less the words that only say what a file holds.

Nothing is read but a file's first bytes.
"""

import os
import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from pathlib import Path

from spo2lab.core.errors import InputError
from spo2lab.core.vocabulary import plain_words
from spo2lab.io import channels
from spo2lab.io.formats import edf
from spo2lab.io.guards import contained
from spo2lab.io.scoring.annotations import RESMED
from spo2lab.io.scoring.detection import WFDB_SCORING, head_text
from spo2lab.io.sources import could_be_data, files_of, header_of

Key = tuple[str, ...]

_SCORING = (
    r"nsrr|profusion|hypno\w*|events?|evts?|respevt|stages?|staging|stades?|\w*stadien|annot\w*|scor(?:ing|ed|es?)|"
    r"profile?|schlafprofil|evenements?|ereignis\w*|arousals?|labels?|xml|st$|apn|(?<=\d )(?:eve|csl)"
)
_CHANNEL = (
    r"sp ?o2|sao2|oximetry|oximeter|pulse?|pouls|pr|hr|heart|rate|e[ck]g|(?:air)?flow|nasal|cannula|therm\w*|pleth|"
    r"thorax|abdomen|resp|snore|position|eeg|eog|emg|brp|pld|sa2"
)
_FILLER = r"psg|signals?|sleep|respiratory|grid|list|export|physio|edf|rec|csv|tsv|txt|xlsx?|gz|hea|dat"
_ABOUT = re.compile(rf"\b(?:{_SCORING}|{_CHANNEL}|{_FILLER})\b")
_SAYS_SCORING, _SAYS_CHANNEL = (re.compile(rf"\b(?:{words})\b") for words in (_SCORING, _CHANNEL))
_SAME_SESSION_S = 15  # between the files that a ResMed machine opens together
_SMALL_FOLDER = 50  # files, all of which are looked at

_words = lru_cache(2**15)(plain_words)


@lru_cache(2**15)
def _key(name: str) -> Key:
    """What a file's name says of whose night it is."""
    name = re.sub(r"^(S[CT]\d{4}[A-Z])\w(?=-)", r"\1", name)  # Sleep-EDF puts the scorer's initial there
    name = re.sub(r"^([abcx]\d\d)e?r(?=\.(?:hea|apn)$)", r"\1", name)  # Apnea-ECG's further headers
    return tuple(_ABOUT.sub(" ", _words(name)).split())


def _night_key(path: Path) -> Key:
    """SOMNOmedics names a file by its channel, whatever that is called, and then by the night."""
    return _key(path.name.partition(" - ")[2] if _is_domino(path) else (header_of(path) or path).name)


def _is_domino(path: Path) -> bool:
    if " - " in path.name and path.suffix.lower() == ".txt":
        with suppress(InputError), contained(path.name):
            return bool(re.match(r"\s*Signal (?:ID|Type):", head_text(path)))
    return False


def _session_s(path: Path) -> float | None:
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
        elif header := header_of(path):
            names = [" ".join(line.split()[8:]) for line in head_text(header).split("\n")]
        else:
            names = [path.stem, *re.split(r"[\n\t,;:|]", head_text(path)[:2000])]
        return any(channels.kind_of(name[:80]) in ("spo2", "oxygen", "both") for name in set(names))
    return True


def says_scoring(path: Path) -> bool:
    """Whether a file is named as scoring is."""
    return bool(_SAYS_SCORING.search(_words(path.name)))


def _says_channel(name: str) -> bool:
    return bool(_SAYS_CHANNEL.search(_words(name)) or RESMED.fullmatch(name))


def files_beside(named: Collection[Path]) -> list[Path]:
    """The other files that may belong to these. Unless some name suggests scoring or a channel, there are none."""
    folders = defaultdict[Path, set[str]](set)
    for path in named:
        folders[path.parent] |= {path.name, *(file.name for file in files_of(path))}
    found = []
    for folder, own in folders.items():
        with suppress(OSError):
            rest = sorted(set(os.listdir(folder)) - own)  # noqa: PTH208 (much quicker in a large folder)
            if len(rest) > _SMALL_FOLDER and not any(map(RESMED.fullmatch, own)):
                keys = {key for name in own if (key := _key(name))}
                last = {key[-1] for key in keys} if len(keys) < 10 else {""}  # a quick sieve
                below = [name for name in rest if "." not in name and _SAYS_SCORING.search(_words(name))]
                rest = [name for name in rest if not name.isascii() or any(word in name.lower() for word in last)]
                rest = [name for name in rest if any(_key(name)[:length] in keys for length in range(1, 12))] + below
            hinted = [folder / name for name in rest if _SAYS_SCORING.search(_words(name))]
            twins = {name.partition(".")[0] for name in own} & {name.partition(".")[0] for name in rest}
            if hinted or twins or any(map(_says_channel, [*own, *rest])):
                found += [folder / name for name in rest]
                found += [path for inner in hinted if inner.is_dir() for path in sorted(inner.iterdir())]
    known = {path.resolve() for path in named} if found else set()
    return [
        path
        for path in found
        if could_be_data(path) and header_of(path) in (None, path) and path.resolve() not in known
    ]


def group_signals(paths: list[Path]) -> dict[Path, list[Path]]:
    """Each night's main file, with its others. Two files that both have SpO2 are two recordings."""
    if len(paths) == 1:
        return {paths[0]: []}
    groups, opened_s, users = defaultdict[object, list[Path]](list), dict[Path, float](), dict[Path, object]()
    files = {path: files_of(path) for path in paths}
    for path in sorted(paths, key=lambda path: (-len(files[path]), path.name)):
        key: object = path.parent, _night_key(path)
        if (at_s := _session_s(path)) is not None:
            if at_s - opened_s.get(path.parent, 0) > _SAME_SESSION_S:
                opened_s[path.parent] = at_s
            key = path.parent, opened_s[path.parent]
        elif header_of(path):  # headers that share a signal file
            key = next((users[file] for file in files[path] if file in users), (key, "wfdb"))
            users |= dict.fromkeys(files[path], key)
        groups[key].append(path)
    nights: dict[Path, list[Path]] = {}
    for group in groups.values():
        main = _main(group, files) if group[1:] else None
        others = [path for path in group if main and path != main and _is_part(path)]
        nights |= {path: others if path == main else [] for path in group if path not in others}
    return {path: nights[path] for path in paths if path in nights}


def _main(group: list[Path], files: dict[Path, list[Path]]) -> Path | None:
    """The one file with SpO2, which several headers may describe. None if there are two."""
    main, *more = [path for path in group if _has_spo2(path)] or [min(group, key=_is_part)]
    return main if all(not set(files[path]).isdisjoint(files[main]) for path in more) else None


def _is_part(path: Path) -> bool:
    return bool(header_of(path) or _is_domino(path) or (_says_channel(path.name) and not says_scoring(path)))


class Owners:
    """Finds the nights that a scoring file may belong to."""

    def __init__(self, nights: dict[Path, list[Path]]) -> None:
        self._nights = nights
        self._keys = {path: _night_key(path) for path in nights}
        self._by_key, self._by_folder = defaultdict[Key, list[Path]](list), defaultdict[Path, list[Path]](list)
        for path, key in self._keys.items():
            self._by_key[key].append(path)
            self._by_folder[path.parent].append(path)

    def of(self, path: Path, anywhere: bool) -> list[Path]:
        """By its name, and failing that by its folder. Other folders count if its own has no night, or `anywhere`."""
        here = self._by_folder.get(path.parent, [])
        if (at_s := _session_s(path)) is not None:
            return _sessions_under(path, at_s, self._nights if anywhere else here)
        if path.suffix in WFDB_SCORING and (header := path.with_suffix(".hea")).is_file():
            return [other for other in here if header in map(header_of, [other, *self._nights[other]])]
        found = self._by_name(path, anywhere or not here)
        if not found and path.suffix not in WFDB_SCORING:
            near = here or self._by_folder.get(path.parent.parent) or (list(self._nights) if anywhere else [])
            key = _night_key(path)
            found = [other for other in near if _may_match(key, self._keys[other])]
            if (
                not found
                and len(here) == 1
                and (_is_domino(path) or not (_numbers(key) and _numbers(self._keys[here[0]])))
            ):
                found = here
        return (found[1:] and [other for other in found if _has_spo2(other)]) or found

    def is_guess(self, path: Path, night: Path) -> bool:
        """Whether only their folder speaks for a pair, while their names differ."""
        key, own = _night_key(path), self._keys[night]
        named = key[: len(own)] == own or _may_match(key, own) or path.suffix in WFDB_SCORING or RESMED.match(path.name)
        return not (named or _is_domino(path))

    def named_like(self, path: Path) -> list[Path]:
        """The other nights in its folder that have its name."""
        return [other for other in self._by_key[self._keys[path]] if other != path and other.parent == path.parent]

    def _by_name(self, path: Path, anywhere: bool) -> list[Path]:
        key = _night_key(path)
        for length in range(len(key), 0, -1) if key else [0]:
            rest = " ".join(key[length:])
            if re.search(r"\d", rest) and not re.fullmatch(r"(?:scorer|rater|expert|v|version) ?\d+", rest):
                break  # it may be another night's number
            found = [other for other in self._by_key.get(key[:length], []) if anywhere or other.parent == path.parent]
            if found:
                closeness = [_closeness(path, other) for other in found]
                return [other for other, close in zip(found, closeness, strict=True) if close == max(closeness)]
        return []


def _closeness(path: Path, other: Path) -> tuple[bool, int, bool]:
    """In one folder; in folders of like names; and named in full, as by night.edf.xml."""
    shared = set(other.absolute().parent.parts) & set(path.absolute().parent.parts)
    return other.parent == path.parent, len(shared), path.name.startswith(f"{other.name}.")


def _may_match(scoring: Key, night: Key) -> bool:
    """Whether nothing in two names speaks against one night: one says nothing, or they have the same numbers."""
    return not scoring or not night or bool(_numbers(scoring) and _numbers(scoring) == _numbers(night))


def _numbers(key: Key) -> set[str]:
    return set(re.findall(r"\d+", " ".join(key)))


def _sessions_under(path: Path, at_s: float, nights: Iterable[Path]) -> list[Path]:
    """A ResMed file of events serves each session until the next such file."""
    later = [other_s for other in path.parent.glob(f"*{path.name[15:]}") if (other_s := _session_s(other) or 0) > at_s]
    end_s = min([*later, at_s + 12 * 3600])
    return [night for night in nights if at_s <= (_session_s(night) or 0) + _SAME_SESSION_S < end_s]
