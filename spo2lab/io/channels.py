"""Which columns hold SpO2 and pulse, and which of their values are measurements."""

import re
from collections.abc import Callable, Mapping
from functools import lru_cache

import numpy as np

from spo2lab.core.errors import InputError, counted
from spo2lab.core.recording import MARKS
from spo2lab.io.tables.cells import words
from spo2lab.io.tables.table import find_name

# The numbers are LOINC codes and MIMIC's item numbers.
_SPO2 = re.compile(
    r"s ?[pa] ?[o0] ?2|\b(?:o2|oxygen|ox)? ?sat(?:uration|uracion|urazione|uratie|s)?\b|\bo?sat ?o2|\bosat\b"
    r"|\bblood oxygen(?: level)?\b|\boxygen level\b|sauerstoff\w*|s(?:a|ae)ttigung|血氧\w*|сатурация"
    r"|^(?:so2|59408 5|2708 6|220277)$"
)
_OXIMETER = re.compile(r"\bpulse? ?ox[iy]?(?:m\w*)?\b")
_OXYGEN = re.compile(rf"\boxygen\b|^o2\b|{_OXIMETER.pattern}")  # or an electrode, or a gas: its values must tell
_PULSE = re.compile(
    r"puls(?:e|o|os|e?rate|efrequency|freq\w*)?(?![a-z])|\bp ?r(?:bpm)?(?![a-z])|\bpouls\b|脉率|脈拍|пульс|^8889 8$"
)
_HEART = re.compile(
    r"heart ?(?:rate|beat)|\bh ?[rf](?:bpm)?(?![a-z])|\bbpm\b|\bbeats\b|herzfreq|fre\w+ cardia|心率|^(?:8867 4|220045)$"
)
_ABOUT_A_CHANNEL = re.compile(
    r"\b(?:status|state|stat|reminder|alarm|alert|limit|threshold|quality|flags?|valid\w*|events?|confidence|"
    r"low|high|flow|inspired|fio2|wave\w*|amplitude|pressure|transit|interval|time|index|drop|variability|"
    r"range|category|perf\w*|pi|pvi|strength|width|resp\w*|rr|breaths?|eeg|venous|tissue|cerebral|"
    r"[sr][cvt]*[vts]o2|[uμ]v|mv|mm ?hg|kpa)\b"
    r"|^o2 (?:[am] ?[12]|[cfpo]z|[fcpt]\d|o1|ref|avg|le|gnd)\b"
)
_WAVE = re.compile(r"\b(?:pleth|ppg)\b")
_SUMMARY = re.compile(r"\b(?:resting|walking|min\w*|max\w*|avg|average|mean)\b")
_TWIN = re.compile(r"\bb ?(?:2|to)? ?b\b|beat ?to ?beat|\bfast\b")  # the same sensor with less averaging
_CHANNEL_WORD = re.compile(
    r"(?:s[pa]?o2|o2|sat\w*|oxygen|e[ck]g|lead|ml|(?:ml)?i{1,3}|av[rlf]|mcl|[a-z]|[cxt]?(?:air|pap|rip|c)?flow|"
    r"therm\w*|(?:oro)?nasal|oral|cann?ula|pres(?:sure)?|c?pap|rip|sum|resp|air|new|ptaf|fast|beat|to|)\d{0,2}(?:ms)?"
)
_OTHER_UNITS = re.compile(r"[uμµm]?v|mm ?hg|kpa|cm ?h2o|l ?/ ?min|lpm|ms|°?c|db", re.I)

Values = Callable[[str], np.ndarray]

_ROUNDING = 0.005  # of a 16-bit scale, or of a number written with two decimals
_BYTE_STEPS = (100 / 256, 100 / 255)


def _words(name: str) -> str:
    """The words of a heading, with a device's prefix set off: "NoninPR" is "nonin pr"."""
    return words(re.sub(r"(?<=[a-z\d])(?=(?:PR|HR)(?![A-Za-z]))|(?<=\d)(?=[A-Z][a-z])", " ", name))


@lru_cache(maxsize=4096)
def kind_of(name: str) -> str:
    """What a heading names: "spo2", "oxygen" (perhaps SpO2), "pulse", "heart", "both" (as "SpO2 PR" does) or ""."""
    text = _words(name)
    if _ABOUT_A_CHANNEL.search(text):
        return ""
    bare = _OXIMETER.sub(" ", text)
    beat = "pulse" if _PULSE.search(bare) else "heart" if _HEART.search(bare) else ""
    if _WAVE.search(text) and not re.search(r"rate|\b[ph]r\b|bpm|s[pa]o2$", text):
        return ""
    if _SPO2.search(text):
        return "both" if beat else "spo2"
    return beat or ("oxygen" if _OXYGEN.search(text) else "")


def names_only_spo2(titles: list[str]) -> bool:
    """Whether the lines above a table speak of SpO2, and of no other channel."""
    kinds = {kind_of(part) for title in titles for part in re.split(r"[:=,;\t]", title[:200])}
    return "spo2" in kinds and not kinds & {"pulse", "heart", "both"}


def listed_channels(titles: list[str]) -> list[str]:
    """The channels that a preamble lists, a line each, as in `- type: oxygen_saturation`."""
    entries = (
        re.fullmatch(r"[#\s]*(?:- *(?:type|name|label)|(?:channel|column) ?\d+) *[:=] *(.+)", t, re.I) for t in titles
    )
    return [entry[1].strip("\"' ") for entry in entries if entry]


def _of_kind(kinds: tuple[str, ...], names: list[str], units: Mapping[str, str] | None) -> list[str]:
    return [n for n in names if kind_of(n) in kinds and not _OTHER_UNITS.fullmatch((units or {}).get(n, "").strip())]


def choose_spo2(
    names: list[str],
    values: Values,
    column: str | None,
    units: Mapping[str, str] | None = None,
    notes: list[str] | None = None,
) -> str:
    """The one SpO2 column, by its name, unit and values. `notes` is told of any other that was passed over."""
    if column:
        return find_name(column, names)
    named = _of_kind(("spo2",), names, units)
    if len(named) == 1 and not _of_kind(("oxygen", "both"), names, units):
        return named[0]
    found = [name for name in named if looks_like_spo2(_if_numbers(values, name, []))]
    for kind, least, known in (("both", 30, units), ("oxygen", 60, units), ("spo2", 60, None)):  # a unit may be wrong
        others = _of_kind((kind,), names, known)
        found = found or [name for name in others if looks_like_spo2(_if_numbers(values, name, []), least)]
        if kind == "both":  # of "SpO2 PR" and "Pulse SpO2", the last word counts
            found = [name for name in found if kind_of(name) != "both" or kind_of(_words(name).split()[-1]) == "spo2"]
    usable, found = found, [name for name in found if not _TWIN.search(_words(name))] or found
    for name in named if len(found) == 1 and notes is not None else []:
        if notes is not None and name not in found:
            why = "is a variant of it" if name in usable else "holds no usable SpO2"
            notes.append(f"SpO2 is from {mention(found[0], names)}. Passed over: {mention(name, names)}, which {why}.")
    if len(found) > 1:
        raise InputError(
            f"there are several SpO2 columns; choose one with column (--column) among: {', '.join(found)}."
        )
    if found or named:
        return (found or named)[0]
    raise InputError(
        f"there is no SpO2 column among: {', '.join(names)}. If one of them is SpO2, name it with column (--column)."
    )


def mention(name: str, names: list[str]) -> str:
    """A channel as a note names it: by its place, and by its label unless some word in that could be a person's."""
    safe = all(_CHANNEL_WORD.fullmatch(word) for word in words(name).split())
    return f"channel {names.index(name) + 1}" + (f" ({name})" if safe else "")


def choose_pulse(
    names: list[str], values: Values, spo2_name: str, notes: list[str], units: Mapping[str, str] | None = None
) -> str | None:
    """The pulse that goes with the SpO2 column: the oximeter's own before an ECG's, and "Pulse 5" with "SpO2 5"."""
    names = [name for name in names if name != spo2_name]
    label = set(_SPO2.sub("", _words(spo2_name)).split())
    for kinds, pattern in ((("pulse", "both"), _PULSE), (("heart",), _HEART)):
        found = [name for name in _of_kind(kinds, names, units) if _looks_like_pulse(_if_numbers(values, name, notes))]
        found = [name for name in found if not _SUMMARY.search(_words(name))] or found
        found = [name for name in found if (units or {}).get(name) != "%"] or found
        paired = [name for name in found if label & set(pattern.sub("", _words(name)).split())]
        if len(paired) == 1 or len(found) == 1:
            return (paired or found)[0]
        if found:
            notes.append(f"No pulse was read, since any of {len(found)} columns might go with this SpO2.")
            break
    return None


def _if_numbers(values: Values, name: str, notes: list[str]) -> np.ndarray:
    """A column that nobody asked for is no reason to refuse the file."""
    try:
        return values(name)
    except InputError:
        notes.append("A column that is named like a pulse could not be read.")
        return np.empty(0)


def _measured(values: np.ndarray) -> np.ndarray:
    measured = (values > 0.05) & (values < np.inf)
    if len(high := np.flatnonzero(values > 126)):
        measured[high] &= ~np.isin(np.round(values[high], 1), MARKS)
    return measured


def _middle(values: np.ndarray) -> float:
    """The median, of a long series from a thousand of its values."""
    return float(np.median(values[:: len(values) // 1000 + 1]))


def is_saturation(percent: np.ndarray) -> np.ndarray:
    """Which values can be an SpO2. None of the marks for missing can."""
    return (percent > 1) & (percent < 100.5)


def looks_like_spo2(values: np.ndarray, least: float = 30) -> bool:
    """Whether most measurements lie between `least` and 100, in percent or as fractions."""
    measured = values[_measured(values)]
    if not len(measured) or _swings_below_zero(values):
        return False
    percent = measured * 100 if _middle(measured) <= 1 else measured
    return bool(((percent >= least) & (percent < 100.5)).mean() >= 0.5)


def _swings_below_zero(values: np.ndarray) -> bool:
    """A waveform does, through many levels. A mark for missing is one level."""
    negative = values[values < -0.01]
    return (
        len(negative) > len(values) / 5
        and len(np.unique(negative.round(2))) > 3
        and np.ptp(negative) > 0.5 * (np.nanmax(values))
    )


def _is_pulse(values: np.ndarray) -> np.ndarray:
    return (values > 1) & (values <= 300) & (values != 255)


def _looks_like_pulse(values: np.ndarray) -> bool:
    possible = values[_is_pulse(values)]
    if not len(possible) or 2 * len(possible) < (_measured(values) & (values > 1)).sum():
        return False
    return _middle(possible) >= 20 and not _swings_below_zero(values)


def clean_spo2(values: np.ndarray, name: str, notes: list[str], step: float = 0.0) -> np.ndarray:
    """Percent, with NaN for the devices' marks for missing. Fractions are scaled; other scales are refused.

    `step` is the smallest change that the file can store, if it says.
    """
    measured = _measured(values)
    if not measured.any():
        raise InputError(f"there is no valid SpO2 sample in the column {name!r}.")
    middle = _middle(values[measured])
    if middle <= 1:
        values, step = np.round(values * 100, 9), step * 100
        notes.append("SpO2 was given as fractions, which were turned into percent.")
    valid = measured & is_saturation(values)
    if not valid.any() or _middle(values[valid]) < 30 or valid.sum() < measured.sum() / 2:
        scale = next((scale for scale in (10, 100) if 70 <= middle / scale <= 100), None)
        advice = f"If it is SpO2, divide it by {scale}. If not, choose" if scale else "Choose"
        raise InputError(
            f"the column {name!r} does not look like SpO2 in percent or as a fraction: "
            f"its median is {middle:g}. {advice} another with column (--column)."
        )
    if impossible := int((measured & ~valid).sum()):
        notes.append(f"SpO2 is outside 1–100%, and counts as missing, in {counted(impossible, 'sample')}.")
    stored = np.where(valid, values, np.nan)
    spo2 = restore_whole(stored, step)
    if spo2 is not stored and np.nanmax(np.abs(spo2 - stored)) > 0.05:
        notes.append("SpO2 was stored in coarse steps, and was rounded back to the device's whole percents.")
    return np.minimum(spo2, 100)


def clean_pulse(values: np.ndarray, spo2: np.ndarray) -> np.ndarray:
    """Beats a minute, with NaN for the marks for missing. 127 is a real pulse unless SpO2 is missing too."""
    return np.where(_is_pulse(values) & ~((values == 127) & np.isnan(spo2)), values, np.nan)


def restore_whole(values: np.ndarray, step: float = 0.0) -> np.ndarray:
    """Round each sample that lies within the file's `step` of a whole number, if the device gave whole numbers.

    Such a device stores each number as one level, where a fractional signal visits the levels between. `step` is 0
    when the file does not give one, as in a table.
    """
    whole = np.rint(values)
    error = np.abs(np.subtract(values, whole, out=np.zeros(len(values)), where=np.isfinite(values)))
    if not error.any():
        return values
    levels, counts = np.unique(values[np.isfinite(values) & (values > 1)], return_counts=True)
    off = np.abs(levels - np.rint(levels))
    tolerance = step if 0 < step <= _ROUNDING else 1e-9
    if counts[off < _ROUNDING].sum() > counts.sum() / 2:
        tolerance = _ROUNDING
    if len(levels):
        order = np.lexsort((counts, np.rint(levels)))
        commonest = order[np.diff(np.rint(levels[order]), append=np.inf) > 0]
        for coarse in (step, *_byte_steps(levels[commonest], counts[commonest], step)):
            near = commonest[off[commonest] < min(0.999 * coarse, 0.499)]
            if counts[near].sum() >= (0.5 if coarse < 0.05 else 0.9) * counts.sum():
                return np.where((error <= tolerance) | np.isin(values, levels[near]), whole, values)
    return np.where(error <= tolerance, whole, values)


def _byte_steps(levels: np.ndarray, counts: np.ndarray, step: float) -> list[float]:
    """The steps of an 8-bit converter on which the levels lie, though the file has room for finer ones."""

    def fits(distances: np.ndarray, coarse: float, slack: float) -> bool:
        on_step = np.abs(distances - coarse * np.rint(distances / coarse)) <= slack
        return on_step.sum() > 1 and counts[on_step].sum() >= 0.9 * counts.sum()

    apart = levels - levels[counts.argmax()]
    return [coarse for coarse in _BYTE_STEPS if fits(levels, coarse, 0.006)] + [
        times * step for times in (256, 257) if 0 < times * step < 1 and fits(apart, times * step, step / 2)
    ]
