"""§3.2.1: short dropouts are bridged, and long ones split the record.

A split is a run of NaN. Every smoother, lag vector and target in this package stops at one.
"""

from dataclasses import replace

import numpy as np

from spo2lab.errors import InputError
from spo2lab.forecast.checks import finite
from spo2lab.recording import Recording, runs

INTERVAL_S = 2.0
HOLD_S = 12.0
LOWEST_PULSE_BPM = 30.0


def steps(duration_s: float, name: str = "horizon_s") -> int:
    """A time as a number of 2 s samples."""
    if not (finite(duration_s, name) >= INTERVAL_S and duration_s % INTERVAL_S == 0):
        raise InputError(f"{name} must be a positive multiple of {INTERVAL_S:g} s, not {duration_s:g}.")
    return int(duration_s // INTERVAL_S)


def hold(values: np.ndarray, limit: int, live: bool = False) -> np.ndarray:
    """Carry the last value across gaps of up to `limit` samples.

    Live, nobody knows how long a gap will last, so the first `limit` samples of every gap are held.
    """
    held = values.copy()
    for start, stop in runs(np.isnan(values)):
        if start and (live or stop - start <= limit):
            held[start : min(stop, start + limit)] = values[start - 1]
    return held


def clean(recording: Recording, live: bool = False, interval_s: float = INTERVAL_S) -> Recording:
    """Drop zeros and pulses under 30, hold across 12 s, and take the latest sample every `interval_s`.

    With `live`, no sample of the result depends on a later one.
    """
    if recording.interval_s > HOLD_S:
        raise InputError(
            f"{recording.name}: its samples are {recording.interval_s:g} s apart, "
            f"and forecasts need one at least every {HOLD_S:g} s."
        )
    limit = int(HOLD_S / recording.interval_s + 1e-9)
    spo2, pulse = recording.spo2, recording.pulse
    spo2 = hold(np.where((spo2 > 0) & (spo2 <= 100), spo2, np.nan), limit, live)
    if pulse is not None:
        pulse = hold(np.where(np.isfinite(pulse) & (pulse >= LOWEST_PULSE_BPM), pulse, np.nan), limit, live)
    return replace(recording, spo2=spo2, pulse=pulse).resample(interval_s)
