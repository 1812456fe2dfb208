"""Forecasts of desaturation: ElMoaqet's AR, ARX, mixed-integer and SVM models, and an early warning beyond them."""

from typing import TYPE_CHECKING, Any

from spo2lab.forecast.simulate import simulate_cohort, simulate_patient
from spo2lab.forecast.smoothing import smooth_tikhonov
from spo2lab.forecast.svm import solve_svm
from spo2lab.forecast.svm_search import search_svm

if TYPE_CHECKING:
    from spo2lab.forecast.warning.model import EarlyWarning

__all__ = ["EarlyWarning", "search_svm", "simulate_cohort", "simulate_patient", "smooth_tikhonov", "solve_svm"]


def __getattr__(name: str) -> Any:
    """Import the early-warning model on first use."""
    if name == "EarlyWarning":
        from spo2lab.forecast.warning.model import EarlyWarning

        return EarlyWarning
    raise AttributeError(f"module 'spo2lab.forecast' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
