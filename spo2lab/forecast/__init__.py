"""Forecasts of desaturation: AR, ARX, mixed-integer and SVM models (ElMoaqet)."""

from spo2lab.forecast.smoothing import smooth_tikhonov

__all__ = ["smooth_tikhonov"]
