"""Markov models of SpO2, compared by the Williams' Index (Martín Martínez et al.)."""

from typing import TYPE_CHECKING

from spo2lab.lazy import on_first_use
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


__getattr__ = on_first_use(__name__, {name: f"spo2lab.markov.plots:{own}" for name, own in _PLOTS.items()})


def __dir__() -> list[str]:
    return __all__
