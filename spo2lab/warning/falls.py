"""The question that a warning answers: at which moments it is asked, and what the answer was."""

import numpy as np
import pandas as pd
from scipy.ndimage import minimum_filter1d

from spo2lab.core.checks import finite
from spo2lab.core.errors import InputError
from spo2lab.core.gaps import runs
from spo2lab.core.recording import Recording

WARM_UP_S = 120
QUIET_S = 300  # a first fall follows this long without a critical sample


def valid_spo2(recording: Recording) -> np.ndarray:
    """SpO2, with NaN for whatever is no percentage."""
    return np.where((recording.spo2 > 0) & (recording.spo2 <= 100), recording.spo2, np.nan)


def lowest_ahead(recording: Recording, horizon_s: float) -> np.ndarray:
    """For each sample, the lowest of the later ones within the horizon; NaN if it or any of them is missing."""
    count = max(1, int(horizon_s / recording.interval_s + 1e-9))
    later = np.append(np.nan_to_num(valid_spo2(recording)), 0)
    lowest = minimum_filter1d(later, count, mode="constant", origin=-(count // 2))[1:]
    return np.where((lowest > 0) & (later[:-1] > 0), lowest, np.nan)


def quiet(recording: Recording, critical: float) -> np.ndarray:
    """Whether the recording has run for five minutes, and none of the last five held a critical sample."""
    latest = np.maximum.accumulate(np.where(valid_spo2(recording) <= critical, np.arange(len(recording)), 0))
    return (np.arange(len(recording)) - latest) * recording.interval_s >= QUIET_S - 1e-9


def moments(recording: Recording, horizon_s: float = 20, critical: float = 89) -> pd.DataFrame:
    """The samples at which a warning is scored, and so the ones to learn from.

    They have SpO2 above `critical`, lie 120 s or more into the recording, and miss no sample in the next `horizon_s`.

    Parameters
    ----------
    recording : Recording
        The night.
    horizon_s : float
        How far ahead to warn, in seconds.
    critical : float
        The level to warn of, in percent.

    Returns
    -------
    DataFrame
        A row for each. `sample` is its position, and `falls` says that SpO2 reaches `critical` or less within the
        horizon. `quiet` says that it has not done so for five minutes, so that a fall would be a *first fall*.

    Examples
    --------
    >>> asked = moments(Recording([96] * 200 + [88] * 30))
    >>> len(asked), int(asked["falls"].sum())
    (80, 20)
    """
    if finite(horizon_s, "horizon_s", 0) < recording.interval_s - 1e-9:
        raise InputError(
            f"{recording.name}: its samples are {recording.interval_s:g} s apart, so none lies within {horizon_s:g} s."
        )
    low, critical = lowest_ahead(recording, horizon_s), finite(critical, "critical")
    asked = (valid_spo2(recording) > critical) & ~np.isnan(low) & (recording.time_s >= WARM_UP_S - 1e-9)
    return pd.DataFrame(
        {"sample": np.flatnonzero(asked), "falls": low[asked] <= critical, "quiet": quiet(recording, critical)[asked]}
    )


def busiest_start_s(recording: Recording, critical: float, length_s: float = 600) -> float:
    """The start of the stretch with the most falls to the critical level."""
    onsets_s = runs(recording.spo2 <= critical)[:, 0] * recording.interval_s
    counts = np.searchsorted(onsets_s, onsets_s + length_s) - np.arange(len(onsets_s))
    return max(0, float(onsets_s[counts.argmax()]) - 90) if len(onsets_s) else 0
