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

    def update(self, rows: np.ndarray, other: "Findings", chosen: np.ndarray | slice = slice(None)) -> None:
        """Take over the `chosen` findings of `other`, which is about `rows`."""
        for field in fields(self):
            getattr(self, field.name)[rows[chosen]] = getattr(other, field.name)[chosen]


def analyse(ac: np.ndarray, pool: np.ndarray, own: np.ndarray, method: str, expected: np.ndarray) -> Findings:
    """The period from the samples in `pool`, and the amplitudes from those in `own`. `expected` periods may be NaN."""
    blocks = []
    step = max(1, _BLOCK // pool.shape[1])
    for block in np.split(np.arange(len(pool)), range(step, len(pool), step)):
        found = _attempt(ac[:, block], pool[block], own[block], method, expected[block])
        if len(failed := np.flatnonzero(~found.pulsing & (found.agreement >= presence.AGREEMENT_T / 2))):
            rows = block[failed]
            again = _attempt(high_pass(ac[:, rows], _RETRY_HZ), pool[rows], own[rows], method, expected[rows], 0.8)
            again.height[:] /= high_pass_gain(RATE_HZ / again.period, _RETRY_HZ)
            found.update(failed, again, again.pulsing & (RATE_HZ / again.period > _RETRY_HZ))
        blocks.append(found)
    return Findings(*(np.concatenate([getattr(found, field.name) for found in blocks]) for field in fields(Findings)))


def _attempt(
    ac: np.ndarray, pool: np.ndarray, own: np.ndarray, method: str, expected: np.ndarray, least_likeness: float = 0
) -> Findings:
    lagged = Lagged.of(ac, pool)
    period, likeness = find_period(lagged, expected)
    pulsing = presence.has_pulse(ac, pool, lagged, period, likeness) & (likeness >= least_likeness * lagged.shared)
    if not np.array_equal(pool, own):
        lagged = Lagged.of(ac, own)
    if method == "peak_valley":
        red, ir = amplitudes.peak_to_valley(ac, own, period)
    elif method == "circular":
        red, ir = amplitudes.circular_root_amplitude(ac, own, period)
    else:
        red, ir = amplitudes.root_amplitude(lagged, period)
    height = (ir if method == "peak_valley" else amplitudes.height(lagged, period)) / high_pass_gain(RATE_HZ / period)
    return Findings(period, pulsing, presence.agreement(lagged), red, ir, height, lagged.rms.max(axis=0))
