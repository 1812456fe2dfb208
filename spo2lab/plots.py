"""The pictures of a night, under the names by which the released notebooks import them."""

from spo2lab.oximetry.plots import plot_distribution as distribution
from spo2lab.oximetry.plots import plot_event_average as event_average
from spo2lab.oximetry.plots import plot_night as night
from spo2lab.oximetry.plots import plot_odi_against_labels as odi_against_labels

__all__ = ["distribution", "event_average", "night", "odi_against_labels"]
