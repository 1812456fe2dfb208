"""An oximeter recording on a uniform time grid, its gaps and its resampling."""

from __future__ import annotations

import html
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from spo2lab.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def runs(mask: ArrayLike) -> np.ndarray:
    """The stretches where `mask` is true, as rows of (start, stop) with `stop` exclusive."""
    padded = np.concatenate([[False], np.asarray(mask, dtype=bool), [False]])
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """SpO2 in percent and pulse in beats a minute, one sample every `interval_s`, NaN where missing.

    `notes` says what the reader did to the file, such as merging repeated time stamps.
    `events` has the labels that came with the recording, if any did: `start_s`, `duration_s` and `label`.
    """

    spo2: np.ndarray
    interval_s: float = 1.0
    pulse: np.ndarray | None = None
    start: datetime | None = None
    name: str = "recording"
    simulated: bool = False
    notes: tuple[str, ...] = ()
    events: pd.DataFrame | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "spo2", np.asarray(self.spo2, dtype=float))
        if self.spo2.ndim != 1:
            raise InputError(f"{self.name}: SpO2 must be one series, not an array of shape {self.spo2.shape}.")
        if not 0 < self.interval_s < np.inf:
            raise InputError(f"{self.name}: interval_s must be positive, not {self.interval_s}.")
        if self.pulse is not None:
            object.__setattr__(self, "pulse", np.asarray(self.pulse, dtype=float))
            if self.pulse.shape != self.spo2.shape:
                raise InputError(f"{self.name}: {self.pulse.size} pulse samples for {len(self)} of SpO2.")

    def __len__(self) -> int:
        return len(self.spo2)

    @property
    def time_s(self) -> np.ndarray:
        """Each sample's time since the first."""
        return np.arange(len(self)) * self.interval_s

    @property
    def duration_s(self) -> float:
        """The whole span, gaps included."""
        return len(self) * self.interval_s

    @property
    def valid_s(self) -> float:
        """The time for which SpO2 is known."""
        return float(np.isfinite(self.spo2).sum() * self.interval_s)

    def between(self, start_s: float = 0, stop_s: float | None = None) -> Recording:
        """The samples with start_s <= time < stop_s."""
        first, last = np.searchsorted(self.time_s + 1e-9, [start_s, np.inf if stop_s is None else stop_s])
        return self._take(np.arange(first, last), self.interval_s)

    def resample(self, interval_s: float) -> Recording:
        """The latest sample at or before each new time. Nothing is averaged, and nothing looks ahead."""
        if not 0 < interval_s < np.inf:
            raise InputError(f"interval_s must be positive, not {interval_s}.")
        count = int(np.ceil(self.duration_s / interval_s - 1e-9))
        latest = np.floor(np.arange(count) * interval_s / self.interval_s + 1e-9).astype(int)
        return self._take(np.minimum(latest, len(self) - 1), interval_s)

    def _take(self, index: np.ndarray, interval_s: float) -> Recording:
        start = self.start
        if start is not None and len(index):
            start += timedelta(seconds=float(index[0] * self.interval_s))
        pulse = None if self.pulse is None else self.pulse[index]
        return replace(self, spo2=self.spo2[index], pulse=pulse, interval_s=interval_s, start=start)

    def plot(self) -> Figure:
        """SpO2 and pulse over time, with the gaps shaded."""
        from spo2lab.traces import trace

        title = self.name + (" (simulated)" if self.simulated else "")
        return trace(self.spo2, self.pulse, self.interval_s, title, gaps=lambda values: runs(np.isnan(values)))

    def __repr__(self) -> str:
        kind = "simulated, " if self.simulated else ""
        return (
            f"Recording({self.name!r}: {kind}{len(self):,} samples at {self.interval_s:g} s, "
            f"{self.valid_s / 3600:.2f} of {self.duration_s / 3600:.2f} h valid)"
        )

    def _repr_html_(self) -> str:
        from spo2lab.style import data_uri

        picture = f'<img src="{data_uri(self.plot())}" alt="SpO2 over time" style="max-width:100%">'
        return f"<p><code>{html.escape(repr(self))}</code></p>{picture}"
