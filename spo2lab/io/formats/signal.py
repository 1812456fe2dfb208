"""A channel of a file that is not a table."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np

from spo2lab.io.guards import quietly


@dataclass
class Signal:
    """One channel. Its samples are read when first asked for, since a sleep study has many channels.

    `step` is the smallest change that the file can store, or 0. `notes` and `events` (start_s, duration_s, label) are
    the whole file's; `events` is None if it has no place for them. `clock_s` is the start's time of day, which may
    be known when its date is not. Where the format states a range, a sample beyond it is missing in `load`, as a
    reading's code for no value is. `load_clipped` puts it at the limit instead, as a waveform needs.
    """

    name: str
    unit: str
    interval_s: float
    start: datetime | None
    load: Callable[[], np.ndarray]
    step: float = 0.0
    notes: tuple[str, ...] = ()
    events: tuple[tuple[float, float, str], ...] | None = None
    clock_s: float | None = None
    load_clipped: Callable[[], np.ndarray] | None = None

    @cached_property
    def values(self) -> np.ndarray:
        """One sample every `interval_s` from the start, NaN in the gaps."""
        with quietly():
            return self.load()

    @property
    def time_s(self) -> np.ndarray:
        """Each sample's time since the start."""
        return np.arange(len(self.values)) * self.interval_s

    def latest_at(self, time_s: np.ndarray) -> np.ndarray:
        """The index of the latest sample at or before each time, to bring a channel to another's rate."""
        return np.minimum((time_s / self.interval_s + 1e-6).astype(int), len(self.values) - 1)
