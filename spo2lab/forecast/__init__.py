"""Forecasts of desaturation: AR, ARX, mixed-integer and SVM models (ElMoaqet)."""

from spo2lab.forecast.smoothing import smooth_tikhonov
from spo2lab.forecast.svm import solve_svm
from spo2lab.forecast.svm_search import search_svm

__all__ = ["search_svm", "smooth_tikhonov", "solve_svm"]
