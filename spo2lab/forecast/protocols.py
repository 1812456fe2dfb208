"""The two ways to put a recording to a forecaster: as the paper does, and as a bedside monitor must."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from spo2lab.core.checks import as_series, finite
from spo2lab.core.errors import InputError, unknown
from spo2lab.core.recording import Recording
from spo2lab.evaluate.look_ahead import audit
from spo2lab.forecast.events import Event, Origins, origins
from spo2lab.forecast.series import INTERVAL_S, ahead, clean, complete, lag_matrix, steps, usable
from spo2lab.forecast.smoothing import CAUSAL_SMOOTHERS, Smoother, smooth

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PROTOCOLS = ("published", "live")
FEWEST_SAMPLES = 300


@dataclass(frozen=True, eq=False, repr=False)
class SplitNight:
    """One night under one protocol, at 2 s. Samples before `split` are for training, and the rest for testing.

    A model reads `inputs` and `pulse`, and is judged against `truth`. `unsmoothed` is `inputs` before any smoother.
    """

    name: str
    protocol: str
    inputs: np.ndarray
    truth: np.ndarray
    unsmoothed: np.ndarray
    pulse: np.ndarray | None
    split: int
    simulated: bool = False

    @property
    def title(self) -> str:
        """The name as a figure shows it."""
        return self.name + (" (simulated)" if self.simulated else "")

    @property
    def testing(self) -> np.ndarray:
        """Which origins are scored."""
        return np.arange(len(self.truth)) >= self.split

    @property
    def held(self) -> np.ndarray:
        """What persistence forecasts: the last smoothed value as published, and the last recorded one live."""
        return self.unsmoothed if self.protocol == "live" else self.inputs

    def __repr__(self) -> str:
        train_s, test_s = self.split * INTERVAL_S, (len(self.truth) - self.split) * INTERVAL_S
        return f"SplitNight({self.title!r}, {self.protocol}: {train_s:,.0f} s to train on, {test_s:,.0f} s to test)"

    def long_enough(self, order: int, horizon_s: float) -> SplitNight:
        """The same night, unless gaps leave too little to fit or to score a model of that size."""
        horizon = steps(horizon_s)
        lags, future, end = lag_matrix(self.inputs, order), ahead(self.truth, horizon), max(0, self.split - horizon)
        usable(lags[:end], future[:end])
        if not complete(lags, future)[self.split :].any():
            raise InputError("Too short or too broken by gaps: no forecast can be scored on the test data.")
        return self

    def count_events(self, critical: float = 89, duration_s: float = 2, side: str = "low") -> int:
        """Algorithm 1 on the test part: the spells at or beyond `critical` that last `duration_s`."""
        return len(Event(critical, steps(duration_s, "duration_s"), side).find(self.truth[self.split :]))

    def plot_smoothers(self, weight: float = 20, penalty_order: int = 3) -> Figure:
        """Figure 3.1: the smoothers of §3.2.2 over six busy minutes, with the causal form of Eq. 3.4."""
        from spo2lab.forecast.report import smoothers

        return smoothers(self, weight, penalty_order)

    def plot_leak(self, weight: float = 20, penalty_order: int = 3, order: int = 10) -> Figure:
        """One past with two futures, and the inputs and the AR forecast that Eq. 3.4 gives for each."""
        from spo2lab.forecast.ar.report import leak

        return leak(self, weight, penalty_order, order)


def _refuse_look_ahead(smoother: Smoother, recording: Recording) -> None:
    found = audit(lambda night: smooth(night.spo2, smoother), replace(recording, pulse=None))
    if found.looks_ahead:
        raise InputError(f"This smoother cannot be used live. {found} The published protocol accepts it.")


def _divide(recording: Recording, train: int, test: int, start_s: float) -> tuple[slice, int]:
    """The samples to use, and how many of them come before the test."""
    valid = np.flatnonzero(~np.isnan(recording.spo2) & (recording.time_s >= start_s))[: train + test]
    if len(valid) < FEWEST_SAMPLES:
        raise InputError(
            f"{recording.name}: too short. There are {len(valid)} valid samples at {INTERVAL_S:g} s to train and "
            f"test on, and at least {FEWEST_SAMPLES} ({FEWEST_SAMPLES * INTERVAL_S / 60:g} minutes) are needed."
        )
    return slice(valid[0], valid[-1] + 1), int(valid[len(valid) * train // (train + test)] - valid[0])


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
    """Prepare a recording for forecasting: clean it, take a sample every 2 s, and divide it into training and test.

    Parameters
    ----------
    recording : Recording
        At least ten minutes long, with samples at most 12 s apart. The last value is held across dropouts of up to
        12 s. No smoother or forecast spans a longer gap.
    protocol : {"live", "published"}
        "published" smooths the whole record, and takes that as both input and truth, as the paper does. "live" reads
        only the past, and takes the recorded series as truth.
    smoother : str or callable, optional
        By default "tikhonov" (Eq. 3.4) as published, and "none" live. The others are "sma" (a moving average), "ewma"
        (an exponentially weighted one) and "causal" (Eq. 3.4 from the past alone). A function takes and returns an
        array, one stretch between gaps at a time. It is refused live if `audit` sees it look ahead. A stretch of under
        five minutes on which it fails becomes a gap.
    train_s, test_s : float
        Seconds of valid signal for each part. On a shorter record they shrink in proportion.
    start_s : float
        Where training starts, in seconds from the start of the recording.
    weight : float
        The strength of "tikhonov" and "causal". See `smooth_tikhonov`.
    penalty_order : int
        The order of the differences that those two penalise.
    span : int
        The number of samples in the mean of "sma".

    Returns
    -------
    SplitNight
        A model reads its `inputs` and `pulse`, and is judged against its `truth`. The test begins at sample `split`.

    Examples
    --------
    >>> from spo2lab.forecast import simulate_patient
    >>> split_night(simulate_patient(odi=30), "live", train_s=1200, test_s=600)
    SplitNight('S1 (simulated)', live: 1,200 s to train on, 600 s to test)
    """
    if not isinstance(recording, Recording):
        raise InputError(f"split_night needs a Recording, as read_oximetry gives, not {type(recording).__name__}.")
    train, test = steps(train_s, "train_s"), steps(test_s, "test_s")
    if protocol not in PROTOCOLS:
        raise unknown("protocol", protocol, PROTOCOLS)
    live = protocol == "live"
    if not callable(smoother):
        smoother = smoother or ("none" if live else "tikhonov")
    if live and not callable(smoother) and smoother not in CAUSAL_SMOOTHERS:
        raise InputError(f"The live filter must be one of {', '.join(CAUSAL_SMOOTHERS)}, not {smoother!r}.")
    recorded, so_far = clean(recording), clean(recording, live=True)
    kept, split = _divide(so_far, train, test, finite(start_s, "start_s", 0))
    source = so_far if live else recorded
    inputs = smooth(source.spo2, smoother, weight, penalty_order, span)[kept]
    if live and callable(smoother):
        _refuse_look_ahead(smoother, so_far)
    pulse = None
    if source.pulse is not None and not np.isnan(source.pulse).all():
        pulse = smooth(source.pulse, smoother, weight, penalty_order, span)[kept]
    truth = recorded.spo2[kept] if live else inputs
    return SplitNight(recording.name, protocol, inputs, truth, source.spo2[kept], pulse, split, recording.simulated)


Data = SplitNight | Recording | ArrayLike


def as_night(data: Data) -> SplitNight:
    """A split night as it is. A recording is taken live and a series as given, with all of it to be tested."""
    if isinstance(data, SplitNight):
        return data
    if isinstance(data, Recording):
        live = clean(data, live=True)
        return SplitNight(data.name, "live", live.spo2, clean(data).spo2, live.spo2, live.pulse, 0, data.simulated)
    if isinstance(data, str):
        raise InputError("A model takes recordings, not their names. Read each with read_oximetry.")
    series = as_series(data, "A night")
    return SplitNight("series", "as given", series, series, series, None, 0)


def training_series(data: Data | Iterable[SplitNight | Recording]) -> tuple[np.ndarray, np.ndarray, np.ndarray, bool]:
    """The inputs, truth and pulse to fit on, and whether any were smoothed. A NaN parts each night from the next."""
    items: list = list(data) if isinstance(data, Iterable) and not isinstance(data, str | np.ndarray) else [data]
    if not items:
        raise InputError("There is no night to fit on.")
    parts, smoothed = [], False
    for item in items if isinstance(items[0], SplitNight | Recording | np.ndarray | str) else [items]:
        night = as_night(item)
        smoothed |= not np.array_equal(night.inputs, night.unsmoothed, equal_nan=True)
        pulse = np.full(len(night.truth), np.nan) if night.pulse is None else night.pulse
        series = np.array([night.inputs, night.truth, pulse])[:, : night.split if night is item else None]
        parts.append(np.pad(series, ((0, 0), (0, 1)), constant_values=np.nan))
    inputs, truth, pulse = np.hstack(parts)
    return inputs, truth, pulse, smoothed


def split_origins(case: SplitNight, threshold: ArrayLike, order: int, horizon: int) -> tuple[Origins, Origins]:
    """A case's origins for training, whose targets all precede the test, and those for testing."""
    rows = origins(case.inputs, threshold, order, horizon, case.truth, case.held)
    return rows.take(rows.t + horizon < case.split), rows.take(rows.t >= case.split)


def require_split(night: SplitNight) -> SplitNight:
    """The night, unless it is not one that `split_night` gave."""
    if not isinstance(night, SplitNight):
        raise InputError(f"This needs a night from split_night, not {type(night).__name__}.")
    return night
