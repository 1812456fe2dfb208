"""Whether a motion that repeats does so with each step or with each stride.

A body bounces with each step and sways with each stride; an arm, a thigh or a bag swings with each stride.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.linalg import norm

from spo2lab.io.acceleration import GRAVITY

SLOWEST_SPM, FASTEST_SPM = 46, 224  # a margin around 50 to 220
STILL_M_S2 = 0.1  # motion under which a person stands
_RUNNING_SPM = 176  # a cadence over this needs more evidence than its half, which is an ordinary walk
_FAINT = 0.15  # a component under this share of its neighbour's amplitude counts as absent
_BRISK_M_S2, _RUNNING_M_S2 = 1.3, 5.0  # amplitudes that the overtone of a slow step, and of any step, does not reach
_BOUNCE_M, _BOUNCE_M_S2 = 0.07, 3.2  # a component beyond both is too large for a step
_SWING_M_S2 = 1.0  # the least amplitude that is taken for a swing
_ALONG, _ACROSS = 0.75, 0.6  # cosines over which a component runs along an axis, and under which across it
_UPRIGHT = 0.82  # the cosine with gravity of a plainly vertical component


@dataclass(frozen=True, eq=False)
class Spectrum:
    """One window's complex `amplitudes` on each axis at `hz`, after a filter of that `gain`, and its `mean`."""

    hz: np.ndarray
    amplitudes: np.ndarray
    gain: np.ndarray
    mean: np.ndarray

    @cached_property
    def sizes(self) -> np.ndarray:
        """The amplitude over all three axes, at each frequency."""
        return norm(self.amplitudes, axis=1)

    def line(self, frequency_hz: float) -> np.ndarray:
        """The strongest component within 3% of a frequency, in m/s² before filtering. Zero beyond the spectrum."""
        low, high = (math.ceil(k * frequency_hz / self.hz[1]) for k in (0.97, 1.03))
        if high >= len(self.hz):
            return np.zeros(3, complex)
        at = low - 1 + self.sizes[low - 1 : high + 1].argmax()
        return self.amplitudes[at] / self.gain[at]

    def stands_out(self, frequency_hz: float) -> bool:
        """Whether, in its own direction, a component stands well clear of the spectrum around it."""
        line = self.line(frequency_hz)
        axis = _main_axis(line)
        around = (self.hz > 0.6 * frequency_hz) & (self.hz < min(4 * frequency_hz, max(3.9, 1.5 * frequency_hz)))
        floor = np.median(np.abs(self.amplitudes[around] @ axis))
        return bool(abs(line @ axis) * np.interp(frequency_hz, self.hz, self.gain) > max(0.05, 6 * floor))

    @property
    def up(self) -> np.ndarray | None:
        """The direction of gravity, if it is there."""
        return self.mean / norm(self.mean) if norm(self.mean) > GRAVITY / 2 else None


def steps_in_period(base_hz: float, spectrum: Spectrum) -> float | None:
    """1 if the motion repeats with each step, 2 with each stride, ½ if an overtone drowns the step; None if unclear."""
    if 60 * base_hz < SLOWEST_SPM:
        return 4 if _too_large(2 * base_hz, spectrum) else 2
    if _too_large(base_hz, spectrum):
        return 2
    if 120 * base_hz > _RUNNING_SPM and _is_overtone(base_hz, spectrum):
        return 0.5
    if 120 * base_hz > 1.35 * FASTEST_SPM or spectrum.stands_out(base_hz / 2):
        return 1
    steps = (_step_or_run if 120 * base_hz > _RUNNING_SPM else _slow_step_or_stride)(base_hz, spectrum)
    return 1 if steps is None and _bounces_and_sways(base_hz, spectrum) else steps


def has_steps(step_hz: float, spectrum: Spectrum) -> bool:
    """Whether the spectrum bears a step rate out. Rocking has no step, and a chance repeat none of its lines."""
    stride, step, overtone = (norm(spectrum.line(k * step_hz)) for k in (0.5, 1, 2))
    explained = max(stride, step, overtone) > 0.4 * spectrum.sizes.max()
    if step > max(STILL_M_S2, _FAINT * stride):
        return bool(explained or spectrum.stands_out(step_hz))
    return bool(step > 4 * STILL_M_S2 and spectrum.stands_out(step_hz))


def _main_axis(line: np.ndarray) -> np.ndarray:
    """The long axis of the ellipse that a component traces."""
    axis = (line * np.exp(-0.5j * np.angle(line @ line))).real
    return axis / (norm(axis) + 1e-12)


def _along(line: np.ndarray, axis: np.ndarray) -> float:
    return float(abs(line @ axis) / (norm(line) + 1e-12))


def _too_large(frequency_hz: float, spectrum: Spectrum) -> bool:
    """Whether a component is more than a body's bounce. A smooth, plainly vertical one is let pass."""
    line, up = spectrum.line(frequency_hz), spectrum.up
    if norm(line) <= max(_BOUNCE_M_S2, _BOUNCE_M * (2 * np.pi * frequency_hz) ** 2):
        return False
    if norm(spectrum.line(frequency_hz / 2)) > norm(line) / 2:  # the swing is there, and this is its overtone
        return False
    return up is None or _along(line, up) < _UPRIGHT or bool(norm(spectrum.line(2 * frequency_hz)) > _BRISK_M_S2)


def _is_overtone(frequency_hz: float, spectrum: Spectrum) -> bool:
    """Whether a weaker step at half this frequency runs the same way, with its own sway at a quarter."""
    if 30 * frequency_hz < SLOWEST_SPM:
        return False
    line, half = spectrum.line(frequency_hz), spectrum.line(frequency_hz / 2)
    return bool(abs(half @ _main_axis(line)) > _FAINT * norm(line)) and spectrum.stands_out(frequency_hz / 4)


def _bounciness(base_hz: float, spectrum: Spectrum) -> float:
    """How far a component runs along gravity and, unless that settles it, its own overtones: 1 for a plain bounce."""
    line = spectrum.line(base_hz)
    upright = 1 if spectrum.up is None else _along(line, spectrum.up)
    if spectrum.up is not None and upright > _UPRIGHT:
        return upright
    overtones = (spectrum.line(k * base_hz) for k in (2, 3) if spectrum.stands_out(k * base_hz))
    return min([upright, *(_along(tone, _main_axis(line)) for tone in overtones if norm(tone) > 0.1 * norm(line))])


def _upward(first: np.ndarray, second: np.ndarray, spectrum: Spectrum) -> tuple[float, float]:
    """The vertical amplitude of each. Without gravity, the second's direction stands in for the vertical."""
    up = _main_axis(second) if spectrum.up is None else spectrum.up
    return abs(first @ up), abs(second @ up)


def _bounces_and_sways(base_hz: float, spectrum: Spectrum) -> bool:
    """Whether a component is the main vertical one, and a sideways one lies at half its frequency, as at the back.

    A turn smears the sway, so it need not stand out. It must only exceed what lies between it and the bounce.
    """
    sway, between, first, second = (spectrum.line(k * base_hz) for k in (0.5, 0.75, 1, 2))
    up = _main_axis(first) if spectrum.up is None else spectrum.up
    bounces = _along(first, up) > _ACROSS and abs(first @ up) > abs(second @ up)
    return bool(bounces and _along(sway, up) < _ACROSS and norm(sway) > max(_FAINT * norm(first), 1.5 * norm(between)))


def _slow_step_or_stride(base_hz: float, spectrum: Spectrum) -> float | None:
    """Slow walkers sway, and this one does not. So it is a stride, unless it looks like a plain bounce."""
    first, second = spectrum.line(base_hz), spectrum.line(2 * base_hz)
    first_up, second_up = _upward(first, second, spectrum)
    if norm(second) > _FAINT * norm(first) and (norm(second) > _BRISK_M_S2 or second_up > first_up):
        return 2
    if spectrum.up is None and norm(first) < _BRISK_M_S2 and norm(second) < _FAINT * norm(first):
        return None  # an arm that dangles looks the same
    bounciness = _bounciness(base_hz, spectrum)
    if bounciness >= _ALONG:
        return 1
    return 2 if bounciness < _ACROSS and norm(first) > _SWING_M_S2 and base_hz < 1.25 else None


def _step_or_run(base_hz: float, spectrum: Spectrum) -> float | None:
    """The step of an ordinary walk, or the stride of a run or of very quick steps."""
    first, second = spectrum.line(base_hz), spectrum.line(2 * base_hz)
    first_up, second_up = _upward(first, second, spectrum)
    if spectrum.stands_out(1.5 * base_hz):  # the sway's overtone
        return 1
    weight = 1 if spectrum.up is None else 0.4  # without gravity, only its size shows which is the bounce
    if norm(second) > _RUNNING_M_S2 or (second_up > 3 * first_up and norm(second) > weight * norm(first)):
        return 2
    bounciness = _bounciness(base_hz, spectrum)
    if norm(second) > max(_BRISK_M_S2, 0.45 * norm(first)):
        return 1 if bounciness > _UPRIGHT and spectrum.up is not None else None
    return 1 if bounciness >= _ACROSS and (second_up < first_up or norm(second) < 0.45 * norm(first)) else None
