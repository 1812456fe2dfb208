"""Step 3 of the paper's §2.3: the autocorrelation, and its amplitude over one cycle."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from spo2lab.ppg.filters import RATE_HZ

# Periods and lags are in samples. These limits, 31 and 250 bpm, leave a margin around the 35–220 that are promised.
LONGEST_PERIOD, SHORTEST_PERIOD = 60 * RATE_HZ // 31, 60 * RATE_HZ // 250
_LAGS = 3 * LONGEST_PERIOD // 2 + 3


def autocorrelation(x: np.ndarray, circular: bool = False) -> np.ndarray:
    """Correlate a signal with delayed copies of itself (the paper's Eq. 13).

    Parameters
    ----------
    x
        N samples along the last axis, with their mean already removed.
    circular
        Whether to join the window's end to its start, as the paper does. Otherwise the result fades at long lags,
        where fewer samples overlap.

    Returns
    -------
    ndarray
        The sum of products over N, for lags of 0 to N − 1 samples. It has the shape of `x`.

    Examples
    --------
    >>> import numpy as np
    >>> from spo2lab import ppg
    >>> ppg.autocorrelation(np.array([1, -1, 1, -1])).round(2).tolist()
    [1.0, -0.75, 0.5, -0.25]
    """
    count = x.shape[-1]
    size = count if circular else fft.next_fast_len(2 * count - 1, real=True)
    return fft.irfft(np.abs(fft.rfft(x, size)) ** 2, size)[..., :count] / count


@dataclass(frozen=True, eq=False)
class Lagged:
    """Sums of lagged products over the samples in use: a row per window and a column per lag.

    Each channel is first divided by its RMS, and red is turned over if it opposes infrared.
    """

    rms: np.ndarray  # red and infrared, by window
    own: np.ndarray  # each channel with itself
    cross: np.ndarray  # each with the other, averaged
    energy: np.ndarray  # what the two channels' mean would give with itself if it repeated exactly
    pairs: np.ndarray  # how many products each sum has

    @classmethod
    def of(cls, ac: np.ndarray, used: np.ndarray) -> "Lagged":
        """From AC as (channel, window, sample), and a mask of the samples to use."""
        ac = ac * used
        rms = np.sqrt((ac**2).sum(axis=-1) / np.maximum(used.sum(axis=-1), 1))
        ac /= np.where(rms > 0, rms, 1)[..., None]
        ac[0] *= np.where((ac[0] * ac[1]).sum(axis=-1, keepdims=True) < 0, -1, 1)
        size = fft.next_fast_len(ac.shape[-1] + _LAGS, real=True)
        red, ir, square, mask = (fft.rfft(x, size) for x in (*ac, ac.mean(axis=0) ** 2, used.astype(float)))

        def products(a: np.ndarray, b: np.ndarray) -> np.ndarray:
            return fft.irfft(a.real * b.real + a.imag * b.imag, size)[:, :_LAGS]

        own = np.stack([products(red, red), products(ir, ir)])
        return cls(rms, own, products(red, ir), products(square, mask), np.rint(products(mask, mask)))

    @property
    def correlation(self) -> np.ndarray:
        """Of red with infrared, kept just short of 0 and 1."""
        return np.clip(self.cross[:, 0] / np.maximum(self.pairs[:, 0], 1), 1e-9, 1 - 1e-9)

    @property
    def shared(self) -> np.ndarray:
        """The share of the power in the channels' mean that is common to both, and so is not sensor noise."""
        return 2 * self.correlation / (1 + self.correlation)

    @property
    def likeness(self) -> np.ndarray:
        """How like itself the channels' mean is at each lag, from −1 to 1 (McLeod and Wyvill's normalisation)."""
        return (self.own.mean(axis=0) + self.cross) / 2 / np.maximum(self.energy, 1e-6)


def cycle_amplitude(function: np.ndarray, period: np.ndarray | float, weight: np.ndarray | float = 1.0) -> np.ndarray:
    """Measure the amplitude of an autocorrelation over one cycle, which the paper calls P′_AC.

    It is the mean absolute deviation over the lags from half a period to one and a half. The paper does not say which
    cycle it uses. This one avoids lag 0, where the noise is.

    Parameters
    ----------
    function
        An autocorrelation, with the lags along its last axis.
    period
        The pulse's period in samples: one value, or one for each row.
    weight
        The weight of each lag. By default all count alike.

    Returns
    -------
    ndarray
        A value for each row, scaled so that a sinusoid of amplitude A gives A²/2 (Eq. 5).

    Examples
    --------
    >>> import numpy as np
    >>> from spo2lab import ppg
    >>> wave = 3 * np.sin(2 * np.pi * np.arange(300) / 50)
    >>> round(float(ppg.cycle_amplitude(ppg.autocorrelation(wave, circular=True), 50)), 1)
    4.5
    """
    lag, period = np.arange(function.shape[-1]), np.asarray(period)[..., None]
    share = np.clip(period / 2 + 0.5 - np.abs(lag - period), 0, 1) * weight
    share /= np.maximum(share.sum(axis=-1, keepdims=True), 1e-9)
    centred = function - (function * share).sum(axis=-1, keepdims=True)
    return np.pi / 2 * (np.abs(centred) * share).sum(axis=-1)
