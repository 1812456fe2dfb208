"""One night made ready for the dissertation's models: cleaned, smoothed, and split into training and test."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from spo2lab.errors import InputError
from spo2lab.forecast.ar_evaluation import long_enough
from spo2lab.forecast.checks import as_series
from spo2lab.forecast.cleaning import INTERVAL_S, clean, steps
from spo2lab.forecast.events import Event
from spo2lab.forecast.protocols import Case, prepare
from spo2lab.forecast.smoothing import Smoother
from spo2lab.recording import Recording

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Data = Case | Recording | ArrayLike


class SplitNight(Case):
    """What `split_night` gives. All series are at 2 s, and the test begins at the sample `split`.

    A model reads `inputs` and `pulse`, and is judged against `truth`. `unsmoothed` is `inputs` before any smoother.
    """

    def __repr__(self) -> str:
        train_s, test_s = self.split * INTERVAL_S, (len(self.truth) - self.split) * INTERVAL_S
        return f"SplitNight({self.title!r}, {self.protocol}: {train_s:,.0f} s to train on, {test_s:,.0f} s to test)"

    def long_enough(self, order: int, horizon_s: float) -> SplitNight:
        """The same night, unless gaps leave too little to fit or to score a model of that size."""
        long_enough({self.protocol: self}, order, steps(horizon_s))
        return self

    def count_events(self, critical: float = 89, duration_s: float = 2, side: str = "low") -> int:
        """Algorithm 1 on the test part: the spells at or beyond `critical` that last `duration_s`."""
        return len(Event(critical, steps(duration_s, "duration_s"), side).find(self.truth[self.split :]))

    def plot_smoothers(self, weight: float = 20, penalty_order: int = 3) -> Figure:
        """Figure 3.1: the smoothers of §3.2.2 over six busy minutes, with the causal form of Eq. 3.4."""
        from spo2lab.forecast.plots import smoothers

        return smoothers(self, weight, penalty_order)

    def plot_leak(self, weight: float = 20, penalty_order: int = 3, order: int = 10) -> Figure:
        """One past with two futures, and the inputs and the AR forecast that Eq. 3.4 gives for each."""
        from spo2lab.forecast.plots import leak

        return leak(self, weight, penalty_order, order)


def split_night(
    recording: Recording,
    protocol: str = "live",
    smoother: Smoother | None = None,
    *,
    train_s: float = 15_000,
    test_s: float = 15_000,
    start_s: float = 0,
    weight: float = 20,
    penalty_order: int = 3,
    span: int = 5,
) -> SplitNight:
    """Clean a recording (§3.2.1), take a sample every 2 s, smooth it, and split it into training and test.

    "published" smooths the whole record, by default with Eq. 3.4, and takes that as both input and truth.
    "live" reads only the past, by default raw, and takes the recorded series as truth.

    `smoother` is "none", "sma" (Eq. 3.1, over `span` samples), "ewma" (Eq. 3.2), "tikhonov" (Eq. 3.4, with `weight`
    and `penalty_order`), "causal" (the same, from the past alone), or any function from an array to an array. A
    function gets one stretch between gaps at a time, and is refused live if `audit` sees it look ahead.
    `train_s` and `test_s` count valid time from `start_s`, and shrink in proportion on a shorter record.
    """
    if not isinstance(recording, Recording):
        raise InputError(f"split_night needs a Recording, as read_oximetry gives, not {type(recording).__name__}.")
    train, test = steps(train_s, "train_s"), steps(test_s, "test_s")
    return SplitNight(**vars(prepare(recording, protocol, train, test, smoother, weight, penalty_order, span, start_s)))


def as_night(data: Data) -> Case:
    """A split night as it is. A recording is taken live and a series as given, with all of it to be tested."""
    if isinstance(data, Case):
        return data
    if isinstance(data, Recording):
        live = clean(data, live=True)
        return Case(data.name, "live", live.spo2, clean(data).spo2, live.spo2, live.pulse, 0, data.simulated)
    if isinstance(data, str):
        raise InputError("A model takes recordings, not their names. Read each with read_oximetry.")
    series = as_series(data, "A night")
    return Case("series", "as given", series, series, series, None, 0)


def training_series(data: Data | Iterable[Case | Recording]) -> tuple[np.ndarray, np.ndarray, np.ndarray, bool]:
    """The inputs, truth and pulse to fit on, and whether any were smoothed. A NaN parts each night from the next."""
    items: list = list(data) if isinstance(data, Iterable) and not isinstance(data, str | np.ndarray) else [data]
    if not items:
        raise InputError("There is no night to fit on.")
    parts, smoothed = [], False
    for item in items if isinstance(items[0], Case | Recording | np.ndarray | str) else [items]:
        night = as_night(item)
        smoothed |= not np.array_equal(night.inputs, night.unsmoothed, equal_nan=True)
        pulse = np.full(len(night.truth), np.nan) if night.pulse is None else night.pulse
        series = np.array([night.inputs, night.truth, pulse])[:, : night.split if night is item else None]
        parts.append(np.pad(series, ((0, 0), (0, 1)), constant_values=np.nan))
    inputs, truth, pulse = np.hstack(parts)
    return inputs, truth, pulse, smoothed
