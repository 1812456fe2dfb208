"""Forecasts of desaturation: ElMoaqet's AR, ARX, mixed-integer and SVM models, and an early warning beyond them."""

from typing import TYPE_CHECKING

from spo2lab.forecast.audit import Audit, audit
from spo2lab.forecast.forecasts import Forecast
from spo2lab.forecast.mip_search import fit_mip, shifted_least_squares
from spo2lab.forecast.models import AR, ARX
from spo2lab.forecast.nights import split_night
from spo2lab.forecast.probabilistic import ProbabilisticAR
from spo2lab.forecast.scores import Scores
from spo2lab.forecast.simulate import simulate_cohort, simulate_patient
from spo2lab.forecast.smoothing import smooth_tikhonov
from spo2lab.forecast.svm import class_costs, labelled_lags, solve_svm
from spo2lab.forecast.svm_search import search_svm
from spo2lab.forecast.tasks import baseline_task, plot_roc, tune_svm
from spo2lab.forecast.windows import LeadTimes, PulseInfluence, plot_forecasts
from spo2lab.lazy import on_first_use

if TYPE_CHECKING:
    from spo2lab.forecast.comparison.adapter import Classifier
    from spo2lab.forecast.comparison.entries import MIP, SVM, Level, Persistence, shipped_models
    from spo2lab.forecast.comparison.result import Comparison
    from spo2lab.forecast.comparison.run import compare
    from spo2lab.forecast.warning.model import EarlyWarning
    from spo2lab.forecast.warning.moments import moments
    from spo2lab.forecast.warning.ward import score_alarms

__all__ = [
    "AR",
    "ARX",
    "MIP",
    "SVM",
    "Audit",
    "Classifier",
    "Comparison",
    "EarlyWarning",
    "Forecast",
    "LeadTimes",
    "Level",
    "Persistence",
    "ProbabilisticAR",
    "PulseInfluence",
    "Scores",
    "audit",
    "baseline_task",
    "class_costs",
    "compare",
    "fit_mip",
    "labelled_lags",
    "moments",
    "plot_forecasts",
    "plot_roc",
    "score_alarms",
    "search_svm",
    "shifted_least_squares",
    "shipped_models",
    "simulate_cohort",
    "simulate_patient",
    "smooth_tikhonov",
    "solve_svm",
    "split_night",
    "tune_svm",
]
_LAZY = {
    "score_alarms": "spo2lab.forecast.warning.ward",
    "Classifier": "spo2lab.forecast.comparison.adapter",
    "Comparison": "spo2lab.forecast.comparison.result",
    "Level": "spo2lab.forecast.comparison.entries",
    "MIP": "spo2lab.forecast.comparison.entries",
    "Persistence": "spo2lab.forecast.comparison.entries",
    "SVM": "spo2lab.forecast.comparison.entries",
    "compare": "spo2lab.forecast.comparison.run",
    "shipped_models": "spo2lab.forecast.comparison.entries",
    "moments": "spo2lab.forecast.warning.moments",
    "EarlyWarning": "spo2lab.forecast.warning.model",
}


__getattr__ = on_first_use(__name__, {name: f"{module}:{name}" for name, module in _LAZY.items()})


def __dir__() -> list[str]:
    return __all__
