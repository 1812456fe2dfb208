"""The paper's windows: 10 s long, one every 5 s."""

import numpy as np

WINDOW_S, STEP_S, TEST_S = 10, 5, 360
FS_HZ = 60  # the paper's sampling rate


def window_starts(duration_s: float) -> np.ndarray:
    """The start of each whole window, in seconds. Six minutes have 71."""
    return STEP_S * np.arange(max(0, int((duration_s + 1e-3 - WINDOW_S) // STEP_S) + 1))
