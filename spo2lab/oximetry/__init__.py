"""Desaturations and the usual figures of a night."""

from spo2lab.oximetry.comparison import Agreement, agreement
from spo2lab.oximetry.desaturations import find_desaturations
from spo2lab.oximetry.figures import LABELS as LABELS
from spo2lab.oximetry.figures import SLOWEST_S as SLOWEST_S
from spo2lab.oximetry.figures import band_power as band_power
from spo2lab.oximetry.figures import count_jumps as count_jumps
from spo2lab.oximetry.figures import delta_index as delta_index
from spo2lab.oximetry.figures import describe as describe
from spo2lab.oximetry.figures import summarise

# The names imported "as" themselves are not public, but released programs use them.
__all__ = ["Agreement", "agreement", "find_desaturations", "summarise"]


def __dir__() -> list[str]:
    return __all__
