"""Cleaning, desaturations, the figures of a night or a cohort, and the agreement of two oximeters."""

from spo2lab.lazy import on_first_use
from spo2lab.oximetry.cleaning import clean, find_artefacts
from spo2lab.oximetry.cohort import cohort_table
from spo2lab.oximetry.comparison import Agreement, agreement, agreement_table
from spo2lab.oximetry.desaturations import find_desaturations
from spo2lab.oximetry.figures import band_power as band_power
from spo2lab.oximetry.figures import cautions, summarise
from spo2lab.oximetry.figures import count_jumps as count_jumps
from spo2lab.oximetry.figures import delta_index as delta_index
from spo2lab.oximetry.labels import apnoea_share, match_scored
from spo2lab.oximetry.research import biomarkers
from spo2lab.oximetry.sampling import SLOWEST_S as SLOWEST_S
from spo2lab.oximetry.tables import LABELS as LABELS
from spo2lab.oximetry.tables import describe, describe_cohort, describe_each

_PLOTS = [
    "plot_artefacts",
    "plot_cohort",
    "plot_distribution",
    "plot_event_average",
    "plot_night",
    "plot_odi_against_labels",
]
# The names imported "as" themselves are not public, but released programs use them.
__all__ = [
    "Agreement",
    "agreement",
    "agreement_table",
    "apnoea_share",
    "biomarkers",
    "cautions",
    "clean",
    "cohort_table",
    "describe",
    "describe_cohort",
    "describe_each",
    "find_artefacts",
    "find_desaturations",
    "match_scored",
    "summarise",
]
__all__ += _PLOTS


__getattr__ = on_first_use(__name__, {name: f"spo2lab.oximetry.plots:{name}" for name in _PLOTS})


def __dir__() -> list[str]:
    return __all__
