"""From filtered pools to a period and the pulse's height in both channels, and the ways to measure that height."""

from dataclasses import dataclass, fields

import numpy as np

from spo2lab.ppg import pulse
from spo2lab.ppg.correlation import Lagged, autocorrelation, cycle_amplitude
from spo2lab.ppg.filters import RATE_HZ, high_pass, high_pass_gain
from spo2lab.ppg.pulse import find_period

HEIGHT_OVER_RMS = 3.3  # 2.8 for a sinusoid, 3.5 for a sawtooth

_RETRY_HZ = 0.7  # the high-pass of a second attempt, for a pulse that breathing has buried
_BLOCK = 2**16  # samples analysed at a time


def root_amplitude(lagged: Lagged, period: np.ndarray) -> np.ndarray:
    """√P′_AC by the linear autocorrelation. Each sum is divided by its number of products, so that it does not fade."""
    function = lagged.own / np.maximum(lagged.pairs, 1)
    return lagged.rms * np.sqrt(cycle_amplitude(function, period, _overlap(lagged)))


def circular_root_amplitude(ac: np.ndarray, used: np.ndarray, period: np.ndarray) -> np.ndarray:
    """√P′_AC by the circular autocorrelation."""
    function = autocorrelation(ac * used, circular=True) / np.maximum(used.mean(axis=-1, keepdims=True), 1e-9)
    return np.sqrt(cycle_amplitude(function, period))


def pulse_height(lagged: Lagged, period: np.ndarray) -> np.ndarray:
    """The infrared pulse's height without a fitted k: from the power that repeats, or that red shares if more."""
    at = np.arange(len(period)), np.rint(period).astype(int)
    power = lagged.own[1][at] / np.maximum(lagged.pairs[at], 1)
    return HEIGHT_OVER_RMS * lagged.rms[1] * np.sqrt(np.maximum(power, lagged.correlation))


def peak_to_valley(ac: np.ndarray, used: np.ndarray, period: np.ndarray) -> np.ndarray:
    """The conventional P_AC: the highest less the lowest sample of each whole cycle, averaged over the cycles."""
    count, size = used.shape
    cycle = np.floor((np.arange(size) - used.argmax(axis=1)[:, None]) / period[:, None])
    starts = np.flatnonzero(np.diff(cycle, prepend=-np.inf))
    row = starts // size
    whole = np.add.reduceat(used.ravel(), starts) >= np.floor(period[row])
    heights = [np.maximum.reduceat(x, starts) - np.minimum.reduceat(x, starts) for x in ac.reshape(2, -1)]
    sums = np.stack([np.bincount(row, values * whole, count) for values in heights])
    return sums / np.maximum(np.bincount(row, whole, count), 1)


def _overlap(lagged: Lagged) -> np.ndarray:
    """Lags with half the products or more count alike; those with fewer count for less."""
    return np.minimum(lagged.pairs, lagged.pairs[:, :1] / 2)


@dataclass(frozen=True, eq=False)
class Findings:
    """One value per pool. Amplitudes are shares of DC."""

    period: np.ndarray  # in samples
    pulsing: np.ndarray
    agreement: np.ndarray
    red: np.ndarray  # P_AC or √P′_AC, by the method
    ir: np.ndarray
    height: np.ndarray  # of the infrared pulse, before the high-pass
    rms: np.ndarray  # of the stronger channel
    rest: np.ndarray  # the height of what the channels share and does not repeat
    crisp: np.ndarray  # whether the slopes repeat too
    retried: np.ndarray  # whether it took the second high-pass

    def update(self, rows: np.ndarray, other: "Findings", chosen: np.ndarray | slice = slice(None)) -> None:
        """Take over the `chosen` findings of `other`, which is about `rows`."""
        for field in fields(self):
            getattr(self, field.name)[rows[chosen]] = getattr(other, field.name)[chosen]


def analyse(ac: np.ndarray, pool: np.ndarray, own: np.ndarray, expected: np.ndarray) -> Findings:
    """The period from the samples in `pool`, and the amplitudes from those in `own`. `expected` periods may be NaN."""
    blocks = []
    step = max(1, _BLOCK // pool.shape[1])
    for block in np.split(np.arange(len(pool)), range(step, len(pool), step)):
        found = _attempt(ac[:, block], pool[block], own[block], expected[block])
        if len(failed := np.flatnonzero(~found.pulsing & (found.agreement >= pulse.AGREEMENT_T / 2))):
            rows = block[failed]
            again = _attempt(high_pass(ac[:, rows], _RETRY_HZ), pool[rows], own[rows], expected[rows], 0.8)
            again.height[:] /= high_pass_gain(RATE_HZ / again.period, _RETRY_HZ)
            found.update(failed, again, again.pulsing & (RATE_HZ / again.period > _RETRY_HZ))
        blocks.append(found)
    return Findings(*(np.concatenate([getattr(found, field.name) for found in blocks]) for field in fields(Findings)))


def _attempt(
    ac: np.ndarray, pool: np.ndarray, own: np.ndarray, expected: np.ndarray, least_likeness: float = 0
) -> Findings:
    lagged = Lagged.of(ac, pool)
    period, likeness = find_period(lagged, expected)
    pulsing = pulse.has_pulse(ac, pool, lagged, period, likeness) & (likeness >= least_likeness * lagged.shared)
    crisp = pulse.is_crisp(lagged, period)
    rest = HEIGHT_OVER_RMS * lagged.rms[1] * np.sqrt(np.maximum(lagged.shared - likeness, 0))
    if not np.array_equal(pool, own):
        lagged = Lagged.of(ac, own)
    red, ir = root_amplitude(lagged, period)
    height = pulse_height(lagged, period) / high_pass_gain(RATE_HZ / period)
    retried = np.full(len(period), least_likeness > 0)
    rms = lagged.rms.max(axis=0)
    return Findings(period, pulsing, pulse.agreement(lagged), red, ir, height, rms, rest, crisp, retried)


def remeasure(found: Findings, ac: np.ndarray, own: np.ndarray, method: str) -> None:
    """Replace the amplitudes with those of "peak_valley" or "circular", on the same waves and periods."""
    if found.retried.any():
        ac = ac.copy()
        ac[:, found.retried] = high_pass(ac[:, found.retried], _RETRY_HZ)
    if method == "circular":
        found.red[:], found.ir[:] = circular_root_amplitude(ac, own, found.period)
    else:
        found.red[:], found.ir[:] = peak_to_valley(ac, own, found.period)
        rate_hz = RATE_HZ / found.period
        gain = high_pass_gain(rate_hz) * np.where(found.retried, high_pass_gain(rate_hz, _RETRY_HZ), 1)
        found.height[:] = found.ir / gain
