"""What a notebook uses to state its data, results and claims. The commands run and publish it."""

from spo2lab.workbench.claims import above, at_least, at_most, below, between, within
from spo2lab.workbench.study import Study
from spo2lab.workbench.sweeps import load_sweep

__all__ = ["Study", "above", "at_least", "at_most", "below", "between", "load_sweep", "within"]


def __dir__() -> list[str]:
    return __all__
