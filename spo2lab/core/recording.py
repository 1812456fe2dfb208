"""An oximeter recording on a uniform time grid, and the values that it may hold."""

from __future__ import annotations

import html
from copy import copy
from dataclasses import dataclass
from datetime import datetime, timedelta
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from spo2lab.core import times
from spo2lab.core.checks import as_numbers
from spo2lab.core.errors import InputError, naming, unknown
from spo2lab.core.gaps import runs
from spo2lab.core.times import Moment
from spo2lab.core.vocabulary import BREATHING, KINDS, STAGES, kind_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

MARKS = (0, -1, 127, 255, 500, 511, 65535)  # what devices write for no reading
_HIGHEST = 100.5  # an analogue channel can show a little over 100


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """One oximeter recording: SpO2, and perhaps the pulse, at evenly spaced times. NaN marks what is missing.

    `read_oximetry` makes one from a file. Devices' codes for a missing value, such as 0 and 127, become NaN, and
    fractions become percent. Each parameter is also an attribute. To change one, use `dataclasses.replace`.

    Parameters
    ----------
    spo2 : array_like
        The saturation at each sample, in percent.
    interval_s : float
        The time between samples, in seconds.
    pulse : array_like, optional
        The pulse at each sample, in beats a minute.
    start : datetime, optional
        The date and time of the first sample.
    name : str
        What tables, figures and messages call the recording.
    simulated : bool
        Whether it is simulated. Figures and reports then say so.
    notes : tuple of str
        What reading and cleaning did to it, such as merging repeated time stamps.
    events : DataFrame, optional
        What a scorer marked: `start_s`, `duration_s`, the `label` as written, and its `kind`, such as "apnoea",
        "hypopnoea", "arousal" or "unscored". A missing `kind` is worked out from the label.
    clock_s : float, optional
        The first sample's time of day in seconds, for a file that has a clock but no date, and so no `start`.
    subject : str, optional
        Whose night it is.
    stages : array_like, optional
        The sleep stage of each sample: "W", "N1", "N2", "N3", "R", or "" where it is unknown.
    breathing_scored : bool, optional
        It tells a night without apnoea from one that nobody scored. By default it is true if an event is an apnoea,
        a hypopnoea or a respiratory effort-related arousal (RERA).
    exclusions : DataFrame, optional
        The stretches that `exclude` left out: `start_s`, `duration_s` and `reason`.

    Examples
    --------
    >>> night = Recording([97, 96, 0, 95], interval_s=2)
    >>> night.spo2.tolist(), night.duration_s, night.valid_s
    ([97.0, 96.0, nan, 95.0], 8, 6.0)
    """

    spo2: np.ndarray
    interval_s: float = 1.0
    pulse: np.ndarray | None = None
    start: datetime | None = None
    name: str = "recording"
    simulated: bool = False
    notes: tuple[str, ...] = ()
    events: pd.DataFrame | None = None
    clock_s: float | None = None
    subject: str | None = None
    stages: np.ndarray | None = None
    breathing_scored: bool | None = None
    exclusions: pd.DataFrame | None = None

    def __post_init__(self) -> None:
        with naming(self.name):
            if not 0 < self.interval_s < np.inf:
                raise InputError(f"interval_s must be positive, not {self.interval_s}.")
            if not isinstance(self.start, datetime | None):
                raise InputError(f"start must be a datetime, not {type(self.start).__name__}.")
            for name, text in (("events", "label"), ("exclusions", "reason")):
                if (spans := getattr(self, name)) is not None and not {"start_s", "duration_s", text} <= set(spans):
                    raise InputError(f"{name} must be a DataFrame with the columns start_s, duration_s and {text}.")
            spo2, pulse, notes = as_measurements(self.spo2, self.pulse)
            stages = None if self.stages is None else _as_stages(self.stages, len(spo2))
            events = None if self.events is None else _with_kinds(self.events)
        self.__dict__.update(spo2=spo2, pulse=pulse, notes=(*self.notes, *notes), stages=stages, events=events)
        if self.breathing_scored is None and events is not None and events["kind"].isin(BREATHING).any():
            self.__dict__.update(breathing_scored=True)

    def __len__(self) -> int:
        return len(self.spo2)

    @property
    def time_s(self) -> np.ndarray:
        """Each sample's time since the first, in seconds."""
        return np.arange(len(self)) * self.interval_s

    @property
    def duration_s(self) -> float:
        """The whole span in seconds, gaps included."""
        return len(self) * self.interval_s

    @property
    def valid_s(self) -> float:
        """The seconds for which SpO2 is known."""
        return float(np.isfinite(self.spo2).sum() * self.interval_s)

    @property
    def time_of_day_s(self) -> float | None:
        """The first sample's seconds since midnight, if the recording has a clock."""
        return self.clock_s if self.start is None else times.seconds_of_day(self.start)

    def between(self, start_s: Moment | None = 0, stop_s: Moment | None = None) -> Recording:
        """A part of the recording, with the part of each event that lies in it.

        Parameters
        ----------
        start_s, stop_s : float, str, timedelta, time or datetime, optional
            The part includes its start, but not its stop. Each is seconds since the first sample, a span ("30min",
            "1h30min"), a clock time ("23:30", across midnight too) or a date and time. None leaves that end open.

        Returns
        -------
        Recording
            Its `time_s` starts at 0 again. A window in plain numbers may be empty. Any other must hold a sample.

        Examples
        --------
        >>> Recording([97, 96, 95, 94], interval_s=60).between("1min", "3min").spo2.tolist()
        [96.0, 95.0]
        """
        first, last, notes = self._window(start_s, stop_s)
        return self._take(np.arange(first, last), self.interval_s, notes)

    def exclude(self, start_s: Moment | None, stop_s: Moment | None, reason: str = "") -> Recording:
        """Leave out a stretch, such as one in which the sensor was off. The other samples keep their times.

        Parameters
        ----------
        start_s, stop_s : float, str, timedelta, time or datetime, optional
            The stretch, as for `between`.
        reason : str
            Why it is left out.

        Returns
        -------
        Recording
            A copy in which the stretch is NaN, and is listed in `exclusions`.

        Examples
        --------
        >>> Recording([97, 60, 61, 96]).exclude(1, 3, "sensor off").spo2.tolist()
        [97.0, nan, nan, 96.0]
        """
        import pandas as pd

        first, last, notes = self._window(start_s, stop_s)
        if first >= last:
            raise InputError(f"{self.name}: no sample lies in the stretch to exclude. {self._span()}")
        row = {"start_s": first * self.interval_s, "duration_s": (last - first) * self.interval_s, "reason": reason}
        rest = self._take(np.arange(len(self)), self.interval_s, notes)
        for values in (rest.spo2, rest.pulse):
            if values is not None:
                values[first:last] = np.nan
        rest.__dict__.update(exclusions=pd.concat([self.exclusions, pd.DataFrame([row])], ignore_index=True))
        return rest

    def _window(self, start_s: Moment | None, stop_s: Moment | None) -> tuple[int, int, tuple[str, ...]]:
        """A window's first sample, the one after its last, and any note on how it was chosen."""
        with naming(self.name):
            *ends, recurs = times.locate(start_s, stop_s, self.start, self.time_of_day_s, self.duration_s)
            first, last = np.searchsorted(self.time_s + 1e-9, ends)
            if first >= last and not all(isinstance(end, Real | None) for end in (start_s, stop_s)):
                raise InputError(f"no sample lies in that window. {self._span()}")
        again = ("The window comes round on several days, and the first was taken. Give dates to choose another.",)
        return int(first), int(last), again if recurs else ()

    def _span(self) -> str:
        clock_s = self.time_of_day_s
        since = "" if clock_s is None else f" from {datetime.min + timedelta(seconds=clock_s):%H:%M:%S}"
        return f"The recording runs for {timedelta(seconds=round(self.duration_s))}{since}."

    def resample(self, interval_s: float) -> Recording:
        """Change the time between samples. Nothing is averaged, and nothing looks ahead.

        Parameters
        ----------
        interval_s : float
            The new time between samples, in seconds.

        Returns
        -------
        Recording
            At each new time it has the latest sample at or before that time.

        Examples
        --------
        >>> Recording([97, 96, 95, 94]).resample(2).spo2.tolist()
        [97.0, 95.0]
        """
        if not 0 < interval_s < np.inf:
            raise InputError(f"interval_s must be positive, not {interval_s}.")
        count = int(np.ceil(self.duration_s / interval_s - 1e-9))
        latest = np.floor(np.arange(count) * interval_s / self.interval_s + 1e-9).astype(int)
        return self._take(np.minimum(latest, len(self) - 1), interval_s)

    def _take(self, index: np.ndarray, interval_s: float, notes: tuple[str, ...] = ()) -> Recording:
        """A copy that is not checked again, since a part must keep the scale of the whole."""
        offset_s, part = float(index[0] * self.interval_s) if len(index) else 0, copy(self)
        part.__dict__.update(
            spo2=self.spo2[index],
            pulse=None if self.pulse is None else self.pulse[index],
            interval_s=interval_s,
            start=None if self.start is None else self.start + timedelta(seconds=offset_s),
            clock_s=None if self.clock_s is None else (self.clock_s + offset_s) % times.DAY_S,
            events=None if self.events is None else _clip(self.events, offset_s, len(index) * interval_s),
            exclusions=None if self.exclusions is None else _clip(self.exclusions, offset_s, len(index) * interval_s),
            stages=None if self.stages is None else self.stages[index],
            notes=(*self.notes, *notes),
        )
        return part

    def to_frame(self) -> pd.DataFrame:
        """The samples as a table.

        Returns
        -------
        DataFrame
            A row per sample: `time_s` and `spo2`, with `time`, `pulse` and `stage` if the recording has them.
        """
        import pandas as pd

        time = None if self.start is None else self.start + pd.to_timedelta(self.time_s.round(6), unit="s")
        columns = {"time_s": self.time_s, "time": time, "spo2": self.spo2, "pulse": self.pulse, "stage": self.stages}
        return pd.DataFrame({name: values for name, values in columns.items() if values is not None})

    def plot(self) -> Figure:
        """Draw SpO2 and pulse over time, with the gaps shaded.

        Returns
        -------
        Figure
            A matplotlib figure. In a notebook it shows as a cell's last line.
        """
        from spo2lab.core.style import trace

        title = self.name + (" (simulated)" if self.simulated else "")
        return trace(self.spo2, self.pulse, self.interval_s, title, gaps=lambda values: runs(np.isnan(values)))

    def __repr__(self) -> str:
        kind = "simulated, " if self.simulated else ""
        return (
            f"Recording({self.name!r}: {kind}{len(self):,} samples at {self.interval_s:g} s, "
            f"{self.valid_s / 3600:.2f} of {self.duration_s / 3600:.2f} h valid)"
        )

    def _repr_html_(self) -> str:
        from spo2lab.core.rendering import data_uri

        picture = f'<img src="{data_uri(self.plot())}" alt="SpO2 over time" style="max-width:100%">'
        notes = f'<p class="mathjax_ignore">{html.escape(" ".join(self.notes))}</p>' if self.notes else ""
        return f"<p><code>{html.escape(repr(self))}</code></p>{picture}{notes}"


def _with_kinds(events: pd.DataFrame) -> pd.DataFrame:
    given = events["kind"].tolist() if "kind" in events else [None] * len(events)
    kinds = [
        kind if isinstance(kind, str) else kind_of(str(text)) for kind, text in zip(given, events["label"], strict=True)
    ]
    if strange := set(kinds) - set(KINDS):
        raise unknown("kind of event", min(strange), KINDS)
    return events if kinds == given and "kind" in events else events.assign(kind=kinds)


def _as_stages(stages: ArrayLike, count: int) -> np.ndarray:
    given = np.asarray(stages, dtype=str)
    if given.shape != (count,):
        raise InputError(f"{given.size:,} stages for {count:,} samples of SpO2. Give one for each sample.")
    if (strange := ~np.isin(given, ("", *STAGES))).any():
        raise unknown("stage", str(given[strange][0]), STAGES)
    return given


def _clip(events: pd.DataFrame, offset_s: float, duration_s: float) -> pd.DataFrame:
    """The events within `duration_s` of `offset_s`, cut to fit and timed from there."""
    start_s = events["start_s"] - offset_s
    end_s = start_s + events["duration_s"]  # NaN for an event that has no duration
    inside = (start_s.clip(lower=0) < duration_s) & ((start_s >= 0) | (end_s > 0))
    cut_s = (-start_s).clip(lower=0) + (end_s - duration_s).clip(lower=0)
    clipped = events.assign(start_s=start_s.clip(lower=0), duration_s=events["duration_s"] - cut_s)
    return clipped[inside].reset_index(drop=True)


def as_measurements(spo2: ArrayLike, pulse: ArrayLike | None) -> tuple[np.ndarray, np.ndarray | None, list[str]]:
    """Both series with NaN for whatever cannot be a measurement, and notes of what changed. Neither is written to."""
    given = as_numbers(spo2, "SpO2")
    if given.ndim != 1:
        raise InputError(f"SpO2 must be one series, not an array of shape {given.shape}.")
    percent, notes = _percent(given)
    if pulse is None:
        return percent, None, notes
    bpm = as_numbers(pulse, "pulse")
    if bpm.shape != given.shape:
        raise InputError(f"{bpm.size} pulse samples for {given.size} of SpO2.")
    false = (bpm <= 0) | (bpm > 300) | (bpm == 255) | ((bpm == 127) & (given == 127))
    if false.any():
        notes.append(f"Values that cannot be a pulse count as missing ({false.sum():,} of them).")
        bpm = np.where(false, np.nan, bpm)
    return percent, bpm, notes


def _percent(values: np.ndarray) -> tuple[np.ndarray, list[str]]:
    if not ((values <= 1) | (values >= _HIGHEST)).any():
        return values, []
    notes, measured = [], np.isfinite(values) & ~np.isin(values, MARKS)
    half = measured.sum() / 2
    if (measured & (values > 0) & (values < _HIGHEST / 100)).sum() > half:
        values = np.round(values * 100, 9)
        notes.append("SpO2 was given as fractions, which were turned into percent.")
    false = (values < 1) | (values >= _HIGHEST)
    if (false & measured).sum() > half:
        raise InputError(
            f"its values are not SpO2 in percent or as a fraction: their median is {np.median(values[measured]):g}."
        )
    if false.any():
        notes.append(f"SpO2 values outside 1–100% count as missing ({false.sum():,} of them).")
    return np.where(false, np.nan, values), notes
