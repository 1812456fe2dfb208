"""Other answers to motion from the literature, kept for the comparison. Each gives a ratio for every window."""

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from spo2lab.ppg.amplitudes import root_amplitude
from spo2lab.ppg.correlation import Lagged
from spo2lab.ppg.filters import LOW_PASS_HZ, RATE_HZ
from spo2lab.ppg.pools import Pools
from spo2lab.ppg.pulse import find_period


def unguarded(pools: Pools) -> np.ndarray:
    """The paper's method as printed, with no test for whether there is a pulse."""
    lagged = Lagged.of(pools.ac, pools.valid)
    red, ir = root_amplitude(lagged, find_period(lagged)[0])
    return red / ir


def beat_quality(pools: Pools) -> np.ndarray:
    """The beats' own ratios, each weighted by the eighth power of the beat's correlation with the median beat."""
    ratios = []
    periods, _ = find_period(Lagged.of(pools.ac, pools.valid))
    for ac, period in zip(pools.ac.swapaxes(0, 1), periods, strict=True):
        starts = np.arange(0, ac.shape[1] - period, period)
        beats = ac[:, (starts[:, None] + np.arange(int(period))).astype(int)]
        red, ir = beats - beats.mean(axis=-1, keepdims=True)
        likeness = ir @ np.median(ir, axis=0) / np.linalg.norm(ir, axis=1)
        weights = np.maximum(likeness / np.abs(likeness).max(), 0.01) ** 8
        ratios.append(np.average(red.std(axis=1) / ir.std(axis=1), weights=weights))
    return np.array(ratios)


def cross_channel(pools: Pools) -> np.ndarray:
    """Red's correlation with infrared over infrared's with itself: what the channels do not share drops out."""
    red, ir = pools.ac
    return (red * ir).sum(axis=1) / (ir * ir).sum(axis=1)


def saturation_transform(pools: Pools) -> np.ndarray:
    """The discrete saturation transform, with a Wiener filter in 1 Hz bands as its noise canceller.

    At the true ratio r, red − r·infrared holds no pulse, so cancelling it from infrared leaves the most power.
    Motion makes a second peak. The arterial one is that of highest saturation, among those a tenth of the highest.
    """
    size = pools.ac.shape[-1]
    red, ir = fft.rfft(pools.ac * np.hanning(size))[..., : int(LOW_PASS_HZ * size / RATE_HZ)]
    products = np.stack([np.abs(red) ** 2, np.abs(ir) ** 2, (red * ir.conj()).real])
    rr, ii, ri = uniform_filter1d(products, round(size / RATE_HZ))
    trials = np.arange(0.3, 2.5, 0.01)
    power = np.stack([(ii - (ri - r * ii) ** 2 / (rr - 2 * r * ri + r**2 * ii)).sum(axis=1) for r in trials], axis=1)
    falling = np.diff(power, append=0) < 0
    return trials[(falling & (power >= power.max(axis=1, keepdims=True) / 10)).argmax(axis=1)]


RIVALS = {"Beat quality": beat_quality, "Cross-channel": cross_channel, "Saturation transform": saturation_transform}
