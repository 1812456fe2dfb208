"""Alarms: the paper's threshold, a calibrated one, and the plain drop rule that both must beat."""

import math
import numbers

import numpy as np
import pandas as pd

from spo2lab.core.errors import InputError, unknown
from spo2lab.core.recording import Recording
from spo2lab.markov.transitions import Series, cut_windows
from spo2lab.markov.williams_index import Models, Pattern, reference_windows

HIGHEST_THRESHOLD = -6.0  # a flat reference agrees with itself perfectly, and would calibrate to WI < 1
_HELD_OUT_BLOCKS = 5
DETECTORS = {"paper": "WI < 1 (paper)", "calibrated": "Calibrated", "drop": "3-point drop"}


class Detector:
    """A reference pattern with the ln WI under which a window alarms."""

    def __init__(
        self, reference: Series, threshold: str | float = "calibrated", window: int = 20, step: int = 5
    ) -> None:
        windows, starts = reference_windows(reference, window, step)
        self.window, self.step = window, step
        self.level = float(np.median(windows))
        self.pattern = Pattern(Models.of(windows))
        if threshold == "calibrated":
            self.threshold = _calibrate(self.pattern.models, starts, window)
        elif threshold == "paper":
            self.threshold = 0.0
        elif isinstance(threshold, numbers.Real) and math.isfinite(threshold):
            self.threshold = float(threshold)
        else:
            raise unknown("threshold", threshold, ["calibrated", "paper"])

    def judge(self, test: Series, interval_s: float) -> pd.DataFrame:
        """See `detect`."""
        log_wi = self.pattern.score(cut_windows(test, self.window, self.step))
        time_s = (np.arange(len(log_wi)) * self.step + self.window - 1) * float(interval_s)
        result = pd.DataFrame({"time_s": time_s, "log_wi": log_wi, "alarm": under(log_wi, self.threshold)})
        result.attrs["threshold"] = self.threshold
        return result

    def compare(self, test: Recording) -> pd.DataFrame:
        """The complete windows, with a column of alarms for each of DETECTORS.

        The drop rule alarms when a window's median lies 3 points or more under the reference's median.
        """
        windows = cut_windows(test, self.window, self.step)
        complete = np.flatnonzero(~np.isnan(windows).any(axis=1))
        log_wi, drop = self.pattern.score(windows[complete]), self.level - np.median(windows[complete], axis=1)
        time_s = (complete * self.step + self.window - 1) * test.interval_s
        alarms = {"paper": under(log_wi, 0), "calibrated": under(log_wi, self.threshold), "drop": drop >= 3}
        return pd.DataFrame({"time_s": time_s, "log_wi": log_wi, "drop_points": drop, **alarms})


def under(log_wi: np.ndarray, threshold: float) -> np.ndarray:
    """ln WI < threshold. A window identical to the whole reference has WI = 1, give or take rounding."""
    return log_wi < threshold - 1e-9


def _calibrate(models: Models, starts: np.ndarray, window: int) -> float:
    """The lowest index that a block of the reference gets from the windows that do not overlap it."""
    lowest = HIGHEST_THRESHOLD
    for block in np.array_split(np.arange(len(models)), min(_HELD_OUT_BLOCKS, len(models))):
        apart = (starts <= starts[block[0]] - window) | (starts >= starts[block[-1]] + window)
        if apart.sum() >= 2:
            lowest = min(lowest, float(Pattern(models[apart]).log_index(models[block]).min()))
    return lowest


def detect(
    reference: Series, test: Series, threshold: str | float = "calibrated", window: int = 20, step: int = 5
) -> pd.DataFrame:
    """Compare SpO2 with a reference period, window by window, and alarm where its pattern has changed.

    Parameters
    ----------
    reference, test
        Recordings with the same interval, or SpO2 in percent at 1 Hz. The reference needs two complete windows.
    threshold
        "paper" alarms when the Williams' Index (WI) is under 1. "calibrated" sets a stricter threshold from the
        reference alone. A number is a value of ln WI.
    window, step
        The length of a window, and the distance between the starts of two, in samples.

    Returns
    -------
    DataFrame
        A row for each test window: the ``time_s`` of its last sample from the start of the test, ``log_wi`` and
        ``alarm``. A window with a missing sample never alarms. The threshold is in ``.attrs["threshold"]``.

    Examples
    --------
    >>> detect([96, 97] * 50, [96, 97] * 10 + [90] * 20, step=20).alarm.tolist()
    [False, True]
    """
    intervals = {series.interval_s for series in (reference, test) if isinstance(series, Recording)}
    if len(intervals) > 1:
        raise InputError(f"The reference and the test have different intervals, {sorted(intervals)} s: resample one.")
    return Detector(reference, threshold, window, step).judge(test, intervals.pop() if intervals else 1)
