"""What each window's rhythm is like: the marks by which a pulse is told from a movement."""

from typing import NamedTuple

import numpy as np

from spo2lab.ppg.amplitudes import Findings
from spo2lab.ppg.filters import RATE_HZ, high_pass_gain
from spo2lab.ppg.movement.spectra import LOWEST_HZ, Lines, Spectra
from spo2lab.ppg.pools import Pools

ARTERIAL = 0.85  # movement and breathing change both channels about alike, so a lower ratio is a mark of arterial blood
APART_HZ = 0.3  # a pool's spectrum parts two lines that are this far apart
_PLAIN, _RAGGED = 0.4, 0.6  # shares of a rhythm's height that do not repeat
_LEANING = 0.6  # the skew of a slope that rises as a pulse does
_SLOWEST_HZ = 34 / 60  # a slower rhythm whose overtone leads is hard breathing under a quick pulse


class Rhythm(NamedTuple):
    """One window's strongest rhythm."""

    time_s: float
    rate_hz: float
    height: float  # in infrared, as a share of DC
    line: float  # infrared's amplitude at `rate_hz`
    overtone: float  # and the greater of those at twice and three times that
    ratio: float
    error: float  # the ratio's standard error
    skew: float  # of infrared's slope: a pulse rises faster than it falls
    lag: complex  # of red behind infrared, as a point on the unit circle
    rest: float  # the height of what both channels share and does not repeat
    crisp: bool  # whether its slopes repeat too, which those of drift do not
    mixed: bool  # whether its ratio differs from that of its own lines, so that something else has a share in it
    outranked: bool  # whether a weaker line has a far lower ratio, as the saturation transform asks
    impure: bool  # whether it has the ratio of a movement, and shows two sources in any other way
    moving: bool  # by the accelerometer
    shaken: bool  # whether the accelerometer has this very rhythm
    level: float  # infrared's DC

    @property
    def ragged(self) -> bool:
        """Whether much of it does not repeat, as with an uneven heart or a jolt."""
        return self.rest > _RAGGED * self.height

    @property
    def repeats(self) -> bool:
        """Whether little of it fails to repeat."""
        return self.rest < _PLAIN * self.height

    @property
    def plain(self) -> bool:
        """Whether it repeats well, and its own rate is its strongest line."""
        return self.repeats and self.line > self.overtone

    @property
    def shapely(self) -> bool:
        """Whether it is plain, and leans as much as a pulse does."""
        return self.plain and abs(self.skew) > _LEANING


def describe(pools: Pools, found: Findings) -> tuple[list[Rhythm], Spectra]:
    """A rhythm for every window, whether or not it holds one, and the pools' spectra."""
    spectra = Spectra.of(pools.ac * pools.valid, pools.rate_hz, 6)
    ir, step_hz, rows = np.abs(spectra.values[1]), spectra.step_hz, np.arange(len(pools.time_s))
    rate_hz, ratio = pools.rate_hz / found.period, np.maximum(found.red, 1e-30) / np.maximum(found.ir, 1e-30)
    columns = np.minimum(np.rint(rate_hz[:, None] * (1, 2, 3) / step_hz).astype(int), ir.shape[1] - 1)
    sizes = ir[rows[:, None], columns]
    main, error = spectra.ratio_at(rows, columns[rows, sizes.argmax(axis=1)])
    mixed = np.abs(ratio - np.abs(main)) > np.maximum(0.1 * np.maximum(ratio, 1), 3 * error)
    first, first_error = spectra.ratio_at(rows, columns[:, 0])  # a wobble or a breath, under a pulse that leads it?
    mixed |= np.abs(first) - np.abs(main) > 0.2 + 1.5 * np.hypot(error, first_error)
    mixed |= (rate_hz < _SLOWEST_HZ) & (sizes.argmax(axis=1) > 0)
    outranked, impure = _second_source(Lines.of(spectra, 2.5), rate_hz, main, error)

    impure |= (sizes[:, 1:].max(axis=1) * high_pass_gain(rate_hz) > 1.8 * sizes[:, 0]) & (ratio > ARTERIAL)
    moving = shaken = np.zeros(len(rows), dtype=bool)
    if pools.movement:
        strongest_hz = np.where(spectra.frequency_hz > LOWEST_HZ, ir, 0).argmax(axis=1) * step_hz
        moving = pools.movement.moving
        shaken = pools.movement.takes(rows, rate_hz) | pools.movement.takes(rows, strongest_hz)
    height, line = np.maximum(found.height, 1e-30), sizes[:, 0] / high_pass_gain(rate_hz)
    marks = (
        *(pools.time_s, rate_hz, height, line, sizes[:, 1:].max(axis=1), ratio, error, _skew(pools)),
        *(np.exp(1j * np.angle(main)), found.rest, found.crisp, mixed, outranked, impure, moving, shaken),
        np.abs(pools.dc[1]),
    )
    return [Rhythm(*row) for row in zip(*(x.tolist() for x in marks), strict=True)], spectra


def _second_source(
    lines: Lines, rate_hz: np.ndarray, main: np.ndarray, error: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`outranked` and `impure`, given each window's rate, and the ratio of its main line with that ratio's error."""
    own, ratio = np.abs(main)[lines.row], np.abs(lines.ratio)
    lower = (ratio > 0.3) & (ratio + 2 * lines.error < np.minimum(ARTERIAL, own - 0.15))
    lower &= np.abs(lines.ratio.imag) < 0.25
    differs = np.abs(ratio - own) > 0.1 * own + 2.5 * np.hypot(lines.error, error[lines.row])
    beats = lines.rate_hz / rate_hz[lines.row]
    apart = (np.abs(beats - np.rint(beats)) * rate_hz[lines.row] > APART_HZ) & (lines.prominence > 4)

    def anywhere(marked: np.ndarray) -> np.ndarray:
        return np.bincount(lines.row, marked & (lines.rate_hz > LOWEST_HZ + 0.1), len(main)) > 0

    lagging = np.abs(main.imag) > 0.15 * np.abs(main) + 3 * error
    high = np.abs(main) > ARTERIAL - 0.1
    return anywhere(lower) & high, (anywhere(differs | apart) | lagging) & high


def _skew(pools: Pools) -> np.ndarray:
    step = RATE_HZ // 12
    slope = (pools.ac[1, :, step:] - pools.ac[1, :, :-step]) * pools.valid[:, step:]
    square = slope * slope
    return (square * slope).mean(axis=1) / np.maximum(square.mean(axis=1), 1e-60) ** 1.5
