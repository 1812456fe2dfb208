"""A night as the minute models see it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from spo2lab.core.checks import as_series
from spo2lab.core.errors import InputError, naming

RANGES = {"spo2": (30, 100.5), "heart_rate": (25, 220)}  # of the values that count as measured
BREATHING = ("airflow", "edr")  # in any unit, and read only by a model that asks for them
CHANNELS = (*RANGES, *BREATHING)
_UNITS = {"spo2": "percent", "heart_rate": "beats a minute"}


@dataclass(frozen=True, eq=False, repr=False)
class Night:
    """One night's signals, each at 1 Hz from 0 s, and a label for each minute.

    A night needs SpO2 or a heart rate. NaN and impossible values, such as an SpO2 of 0, count as missing.

    Parameters
    ----------
    spo2
        In percent.
    heart_rate
        In beats a minute.
    labels
        For each minute, 1 for apnoea, 0 for none and NaN for unknown.
    name, subject
        Nights with the same `subject` stay in the same fold. Without one, each night is its own subject.
    simulated
        Whether results on it must be labelled as simulated.
    airflow, edr
        The airflow and the ECG-derived respiration, in any unit. ``SleepStudy.night(breathing=True)`` gives both.
        Leave out an airflow from which the labels were computed: a model would only learn that rule.

    Examples
    --------
    >>> Night(spo2=[96] * 180, labels=[0, 1, 0])
    Night('night': spo2, 3 minutes, 1 of them labelled apnoea)
    """

    spo2: Any = None
    heart_rate: Any = None
    labels: Any = None
    name: str = "night"
    subject: str | None = None
    simulated: bool = False
    airflow: Any = None
    edr: Any = None
    _features: dict[tuple[str, bool], tuple[int, np.ndarray]] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        with naming(self.name):
            for name in (*CHANNELS, "labels"):
                if (values := getattr(self, name)) is not None:
                    object.__setattr__(self, name, as_series(values, name, infinite_is_missing=True).copy())
            self._check()

    def _check(self) -> None:
        if self.spo2 is None and self.heart_rate is None:
            raise InputError("it has neither SpO2 nor a heart rate.")
        for name in self.channels:
            values, (low, high) = getattr(self, name), RANGES.get(name, (-np.inf, np.inf))
            if (values > 0).any() and not ((values >= low) & (values <= high)).any():
                raise InputError(f"{name} must be in {_UNITS[name]}, but its median is {np.nanmedian(values):g}.")
            if not _about(len(values) / 60, self.duration_s / 60):
                raise InputError(
                    f"{name} has {len(values):,} samples and the longest signal {self.duration_s:,}. "
                    "All must be at 1 Hz from 0 s; fill a missing end with NaN."
                )
        if self.labels is not None:
            if not np.isin(self.labels[~np.isnan(self.labels)], (0, 1)).all():
                raise InputError("each label must be 0, 1 or NaN.")
            if not _about(len(self.labels), self.duration_s / 60):
                raise InputError(
                    f"there are {len(self.labels):,} labels for {self.duration_s / 60:,.0f} minutes at 1 Hz. "
                    "Give one for each minute, with NaN where it is unknown."
                )

    @property
    def channels(self) -> tuple[str, ...]:
        """The signals that it has, of "spo2", "heart_rate", "airflow" and "edr"."""
        return tuple(name for name in CHANNELS if getattr(self, name) is not None)

    @property
    def duration_s(self) -> int:
        """The length of the longest signal."""
        return max(len(getattr(self, name)) for name in self.channels)

    @property
    def minutes(self) -> int:
        """The number of labels, or without them of whole minutes."""
        return self.duration_s // 60 if self.labels is None else len(self.labels)

    @property
    def labelled(self) -> bool:
        """Whether any minute's label is known."""
        return self.labels is not None and not np.isnan(self.labels).all()

    def __repr__(self) -> str:
        labels = f", {np.nansum(self.labels):.0f} of them labelled apnoea" if self.labelled else ""
        return f"Night({self.name!r}: {' and '.join(self.channels)}, {self.minutes} minutes{labels})"


def _about(minutes: float, expected: float) -> bool:
    """Labels and signals seldom end together, but a wrong rate makes one twice the other."""
    return abs(minutes - expected) <= max(3, 0.3 * expected)
