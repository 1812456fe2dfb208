"""Forecasts of desaturation: ElMoaqet's AR, ARX, mixed-integer and SVM models, and an early warning beyond them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from spo2lab.forecast.audit import Audit, audit
from spo2lab.forecast.forecasts import Forecast
from spo2lab.forecast.models import AR, ARX
from spo2lab.forecast.nights import split_night
from spo2lab.forecast.probabilistic import ProbabilisticAR
from spo2lab.forecast.simulate import simulate_cohort, simulate_patient
from spo2lab.forecast.smoothing import smooth_tikhonov
from spo2lab.forecast.svm import solve_svm
from spo2lab.forecast.svm_search import search_svm

if TYPE_CHECKING:
    from spo2lab.forecast.warning.model import EarlyWarning

__all__ = [
    "AR",
    "ARX",
    "Audit",
    "EarlyWarning",
    "Forecast",
    "ProbabilisticAR",
    "audit",
    "search_svm",
    "simulate_cohort",
    "simulate_patient",
    "smooth_tikhonov",
    "solve_svm",
    "split_night",
]
_LAZY = {
    "EarlyWarning": "spo2lab.forecast.warning.model",
}


def __getattr__(name: str) -> Any:
    """Import on first use whatever needs a heavy library."""
    if name in _LAZY:
        return getattr(import_module(_LAZY[name]), name)
    raise AttributeError(f"module 'spo2lab.forecast' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
