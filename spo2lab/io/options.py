"""What a user may have to settle about files, checked once and passed to every reader."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from spo2lab.core import vocabulary
from spo2lab.core.errors import InputError, unknown
from spo2lab.core.vocabulary import KINDS, STAGE_CODES, STAGES, plain_words
from spo2lab.io.sources import Source

Sources = Source | Iterable[Source]
Meanings = Mapping[str, str]
StageCodes = str | Mapping[int, str]

_MEANINGS = (*(kind for kind in KINDS if kind not in ("stage", "unknown")), *STAGES)


@dataclass(frozen=True)
class Options:
    """See `read_oximetry`."""

    column: str | None = None
    interval_s: float | None = None
    date_order: str | None = None
    scoring: Sources | None = None
    labels: Meanings | None = None
    stage_codes: StageCodes | None = None
    _meanings: dict[str, str] = field(init=False, default_factory=dict)

    def __post_init__(self) -> None:
        if self.interval_s is not None and not 0 < self.interval_s < math.inf:
            raise InputError(f"interval_s must be a positive number of seconds, not {self.interval_s}.")
        if self.scoring is not None:
            self.__dict__.update(scoring=listed(self.scoring, empty=True))
        if not isinstance(self.labels, Mapping | None):
            raise InputError('labels must give each label its meaning, as in {"Ev 7": "apnoea"}.')
        for label, meaning in (self.labels or {}).items():
            self._meanings[plain_words(str(label))] = meant = str(meaning).replace("pnea", "pnoea")
            if meant not in _MEANINGS:
                raise unknown("meaning of a label", meaning, _MEANINGS)
        if self.stage_codes is not None:
            self.stages_by_code(None)

    def kind_of(self, label: str) -> str:
        """A label's kind, by the user's word or else by the vocabulary."""
        meaning = self._meanings.get(plain_words(label)) if self._meanings else None
        return "stage" if meaning in STAGES else meaning or vocabulary.kind_of(label)

    def stage_of(self, label: str) -> str | None:
        """A label's stage, likewise."""
        meaning = self._meanings.get(plain_words(label)) if self._meanings else None
        return vocabulary.stage_of(label) if meaning is None else meaning if meaning in STAGES else ""

    def stages_by_code(self, usual: str | None) -> dict[float, str] | None:
        """What numbers stand for, by the user's word or else by the `usual` scheme of a format. None if unsaid."""
        codes = self.stage_codes or usual
        if codes is None:
            return None
        if isinstance(codes, str) and codes in STAGE_CODES:
            return dict(enumerate(STAGE_CODES[codes]))
        if not isinstance(codes, Mapping):
            raise unknown("stage_codes", codes, STAGE_CODES)
        for code, stage in codes.items():
            if stage not in ("", *STAGES) or not str(code).removeprefix("-").isdecimal():
                raise InputError(f"stage_codes must map whole numbers to {', '.join(STAGES)}, not {code} to {stage}.")
        return {float(code): stage for code, stage in codes.items()}


def listed(data: Sources, empty: bool = False) -> list[Source]:
    """One path or several, as a list."""
    sources = list(data) if isinstance(data, Iterable) and not isinstance(data, str | bytes) else [data]
    for source in sources:
        if not isinstance(source, str | os.PathLike):
            raise InputError(
                f"Data are named by paths, not by a {type(source).__name__}. For values in memory, use Recording(spo2)."
            )
    if not sources and not empty:
        raise InputError("No data were named: the list is empty.")
    return sources
