"""Markov models of SpO2, compared by the Williams' Index (Martín Martínez et al.)."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from spo2lab.markov.detection import detect
from spo2lab.markov.evaluation import challenge, map_settings, run_experiments, score_recording, split_recording
from spo2lab.markov.index import log_agreement, log_williams_index
from spo2lab.markov.model import cut_windows, transition_model
from spo2lab.markov.rates import AlarmRates
from spo2lab.markov.simulate import simulate_experiment

if TYPE_CHECKING:
    from spo2lab.markov.plots import experiments as plot_experiments
    from spo2lab.markov.plots import settings_map as plot_settings
    from spo2lab.markov.plots import timeline as plot_index
    from spo2lab.markov.plots import transition_model as plot_model

__all__ = [
    "AlarmRates",
    "challenge",
    "cut_windows",
    "detect",
    "log_agreement",
    "log_williams_index",
    "map_settings",
    "plot_experiments",
    "plot_index",
    "plot_model",
    "plot_settings",
    "run_experiments",
    "score_recording",
    "simulate_experiment",
    "split_recording",
    "transition_model",
]
_PLOTS = {
    "plot_experiments": "experiments",
    "plot_index": "timeline",
    "plot_model": "transition_model",
    "plot_settings": "settings_map",
}


def __getattr__(name: str) -> Any:
    """Import matplotlib on first use."""
    if name in _PLOTS:
        return getattr(import_module("spo2lab.markov.plots"), _PLOTS[name])
    raise AttributeError(f"module 'spo2lab.markov' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
