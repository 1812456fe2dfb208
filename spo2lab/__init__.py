"""Reproducible pulse-oximetry research. Research software, not a medical device."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from spo2lab.errors import InputError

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


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line and `import spo2lab` start at once."""
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    if name in _TOPICS:
        return import_module(f"spo2lab.{name}")
    raise AttributeError(f"module 'spo2lab' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *_TOPICS])
