"""Reproducible pulse-oximetry research. Research software, not a medical device."""

from typing import TYPE_CHECKING

from spo2lab.errors import InputError
from spo2lab.lazy import on_first_use

if TYPE_CHECKING:
    from spo2lab.io.oximeter import read_oximetry
    from spo2lab.published import published_table
    from spo2lab.recording import Recording
    from spo2lab.stats import Interval, bootstrap

__version__ = "0.1.0"
__all__ = ["InputError", "Interval", "Recording", "bootstrap", "published_table", "read_oximetry"]

_HOMES = {
    "Interval": "spo2lab.stats",
    "bootstrap": "spo2lab.stats",
    "published_table": "spo2lab.published",
    "Recording": "spo2lab.recording",
    "read_oximetry": "spo2lab.io.oximeter",
}
_TOPICS = ("apnoea", "forecast", "markov", "oximetry", "ppg", "walk", "workbench")


__getattr__ = on_first_use(
    __name__,
    {name: f"{module}:{name}" for name, module in _HOMES.items()} | {topic: f"spo2lab.{topic}:" for topic in _TOPICS},
)


def __dir__() -> list[str]:
    return sorted([*__all__, *_TOPICS])
