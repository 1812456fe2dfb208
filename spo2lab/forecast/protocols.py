"""The two ways to put a recording to a forecaster: as the paper does, and as a bedside monitor must."""

from dataclasses import dataclass, replace

import numpy as np

from spo2lab.errors import InputError, unknown
from spo2lab.forecast.audit import audit
from spo2lab.forecast.checks import finite, whole
from spo2lab.forecast.cleaning import INTERVAL_S, clean
from spo2lab.forecast.smoothing import CAUSAL_SMOOTHERS, Smoother, smooth
from spo2lab.recording import Recording

PROTOCOLS = ("published", "live")
FEWEST_SAMPLES = 300


@dataclass(frozen=True, eq=False)
class Case:
    """One patient under one protocol, at 2 s. Samples before `split` are for training, and the rest for testing.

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


def prepare(
    recording: Recording,
    protocol: str,
    train: int = 7500,
    test: int = 7500,
    smoothing: Smoother | None = None,
    weight: float = 20,
    penalty_order: int = 3,
    span: int = 5,
    start_s: float = 0,
) -> Case:
    """Clean, smooth and split a recording.

    "published" smooths the whole record (by default with Eq. 3.4) and takes that as both input and truth.
    "live" reads only the past (by default raw) and takes the recorded series as truth.
    `train` and `test` count valid samples from `start_s`, and shrink in proportion on a shorter record.
    """
    if protocol not in PROTOCOLS:
        raise unknown("protocol", protocol, PROTOCOLS)
    live = protocol == "live"
    if not callable(smoothing):
        smoothing = smoothing or ("none" if live else "tikhonov")
    if live and not callable(smoothing) and smoothing not in CAUSAL_SMOOTHERS:
        raise InputError(f"The live filter must be one of {', '.join(CAUSAL_SMOOTHERS)}, not {smoothing!r}.")
    recorded, so_far = clean(recording), clean(recording, live=True)
    kept, split = _divide(so_far, whole(train, "train"), whole(test, "test"), finite(start_s, "start_s", 0))
    source = so_far if live else recorded
    inputs = smooth(source.spo2, smoothing, weight, penalty_order, span)[kept]
    if live and callable(smoothing):
        _refuse_look_ahead(smoothing, so_far)
    pulse = None
    if source.pulse is not None and not np.isnan(source.pulse).all():
        pulse = smooth(source.pulse, smoothing, weight, penalty_order, span)[kept]
    truth = recorded.spo2[kept] if live else inputs
    return Case(recording.name, protocol, inputs, truth, source.spo2[kept], pulse, split, recording.simulated)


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


def prepare_both(
    recording: Recording,
    train: int,
    test: int,
    smoothing: str = "tikhonov",
    live_filter: str = "none",
    weight: float = 20,
    penalty_order: int = 3,
    start_s: float = 0,
) -> dict[str, Case]:
    """A recording under each protocol. The two cases cover the same samples."""
    return {
        protocol: prepare(recording, protocol, train, test, method, weight, penalty_order, start_s=start_s)
        for protocol, method in zip(PROTOCOLS, (smoothing, live_filter), strict=True)
    }
