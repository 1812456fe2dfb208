"""What a scorer's label means, in English, French or German. Every reader and every figure asks here."""

import re
import unicodedata
from functools import lru_cache

STAGES = ("W", "N1", "N2", "N3", "R")  # and "" for a sample that has none
SLEEP = STAGES[1:]
KINDS = ("unscored", "other", "hypopnoea", "apnoea", "rera", "arousal", "desaturation", "stage", "unknown")
COUNTED = ("apnoea", "hypopnoea")  # in the AHI
BREATHING = (*COUNTED, "rera")  # one of these shows that a night's breathing was scored

# The stages that the numbers 0, 1, 2, … stand for. Any other number is no stage. Stage 4 is a part of N3.
STAGE_CODES = {
    "aasm": ("W", "N1", "N2", "N3", "R"),
    "rk": ("W", "N1", "N2", "N3", "N3", "R"),  # Rechtschaffen and Kales, as the NSRR and Profusion write them
    "ucddb": ("W", "R", "N1", "N2", "N3", "N3"),
}
APNOEA_TYPE = r"(?:obstr\w*|obs|[cz]entr\w*|mix\w*|gemischt\w*|unclassified)"

_STAGE_WORDS = r"\b(?:sleep|stages?|sommeil|stade|de|schlaf|(?:schlaf)?stadium|epoch)\b"
_STAGES = {
    "W": r"w|wk|a?wake|wakefulness|wach|eveil|veille|s0",
    "N1": r"(?:n|s|n ?rem|non ?rem) ?1",
    "N2": r"(?:n|s|n ?rem|non ?rem) ?2",
    "N3": r"(?:n|s|n ?rem|non ?rem) ?[34]|sws|slow wave|deep|tiefschlaf|(?:lent )?profond",
    "R": r"r|rem|paradoxal",
    "": r"mt|movement time",
}
_NO_STAGE = r"|unscored|not scored|unknown|undefined|indeterminate|n a|mvt|movement|art[ei]fa[ck]t"
_EVENT = r"apno?e|hypopn"
_AROUSAL = r"arousal|micro ?r?eveil|weckreaktion"
_DESATURATION = r"desat|entsa\w*tigung"
# The first pattern that a label's words match gives its kind.
_PATTERNS = (
    ("unscored", r"\b(?:unscored|not scored|non score|nicht (?:ausge|be)wertet)\b|^unknown$"),
    ("other", rf"^(?:no|not|pas|kein\w*|non (?:{_EVENT}|event)\w*|possible|suspected|end|ende|fin)\b"),
    (
        "other",
        r" (?:no|possible|suspected|unsure|end|ende|index)$|^unsure ",
    ),  # a denial, a doubt, or the end of an event
    ("rera", r"\brera\b|effort related arousal|\bmeler\b"),
    ("arousal", rf"^(?:{_AROUSAL})|(?:{_EVENT})\w* (?:{_AROUSAL})"),  # one that follows an event is not another
    ("desaturation", rf"^(?:{_DESATURATION})|(?:{_EVENT})\w* (?:{_DESATURATION})"),
    ("hypopnoea", rf"hypo ?a?pn|\bhyp\b|^(?:[ocm]?h|hypo)$|^h {APNOEA_TYPE}|^{APNOEA_TYPE} (?:h|hypo)$"),
    ("apnoea", rf"apno?e|^(?:[ocmz]a|[ocm]sa)$|^a {APNOEA_TYPE}|^{APNOEA_TYPE} a$|^clear airway$"),
    ("arousal", _AROUSAL),
    ("desaturation", _DESATURATION),
    (
        "other",
        r"art[ei]fa[ck]t|analys|snor|ronfl|schnarch|movement|mouvement|bewegung|\bp?lms?\b|\bmpj|position|lage\b|supine|prone|"
        r"upright|\b(?:left|right|dos|ventre|gauche|droite?|debout|links|rechts|rucken|bauch|aufrecht)\b|"
        r"\blights?\b(?! sleep)|lumiere|licht|"
        r"\b(?:start\w*|stop|debut|beginn?)\b|recording|calib|imped|^pb$|^csr?\b|cheyne|"
        r"periodi|flow limit|limitation|flusslimit|paradox|tachy|brady|spindle|k complex|leak|^normal|body event",
    ),
)


def plain_words(label: str) -> str:
    """A label as lower-case words without accents, so that its spellings compare equal."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", label).lower().replace("œ", "oe")
    bare = "".join(c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", bare))


@lru_cache(4096)
def stage_of(label: str) -> str | None:
    """One of STAGES, "" for an epoch that has none, or None if the label is no stage. A bare number is none."""
    words = plain_words(label[:200].partition("@@")[0])  # EDF+ puts the channel after @@
    rest = " ".join(re.sub(_STAGE_WORDS, " ", words).split())
    if rest != words:
        if re.fullmatch(_NO_STAGE, rest):
            return ""
        rest = re.sub(r"^([0-4])$", r"s\1", rest)
    return next((stage for stage, pattern in _STAGES.items() if re.fullmatch(pattern, rest)), None)


@lru_cache(4096)
def kind_of(label: str) -> str:
    """One of KINDS. "other" is understood and has no bearing on any figure, and "unknown" is not understood."""
    if stage_of(label) is not None:
        return "stage"
    words = plain_words(label[:200].partition("@@")[0])  # EDF+ puts the channel after @@
    return next((kind for kind, pattern in _PATTERNS if re.search(pattern, words)), "unknown")
