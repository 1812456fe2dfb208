"""A recording of light, with whatever is known of the truth."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from spo2lab.ppg.pools import Pools, cut_pools


@dataclass(frozen=True, eq=False)
class Light:
    """Both channels at `fs_hz`, NaN where missing. `spo2` and `pulse_bpm` are references, one value per sample.

    `notes` says what the reader did to the file. `acceleration` is N × 3, in m/s². `moving` is a simulator's own record
    of when it moved, which no method sees. `averaged_s` is the span around each sample that `pulse_bpm` is a mean of.

    Light of one colour, which holds a pulse but no SpO2, is in `one_colour` as N × channels. `ir` is then its first
    channel, and `red` is NaN.
    """

    red: np.ndarray
    ir: np.ndarray
    fs_hz: float
    spo2: np.ndarray | None = None
    pulse_bpm: np.ndarray | None = None
    name: str = "recording"
    simulated: bool = False
    notes: tuple[str, ...] = ()
    acceleration: np.ndarray | None = None
    moving: np.ndarray | None = None
    one_colour: np.ndarray | None = None
    subject: str | None = None
    averaged_s: float = 0

    @property
    def channels(self) -> np.ndarray:
        """All the light, as N × channels."""
        return np.column_stack([self.red, self.ir]) if self.one_colour is None else self.one_colour

    @property
    def time_s(self) -> np.ndarray:
        """Each sample's time since the first."""
        return np.arange(len(self.ir)) / self.fs_hz

    @property
    def duration_s(self) -> float:
        """The whole span, gaps included."""
        return len(self.ir) / self.fs_hz

    def without_accelerometer(self) -> "Light":
        """The light alone."""
        return replace(self, acceleration=None)

    def between(self, from_s: float, to_s: float) -> "Light":
        """A part of the recording."""
        span = slice(*np.searchsorted(self.time_s, [from_s - 1e-9, to_s - 1e-9]))
        parts: dict[str, Any] = {name: x[span] for name, x in vars(self).items() if isinstance(x, np.ndarray)}
        return replace(self, **parts)

    def pools(self, window_s: float = 6) -> Pools:
        """Steps 1 and 2 of §2.3. `.ac` is the filtered AC over DC, as (red or infrared, window, sample at 50 Hz)."""
        red, ir = (self.red, self.ir) if self.one_colour is None else [self.one_colour.mean(axis=1)] * 2
        return cut_pools(red, ir, self.fs_hz, window_s, self.acceleration)

    def references(self, window_s: float = 6, delay_s: float = 0) -> pd.DataFrame:
        """Each window's mean `reference_spo2` and `reference_bpm`, which are taken to lag the light by `delay_s`."""
        window = np.floor((self.time_s - delay_s) / window_s + 1e-9).astype(int)
        columns = {"reference_spo2": self.spo2, "reference_bpm": self.pulse_bpm}
        known = {name: np.nan if values is None else values for name, values in columns.items()}
        return pd.DataFrame(known, pd.RangeIndex(len(window))).groupby(window).mean()
