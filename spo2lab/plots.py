"""The pictures of a night, where the released notebooks import them."""

from spo2lab.oximetry.plots import distribution, event_average, night, odi_against_labels

__all__ = ["distribution", "event_average", "night", "odi_against_labels"]
