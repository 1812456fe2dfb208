"""A simulated wearable in exercise: rest, a rising pulse under a rhythmic movement, and recovery."""

from typing import NamedTuple

import numpy as np
from scipy.constants import g as GRAVITY
from scipy.interpolate import CubicSpline
from scipy.signal import butter, sosfilt

from spo2lab.core.errors import InputError, unknown
from spo2lab.ppg.calibration import GENERIC
from spo2lab.ppg.light import Light
from spo2lab.ppg.simulate import beat


class _Activity(NamedTuple):
    cadence: tuple[float, float]  # steps or turns a minute
    rise_bpm: tuple[float, float]
    acceleration: float  # in m/s²
    strides: bool  # whether left and right differ, which puts a line at half the cadence


ACTIVITIES = {
    "walking": _Activity((90, 125), (25, 55), 1.2, True),
    "running": _Activity((145, 180), (55, 85), 5, True),
    "cycling": _Activity((60, 95), (25, 55), 0.3, False),
    "in step": _Activity((105, 150), (0, 0), 1.2, True),  # the pulse rises to the cadence
}
_FS_HZ, _PERFUSION = 25, 0.003


def simulate_exercise(
    activity: str = "running",
    rest_s: float = 60,
    moving_s: float = 150,
    recovery_s: float = 60,
    onset_s: float = 2,
    size: float | None = None,
    seed: int | tuple[int, ...] = 0,
) -> Light:
    """Simulate a wearable sensor through rest, exercise and recovery, at 25 Hz and a perfusion index of 0.3%.

    Parameters
    ----------
    activity
        "walking", "running", "cycling" or "in step". In the last, the pulse rises to the rate of the steps.
    rest_s, moving_s, recovery_s
        The length of each phase, in seconds.
    onset_s
        The seconds over which the movement grows.
    size
        The movement has the power of a sinusoid this many times as high as the pulse. By default it is drawn from 0.7
        to 12.
    seed
        It draws the rates, the harmonics, the noise, and the movement's ratio of red to infrared (0.5 to 1.7).

    Returns
    -------
    Light
        With its acceleration, the true SpO2 and pulse rate, and `moving`.

    Examples
    --------
    >>> from spo2lab import ppg
    >>> ppg.simulate_exercise("cycling", moving_s=60)
    Light('Cycling': simulated, 180 s at 25 Hz, with red, ir, spo2, pulse_bpm, acceleration)
    """
    if activity not in ACTIVITIES:
        raise unknown("activity", activity, ACTIVITIES)
    if not (min(rest_s, recovery_s, size or 0) >= 0 and min(moving_s, onset_s) > 0):
        raise InputError("moving_s and onset_s must be positive, and rest_s, recovery_s and size not negative.")
    kind, rng = ACTIVITIES[activity], np.random.default_rng(seed)
    stop_s = rest_s + moving_s
    time_s = np.arange(round((stop_s + recovery_s) * _FS_HZ)) / _FS_HZ

    def unsteady(share: float, every_s: float) -> np.ndarray:
        knots = rng.normal(size=int(time_s[-1] / every_s) + 3)
        return 1 + share * CubicSpline(np.arange(len(knots)) * every_s, knots)(time_s)

    def turns(per_minute: np.ndarray) -> np.ndarray:
        return np.cumsum(per_minute) / 60 / _FS_HZ

    cadence, resting_bpm = rng.uniform(*kind.cadence), rng.uniform(55, 85)
    rise_bpm = rng.uniform(*kind.rise_bpm) or cadence - resting_bpm + rng.uniform(-8, 8)
    effort = 1 - np.exp(-np.clip(time_s - rest_s, 0, moving_s) / rng.uniform(15, 45))
    effort *= np.exp(-np.maximum(time_s - stop_s, 0) / 50)
    breath = np.sin(2 * np.pi * turns(15 + 18 * effort))
    pulse_bpm = (resting_bpm + rise_bpm * effort) * unsteady(0.015, 2) + 1.2 * breath
    pulse = (beat(turns(pulse_bpm)) - 0.4) * unsteady(0.1, 10) * (1 + rng.uniform(-0.3, 1) * effort)
    ratio = rng.uniform(0.48, 0.7) * unsteady(0.03, 20)

    steps, own_ratio = turns(cadence * unsteady(0.012, rng.uniform(2, 8))), rng.uniform(0.5, 1.7)
    heights = {1: 1.0, 2: rng.uniform(0.1, 0.6), 3: rng.uniform(0, 0.25)}
    strides = {0.5: rng.uniform(0, 1.2), 1.5: rng.uniform(0, 0.3)} if kind.strides else {}
    shake, acceleration = np.zeros((2, len(time_s))), np.zeros((len(time_s), 3))
    for multiple, height in (*heights.items(), *strides.items()):
        wave = height * np.exp(2j * np.pi * (multiple * steps + rng.uniform()))
        colour = own_ratio * np.exp(0.12 * rng.normal() + 0.2j * rng.normal())
        shake += np.outer((colour, 1), wave * unsteady(0.12, rng.uniform(1, 4))).real
        acceleration += kind.acceleration * np.outer(wave, rng.normal(size=3) + 1j * rng.normal(size=3)).real
    jolts = sosfilt(butter(1, (0.3, 2.5), "band", fs=_FS_HZ, output="sos"), rng.normal(size=(2, len(time_s))))
    shake = shake / shake[1].std() + rng.uniform(0.02, 0.3) * np.array([[own_ratio, 0.3], [1, 0]]) @ jolts / jolts.std()
    envelope = np.clip((time_s - rest_s) / onset_s, 0, 1) * np.clip((stop_s - time_s) / 2, 0, 1)
    drawn_size = np.exp(rng.uniform(np.log(0.7), np.log(12)))
    shake *= envelope * (drawn_size if size is None else size) / np.sqrt(8)

    absorbed = np.stack([ratio * pulse, pulse]) + shake + rng.uniform(0.1, 0.5) * breath + unsteady(0.5, 5)
    absorbed += rng.uniform(0.01, 0.1) * rng.normal(size=absorbed.shape)
    red, ir = np.rint([[90_000], [130_000]] * np.exp(-_PERFUSION * absorbed))
    acceleration += 0.1 * kind.acceleration * rng.normal(size=acceleration.shape)
    acceleration = envelope[:, None] * acceleration + 0.02 * rng.normal(size=acceleration.shape) + (0, 0, GRAVITY)
    return Light(
        red, ir, _FS_HZ, GENERIC(ratio), pulse_bpm, activity.capitalize(), True, (), acceleration, envelope > 0
    )
