"""Saturation categories from the gait of a six-minute walk (Cheng et al.)."""

from spo2lab.walk.gait import gait_features

__all__ = ["gait_features"]


def __dir__() -> list[str]:
    return __all__
