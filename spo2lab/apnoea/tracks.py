"""Filters and running means of a 1 Hz signal, read once a minute, that see both sides or only the past."""

from collections.abc import Iterable
from functools import cache

import numpy as np
import pandas as pd
from scipy import ndimage, signal

from spo2lab.core.gaps import fill_gaps

BLOCK_S = 10


class Track:
    """A signal of whole minutes, with NaN where it is missing.

    If `causal`, a minute is read at its end and nothing later can change it. Otherwise it is read at its middle.
    Every operation that the features use is here, so this class alone decides what a forecast can see.
    """

    def __init__(self, values: np.ndarray, causal: bool) -> None:
        self.causal, self._known = causal, ~np.isnan(values)
        self.values = fill_gaps(fill_gaps(values, "hold") if causal else values, "line")
        self._share, self._weights = self._known.reshape(-1, BLOCK_S).mean(axis=1), dict[int, np.ndarray]()
        self.measured = self._read(self._smooth(self._share, 120)) > 0.1

    def band(self, low_hz: float, high_hz: float, values: np.ndarray | None = None) -> np.ndarray:
        """The signal, or other `values` at 1 Hz, between two frequencies. From 0 Hz it keeps its level."""
        values = self.values if values is None else values
        run = signal.sosfilt if self.causal else signal.sosfiltfilt
        return run(_filter(low_hz, high_hz), values - values[0]) + (0 if low_hz else values[0])

    def mean(self, values: np.ndarray, span_s: int, shift_s: int = 0) -> np.ndarray:
        """For each minute, a weighted mean of the measured seconds over about `span_s`."""
        if span_s not in self._weights:
            self._weights[span_s] = self._smooth(self._share, span_s) + 1e-9
        blocks = np.einsum("ij->i", (values * self._known).reshape(-1, BLOCK_S)) / BLOCK_S
        return self._read(self._smooth(blocks, span_s) / self._weights[span_s], shift_s)

    def peak(self, values: np.ndarray, shift_s: int) -> np.ndarray:
        """For each minute, the largest measured value of the 30 s up to `shift_s`."""
        blocks = np.where(self._known, values, 0).reshape(-1, BLOCK_S).max(axis=1)
        return self._read(ndimage.maximum_filter1d(blocks, 3, origin=1, mode="nearest"), shift_s)

    def quantile(self, values: np.ndarray, span_s: int, share: float) -> np.ndarray:
        """For each second, a quantile of the measured seconds in `span_s`. It is 0 where there are none."""
        window = pd.Series(np.where(self._known, values, np.nan)).rolling(span_s, 1, center=not self.causal)
        return np.nan_to_num((window.max() if share == 1 else window.quantile(share)).to_numpy())

    def blocks(self, values: np.ndarray, shifts_s: Iterable[int]) -> list[np.ndarray]:
        """For each shift and minute, the mean of the 10 s there."""
        means = np.einsum("ij->i", values.reshape(-1, BLOCK_S)) / BLOCK_S
        return [self._read(means, shift_s) for shift_s in shifts_s]

    def usual(self, minutes: np.ndarray) -> np.ndarray:
        """A value's median over the night, or over the night so far."""
        known = pd.Series(np.where(self.measured, minutes, np.nan))
        return known.expanding().median().to_numpy() if self.causal else np.full(len(known), known.median())

    def correlation(self, first: np.ndarray, second: np.ndarray, span_s: int, lags_s: Iterable[int]) -> np.ndarray:
        """A row for each lag: how well `first` matches `second` as it was that long before."""
        power = self.mean(first * first, span_s)
        rows = []
        for lag in lags_s:
            earlier = np.concatenate([np.zeros(lag), second])[: len(second)]
            shift_s = 0 if self.causal else lag // 2
            if second is first:
                scale = self.mean((first * first + earlier * earlier) / 2, span_s, shift_s)
            else:
                scale = np.sqrt(power * self.mean(earlier * earlier, span_s))
            rows.append(self.mean(first * earlier, span_s, shift_s) / (scale + 1e-6))
        return np.array(rows)

    def _smooth(self, blocks: np.ndarray, span_s: int) -> np.ndarray:
        if not self.causal and span_s < 700:
            return ndimage.gaussian_filter1d(blocks, span_s / BLOCK_S / 3, mode="constant")
        keep = np.exp(-2 * BLOCK_S / span_s)
        past = signal.lfilter([1 - keep], [1, -keep], blocks)
        return past if self.causal else signal.lfilter([1 - keep], [1, -keep], past[::-1])[::-1]

    def _read(self, blocks: np.ndarray, shift_s: int = 0) -> np.ndarray:
        step = 60 // BLOCK_S
        place = step - 1 + min(shift_s, 0) // BLOCK_S if self.causal else step // 2 + shift_s // BLOCK_S
        return blocks[np.clip(np.arange(0, len(blocks), step) + place, 0, len(blocks) - 1)]


@cache
def _filter(low_hz: float, high_hz: float) -> np.ndarray:
    if high_hz >= 0.5:
        return signal.butter(2, low_hz, "highpass", fs=1, output="sos")
    return signal.butter(2, (low_hz, high_hz) if low_hz else high_hz, "band" if low_hz else "low", fs=1, output="sos")
