"""From filtered pools to a period and two amplitudes each."""

from dataclasses import dataclass, fields

import numpy as np

from spo2lab.ppg import amplitudes, presence
from spo2lab.ppg.correlation import Lagged
from spo2lab.ppg.filters import RATE_HZ, high_pass, high_pass_gain
from spo2lab.ppg.pulse import find_period

_RETRY_HZ = 0.7  # the high-pass of a second attempt, for a pulse that breathing has buried
_BLOCK = 2**16  # samples analysed at a time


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
        if len(failed := np.flatnonzero(~found.pulsing & (found.agreement >= presence.AGREEMENT_T / 2))):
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
    pulsing = presence.has_pulse(ac, pool, lagged, period, likeness) & (likeness >= least_likeness * lagged.shared)
    crisp = presence.is_crisp(lagged, period)
    rest = amplitudes.HEIGHT_OVER_RMS * lagged.rms[1] * np.sqrt(np.maximum(lagged.shared - likeness, 0))
    if not np.array_equal(pool, own):
        lagged = Lagged.of(ac, own)
    red, ir = amplitudes.root_amplitude(lagged, period)
    height = amplitudes.height(lagged, period) / high_pass_gain(RATE_HZ / period)
    retried = np.full(len(period), least_likeness > 0)
    rms = lagged.rms.max(axis=0)
    return Findings(period, pulsing, presence.agreement(lagged), red, ir, height, rms, rest, crisp, retried)


def remeasure(found: Findings, ac: np.ndarray, own: np.ndarray, method: str) -> None:
    """Replace the amplitudes with those of "peak_valley" or "circular", on the same waves and periods."""
    if found.retried.any():
        ac = ac.copy()
        ac[:, found.retried] = high_pass(ac[:, found.retried], _RETRY_HZ)
    if method == "circular":
        found.red[:], found.ir[:] = amplitudes.circular_root_amplitude(ac, own, found.period)
    else:
        found.red[:], found.ir[:] = amplitudes.peak_to_valley(ac, own, found.period)
        rate_hz = RATE_HZ / found.period
        gain = high_pass_gain(rate_hz) * np.where(found.retried, high_pass_gain(rate_hz, _RETRY_HZ), 1)
        found.height[:] = found.ir / gain
