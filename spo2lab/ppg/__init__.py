"""SpO2 from red and infrared light by autocorrelation (Tan et al.), and an estimator that survives motion."""

from spo2lab.ppg.calibration import Calibration
from spo2lab.ppg.estimation import estimate

__all__ = ["Calibration", "estimate"]


def __dir__() -> list[str]:
    return __all__
