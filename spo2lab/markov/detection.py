"""Alarms: the paper's threshold, a calibrated one, and the plain drop rule that both must beat."""

import math
import numbers

import numpy as np
import pandas as pd

from spo2lab.errors import InputError, unknown
from spo2lab.markov.index import Models, Pattern, reference_windows
from spo2lab.markov.model import Series, cut_windows
from spo2lab.recording import Recording

HIGHEST_THRESHOLD = -6.0  # a flat reference agrees with itself perfectly, and would calibrate to WI < 1
_HELD_OUT_BLOCKS = 5


class Detector:
    """A reference pattern with the ln WI under which a window alarms."""

    def __init__(
        self, reference: Series, threshold: str | float = "calibrated", window: int = 20, step: int = 5
    ) -> None:
        windows, starts = reference_windows(reference, window, step)
        self.pattern = Pattern(Models.of(windows))
        if threshold == "calibrated":
            self.threshold = _calibrate(self.pattern.models, starts, window)
        elif threshold == "paper":
            self.threshold = 0.0
        elif isinstance(threshold, numbers.Real) and math.isfinite(threshold):
            self.threshold = float(threshold)
        else:
            raise unknown("threshold", threshold, ["calibrated", "paper"])

    def alarms(self, log_wi: np.ndarray) -> np.ndarray:
        """Which indices alarm. NaN never does."""
        return under(log_wi, self.threshold)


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
    """A row per test window: `time_s` of its last sample, `log_wi` and `alarm`.

    `threshold` is "paper" (WI < 1), "calibrated" (from the reference alone) or a value of ln WI; the one used is
    in `.attrs["threshold"]`. Plain arrays are taken to be 1 Hz. A window with a missing sample never alarms.
    """
    intervals = {series.interval_s for series in (reference, test) if isinstance(series, Recording)}
    if len(intervals) > 1:
        raise InputError(f"The reference and the test have different intervals, {sorted(intervals)} s: resample one.")
    detector = Detector(reference, threshold, window, step)
    log_wi = detector.pattern.score(cut_windows(test, window, step))
    time_s = (np.arange(len(log_wi)) * step + window - 1) * float(intervals.pop() if intervals else 1)
    result = pd.DataFrame({"time_s": time_s, "log_wi": log_wi, "alarm": detector.alarms(log_wi)})
    result.attrs["threshold"] = detector.threshold
    return result


DETECTORS = {"paper": "WI < 1 (paper)", "calibrated": "Calibrated", "drop": "3-point drop"}


def compare_detectors(reference: Recording, test: Recording, window: int = 20, step: int = 5) -> pd.DataFrame:
    """`detect` for the complete windows, with a column for each of DETECTORS.

    The drop rule alarms when a window's median lies 3 points or more under the reference's median.
    """
    result = detect(reference, test, "calibrated", window, step).rename(columns={"alarm": "calibrated"})
    result["paper"] = under(result["log_wi"].to_numpy(), 0)
    result["drop_points"] = np.nanmedian(np.floor(reference.spo2 + 0.5)) - np.median(
        cut_windows(test, window, step), axis=1
    )
    result["drop"] = result["drop_points"] >= 3
    return result.dropna(subset="log_wi")
