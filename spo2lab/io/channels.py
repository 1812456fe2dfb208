"""Which columns hold SpO2 and pulse, and which of their values are measurements."""

import re
from collections.abc import Callable

import numpy as np

from spo2lab.errors import InputError
from spo2lab.io.tables.cells import words
from spo2lab.io.tables.table import find_name

_SPO2 = re.compile(
    r"s ?[pa] ?[o0] ?2|\b(?:o2|oxygen|ox)? ?sat(?:uration|uracion|urazione|uratie|s)?\b|\bo?sat ?o2|\bosat\b"
    r"|\b(?:blood )?oxygen(?: level)?\b|^o2\b|sauerstoff\w*|s(?:a|ae)ttigung|血氧\w*|сатурация"
)
_PULSE = re.compile(r"\bpulse? ?(?:rate|frequenz)?(?![a-z])|\bpr(?:bpm)?(?![a-z])|\bpouls\b|\bpulso\b|脉率|脈拍|пульс")
_HEART = re.compile(r"\bheart ?rate|\bh[rf](?![a-z])|\bbpm\b|\bbeats\b|herzfrequenz|心率")
_ABOUT_A_CHANNEL = re.compile(
    r"\b(?:status|state|stat|reminder|alarm|alert|limit|threshold|quality|flags?|valid\w*|events?|confidence|"
    r"low|high|flow|inspired|fio2|wave\w*|pleth|amplitude|pressure|transit|interval|time|index|drop|variability)\b"
)
_SENTINELS = (0, -1, 127, 255, 500, 511, 65535)

Values = Callable[[str], np.ndarray]


def _named(pattern: re.Pattern[str], names: list[str]) -> list[str]:
    return [name for name in names if pattern.search(words(name)) and not _ABOUT_A_CHANNEL.search(words(name))]


def choose_spo2(names: list[str], values: Values, column: str | None) -> str:
    """The one SpO2 column. Columns without a single measurement do not make the choice ambiguous."""
    if column:
        return find_name(column, names)
    found = _named(_SPO2, names)
    if not found:
        raise InputError(f"there is no SpO2 column among: {', '.join(names)}. Name it with column (--column).")
    if len(found) > 1:
        found = [name for name in found if _measured(values(name)).any()] or found[:1]
    if len(found) > 1:
        raise InputError(f"there are several SpO2 columns: {', '.join(found)}. Choose one with column (--column).")
    return found[0]


def choose_pulse(names: list[str], values: Values, spo2_name: str, notes: list[str]) -> str | None:
    """The pulse that goes with the SpO2 column: the oximeter's own before an ECG's, and "Pulse 5" with "SpO2 5"."""
    names = [name for name in names if name not in (spo2_name, *_named(_SPO2, names))]
    label = set(_SPO2.sub("", words(spo2_name)).split())
    for pattern in (_PULSE, _HEART):
        found = [name for name in _named(pattern, names) if _is_pulse(values(name)).any()]
        paired = [name for name in found if label & set(pattern.sub("", words(name)).split())]
        if len(paired) == 1 or len(found) == 1:
            return (paired or found)[0]
        if found:
            notes.append(f"No pulse was read, since any of {', '.join(found)} might go with {spo2_name}.")
            break
    return None


def _measured(values: np.ndarray) -> np.ndarray:
    return (values > 0.05) & ~np.isin(np.round(values, 1), _SENTINELS) & np.isfinite(values)


def is_saturation(percent: np.ndarray) -> np.ndarray:
    """Which values can be an SpO2. None of the marks for missing can."""
    return (percent > 1) & (percent < 100.5)


def _is_pulse(values: np.ndarray) -> np.ndarray:
    return (values > 1) & (values <= 300) & (values != 255)


def clean_spo2(values: np.ndarray, name: str, notes: list[str]) -> np.ndarray:
    """Percent, with NaN for the devices' marks for missing. Fractions are scaled; other scales are refused."""
    measured = _measured(values)
    if not measured.any():
        raise InputError(f"there is no valid SpO2 sample in the column {name}.")
    if np.median(values[measured]) <= 1:
        values = np.round(values * 100, 9)
        notes.append(f"{name} holds fractions, which were turned into percent.")
    valid = measured & is_saturation(values)
    if not valid.any() or np.median(values[valid]) < 30 or valid.sum() < measured.sum() / 2:
        raise InputError(
            f"the column {name} does not look like SpO2 in percent or as a fraction: "
            f"its median is {np.median(values[measured]):g}. Choose another with column (--column)."
        )
    if impossible := int((measured & ~valid).sum()):
        notes.append(f"{impossible} SpO2 value(s) outside 1–100% count as missing.")
    return np.where(valid, np.minimum(values, 100), np.nan)


def clean_pulse(values: np.ndarray, spo2: np.ndarray) -> np.ndarray:
    """Beats a minute, with NaN for the marks for missing. 127 is a real pulse unless SpO2 is missing too."""
    return np.where(_is_pulse(values) & ~((values == 127) & np.isnan(spo2)), values, np.nan)
