"""A recording of light, with whatever is known of the truth."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from spo2lab.ppg.pools import Pools, cut_pools


@dataclass(frozen=True, eq=False)
class Light:
    """A recording of the light in an oximeter's sensor, with any references. `read_lights` makes these from files.

    Parameters
    ----------
    red, ir
        N samples of red and of infrared light, in any unit. NaN where missing.
    fs_hz
        The sampling rate.
    spo2, pulse_bpm
        The references, in percent and in beats a minute, with one value for each sample.
    name
        What reports call the recording.
    simulated
        Whether a simulator made it.
    notes
        What the reader did to the file.
    acceleration
        N × 3, in m/s².
    moving
        A simulator's own record of the samples in which it moved. No method sees it.
    one_colour
        N × channels, for light that has a pulse but no SpO2. `ir` is then its first channel, and `red` is NaN.
    subject
        The person, so that their recordings stay in one fold.
    averaged_s
        The span around each sample over which `pulse_bpm` was averaged.

    Examples
    --------
    >>> from spo2lab import ppg
    >>> ppg.simulate_exercise("walking").between(0, 60).without_accelerometer()
    Light('Walking': simulated, 60 s at 25 Hz, with red, ir, spo2, pulse_bpm)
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

    def __repr__(self) -> str:
        colours = ["red", "ir"] if self.one_colour is None else ["one_colour"]
        others = [name for name in ("spo2", "pulse_bpm", "acceleration") if getattr(self, name) is not None]
        size = f"{'simulated, ' if self.simulated else ''}{self.duration_s:,.0f} s at {self.fs_hz:.4g} Hz"
        return f"Light({self.name!r}: {size}, with {', '.join(colours + others)})"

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
        """Drop the acceleration, to see what a method does with the light alone.

        Returns
        -------
        Light
            The same recording, with `acceleration` set to None.
        """
        return replace(self, acceleration=None)

    def between(self, from_s: float, to_s: float) -> "Light":
        """Cut out a part of the recording.

        Parameters
        ----------
        from_s, to_s
            Seconds since the first sample. The sample at `to_s` is left out.

        Returns
        -------
        Light
            That part, with its references. Its time starts at 0.
        """
        span = slice(*np.searchsorted(self.time_s, [from_s - 1e-9, to_s - 1e-9]))
        parts: dict[str, Any] = {name: x[span] for name, x in vars(self).items() if isinstance(x, np.ndarray)}
        return replace(self, **parts)

    def pools(self, window_s: float = 6) -> Pools:
        """Cut the light into windows, which the paper calls pools, and filter each (steps 1 and 2 of its §2.3).

        Parameters
        ----------
        window_s
            The length of a window, at least 3 s.

        Returns
        -------
        Pools
            Its `ac` is the pulsing part as a share of the steady level, shaped (red or infrared, window, sample at
            50 Hz). Its `time_s` is the middle of each window.
        """
        red, ir = (self.red, self.ir) if self.one_colour is None else [self.one_colour.mean(axis=1)] * 2
        return cut_pools(red, ir, self.fs_hz, window_s, self.acceleration)

    def references(self, window_s: float = 6, delay_s: float = 0) -> pd.DataFrame:
        """Average the references over each window.

        Parameters
        ----------
        window_s
            The length of a window, in seconds.
        delay_s
            The seconds by which the references lag the light.

        Returns
        -------
        DataFrame
            `reference_spo2` and `reference_bpm`, by the window's number. NaN where there is no reference.
        """
        window = np.floor((self.time_s - delay_s) / window_s + 1e-9).astype(int)
        columns = {"reference_spo2": self.spo2, "reference_bpm": self.pulse_bpm}
        known = {name: np.nan if values is None else values for name, values in columns.items()}
        return pd.DataFrame(known, pd.RangeIndex(len(window))).groupby(window).mean()
