"""A night as the minute models see it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from spo2lab.core.checks import as_series
from spo2lab.core.errors import InputError, naming

RANGES = {"spo2": (30, 100.5), "heart_rate": (25, 220)}  # of the values that count as measured
_UNITS = {"spo2": "percent", "heart_rate": "beats a minute"}


@dataclass(frozen=True, eq=False, repr=False)
class Night:
    """SpO2 in percent and heart rate in beats a minute, both at 1 Hz from 0 s, and a label for each minute.

    Either signal may be None. NaN and impossible values, such as 0, count as missing. A label is 1 for apnoea, 0 for
    none and NaN for unknown. Nights with the same `subject` stay in the same fold; without one, a night is its own.
    """

    spo2: Any = None
    heart_rate: Any = None
    labels: Any = None
    name: str = "night"
    subject: str | None = None
    simulated: bool = False
    _features: dict[tuple[str, bool], tuple[int, np.ndarray]] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        with naming(self.name):
            for name in (*RANGES, "labels"):
                if (values := getattr(self, name)) is not None:
                    object.__setattr__(self, name, as_series(values, name, infinite_is_missing=True).copy())
            self._check()

    def _check(self) -> None:
        if not self.channels:
            raise InputError("it has neither SpO2 nor a heart rate.")
        for name in self.channels:
            values, (low, high) = getattr(self, name), RANGES[name]
            if (values > 0).any() and not ((values >= low) & (values <= high)).any():
                raise InputError(f"{name} must be in {_UNITS[name]}, but its median is {np.nanmedian(values):g}.")
            if not _about(len(values) / 60, self.duration_s / 60):
                raise InputError(
                    f"{name} has {len(values):,} samples and the other signal {self.duration_s:,}. "
                    "Both must be at 1 Hz from 0 s; fill a missing end with NaN."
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
        """The signals that it has, of "spo2" and "heart_rate"."""
        return tuple(name for name in RANGES if getattr(self, name) is not None)

    @property
    def duration_s(self) -> int:
        """The length of the longer signal."""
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
