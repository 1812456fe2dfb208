"""From ECG and airflow to detecting and forecasting sleep apnoea (ElMoaqet's dissertation, §6.2)."""

from spo2lab.apnoea.airflow import measure_airflow, score_airflow
from spo2lab.apnoea.beats import find_beats
from spo2lab.apnoea.evaluation import (
    Predictions,
    count_subjects,
    predict_unseen,
    shared_channels,
)
from spo2lab.apnoea.intervals import correct_beats, heart_rate
from spo2lab.apnoea.model import MinuteModel
from spo2lab.apnoea.night import Night
from spo2lab.apnoea.plots import plot_airflow, plot_beats, plot_burden, plot_night
from spo2lab.apnoea.reading import read_studies
from spo2lab.apnoea.references import check_signals
from spo2lab.apnoea.respiration import breathing_rate, derive_respiration
from spo2lab.apnoea.simulate import simulate_studies
from spo2lab.apnoea.study import SleepStudy, label_minutes
from spo2lab.apnoea.summaries import describe_beats, describe_predictions, forecast_table, gain_table, score_table

__all__ = [
    "MinuteModel",
    "Night",
    "Predictions",
    "SleepStudy",
    "breathing_rate",
    "check_signals",
    "correct_beats",
    "count_subjects",
    "derive_respiration",
    "describe_beats",
    "describe_predictions",
    "find_beats",
    "forecast_table",
    "gain_table",
    "heart_rate",
    "label_minutes",
    "measure_airflow",
    "plot_airflow",
    "plot_beats",
    "plot_burden",
    "plot_night",
    "predict_unseen",
    "read_studies",
    "score_airflow",
    "score_table",
    "shared_channels",
    "simulate_studies",
]


def __dir__() -> list[str]:
    return __all__
