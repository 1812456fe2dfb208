"""The robust method's one idea: find the samples that motion has not touched, and use only those.

A pulse alone moves both channels in proportion. Motion has another proportion, so it adds a second dimension to the
pair, and it adds power.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import minimum_filter1d, uniform_filter1d

from spo2lab.ppg.filters import RATE_HZ
from spo2lab.ppg.pools import Pools

MEMORY_S = 18  # how far before a window the search for quiet samples goes
_SPAN = 1.2  # the shortest quiet stretch, in seconds or in beats, whichever is longer
_STANDARD, _TOLERANCE = 0.2, 1.5  # quiet is within 1.5 times the unrest of the calmest fifth
_FLOOR = 0.003  # of infrared's power, so that power alone decides when there is no noise


def unrest(ac: np.ndarray, valid: np.ndarray, span: int) -> np.ndarray:
    """For each sample, the calmest `span` that holds it: √(infrared power × power off the channels' common line)."""
    red, ir = ac
    rr, ii, ri = uniform_filter1d(np.stack([red * red, ir * ir, red * ir]), span)
    off_line = (rr + ii) / 2 - np.hypot((rr - ii) / 2, ri)  # the smaller eigenvalue of their covariance
    score = np.sqrt(np.abs(ii * (off_line + _FLOOR * ii)))
    score[~minimum_filter1d(valid, span, mode="constant")] = np.inf
    return minimum_filter1d(score, span)


@dataclass(frozen=True, eq=False)
class Quiet:
    """For each disturbed window, the signal up to its end and the samples chosen from that."""

    rows: np.ndarray
    ac: np.ndarray
    used: np.ndarray

    def age_s(self, step: int) -> np.ndarray:
        """How long before the start of its window of `step` samples the chosen ones lie, on average."""
        before = self.used.shape[1] - step - 0.5 - np.arange(self.used.shape[1])
        return self.used @ before / np.maximum(self.used.sum(axis=1), 1) / RATE_HZ


def find_quiet(pools: Pools, alive: np.ndarray, period: np.ndarray, foreign: np.ndarray) -> Quiet:
    """The latest quiet samples, a pool's worth, for each window that is not quiet throughout.

    Only windows that are `alive` set the standard of quiet: a channel with no pulse is calm for the wrong reason.
    `period` is NaN where a window has none. A `foreign` window holds a rhythm that is not the pulse, however calm.
    """
    (count, size), step = pools.own.shape, pools.step
    memory = MEMORY_S * RATE_HZ

    def history(values: np.ndarray, before: float) -> np.ndarray:
        stream = np.concatenate([np.full(memory, before), values[pools.own]])
        return sliding_window_view(stream, memory + step)[::step]

    beat = pd.Series(period).rolling(memory // step + 2, min_periods=1).median().ffill().fillna(0).to_numpy()
    spans = np.round(_SPAN * np.maximum(RATE_HZ, beat), -1).astype(int) | 1
    score = np.empty(pools.valid.shape)
    for span in np.unique(spans):
        score[spans == span] = unrest(pools.ac[:, spans == span], pools.valid[spans == span], span)
    score[pools.fault != ""] = np.inf
    score[foreign] = np.inf
    ranked = np.sort(history(np.where(alive[:, None], score, np.inf), np.inf)[:, ::5])
    standard = ranked[np.arange(count), (_STANDARD * np.isfinite(ranked).sum(axis=1)).astype(int)]
    limit = _TOLERANCE * standard[:, None]
    rows = np.flatnonzero((((score > limit) & pools.valid).any(axis=1) | foreign) & (pools.fault == ""))
    quiet = history(score, np.inf)[rows] <= np.minimum(limit[rows], np.finfo(float).max)
    latest = np.cumsum(quiet[:, ::-1], axis=1)[:, ::-1] <= size
    return Quiet(rows, np.stack([history(channel, 0)[rows] for channel in pools.ac]), quiet & latest)
