"""Saturation categories from the gait of a six-minute walk (Cheng et al.)."""

from typing import TYPE_CHECKING

from spo2lab.lazy import on_first_use
from spo2lab.walk.categories import (
    categorise,
    category_metrics,
    cluster,
    demographic_table,
    gold_stage,
    made_up_categories,
    proven_gap,
    saturation_summary,
    saturation_tests,
    saturation_windows,
)
from spo2lab.walk.cohort import read_walk_cohort
from spo2lab.walk.gait import gait_features
from spo2lab.walk.model import feature_table, thin, window_table
from spo2lab.walk.phone import read_walk
from spo2lab.walk.power import power_table
from spo2lab.walk.replication import simulate_study
from spo2lab.walk.results import Control, Power, Validation
from spo2lab.walk.simulate import simulate_cohort
from spo2lab.walk.subject import subject_table
from spo2lab.walk.validation import cross_validate, permutation_test, shuffled_control

if TYPE_CHECKING:
    from spo2lab.walk.plots import fingerprints as plot_gaits
    from spo2lab.walk.plots import one_walk as plot_walk
    from spo2lab.walk.plots import saturation_curves as plot_saturation
    from spo2lab.walk.plots import saturation_rule as plot_rule

__all__ = [
    "Control",
    "Power",
    "Validation",
    "categorise",
    "category_metrics",
    "cluster",
    "cross_validate",
    "demographic_table",
    "feature_table",
    "gait_features",
    "gold_stage",
    "made_up_categories",
    "permutation_test",
    "plot_gaits",
    "plot_rule",
    "plot_saturation",
    "plot_walk",
    "power_table",
    "proven_gap",
    "read_walk",
    "read_walk_cohort",
    "saturation_summary",
    "saturation_tests",
    "saturation_windows",
    "shuffled_control",
    "simulate_cohort",
    "simulate_study",
    "subject_table",
    "thin",
    "window_table",
]
_PLOTS = {
    "plot_gaits": "fingerprints",
    "plot_rule": "saturation_rule",
    "plot_saturation": "saturation_curves",
    "plot_walk": "one_walk",
}


__getattr__ = on_first_use(__name__, {name: f"spo2lab.walk.plots:{own}" for name, own in _PLOTS.items()})


def __dir__() -> list[str]:
    return __all__
