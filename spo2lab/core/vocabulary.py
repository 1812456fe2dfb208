"""What a scorer's label means. Every reader and every figure asks here, so that no two can disagree."""

import re
import unicodedata
from functools import lru_cache

STAGES = ("W", "N1", "N2", "N3", "R")  # and "" for a sample that has none
SLEEP = STAGES[1:]

# The first pattern that a label's words match gives its kind.
_PATTERNS = {
    "unscored": r"\b(?:unscored|not scored|unknown)\b",
    "other": r"\b(?:no|non|not|possible|suspected|unsure|end)\b",  # a denial, a doubt or the end of an event
    "hypopnoea": r"hypopn|\bhyp\b",
    "apnoea": r"apno?e|^[ocm]a$",
    "rera": r"\brera\b",
    "arousal": r"arousal",
    "desaturation": r"desat",
}
KINDS = (*_PATTERNS, "stage", "unknown")
COUNTED = ("apnoea", "hypopnoea")  # in the AHI
BREATHING = (*COUNTED, "rera")  # one of these shows that a night's breathing was scored


@lru_cache(4096)
def kind_of(label: str) -> str:
    """One of KINDS. "other" is understood and has no bearing on any figure, and "unknown" is not understood."""
    plain = unicodedata.normalize("NFKD", label.lower().replace("œ", "oe")).encode("ascii", "ignore").decode()
    words = " ".join(re.findall(r"[a-z0-9]+", plain))
    return next((kind for kind, pattern in _PATTERNS.items() if re.search(pattern, words)), "unknown")
