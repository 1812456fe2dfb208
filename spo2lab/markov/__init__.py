"""Markov models of SpO2, compared by the Williams' Index (Martín Martínez et al.)."""

from spo2lab.markov.detection import detect
from spo2lab.markov.index import log_williams_index

__all__ = ["detect", "log_williams_index"]


def __dir__() -> list[str]:
    return __all__
