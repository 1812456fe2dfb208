"""A caller's arrays as SpO2 in percent and pulse in beats a minute."""

import numpy as np
from numpy.typing import ArrayLike

from spo2lab.errors import InputError

MARKS = (0, -1, 127, 255, 500, 511, 65535)  # what devices write for no reading
_HIGHEST = 100.5  # an analogue channel can show a little over 100


def as_measurements(spo2: ArrayLike, pulse: ArrayLike | None) -> tuple[np.ndarray, np.ndarray | None, list[str]]:
    """Both series with NaN for whatever cannot be a measurement, and notes of what changed. Neither is written to."""
    given = _numbers(spo2, "SpO2")
    if given.ndim != 1:
        raise InputError(f"SpO2 must be one series, not an array of shape {given.shape}.")
    percent, notes = _percent(given)
    if pulse is None:
        return percent, None, notes
    bpm = _numbers(pulse, "pulse")
    if bpm.shape != given.shape:
        raise InputError(f"{bpm.size} pulse samples for {given.size} of SpO2.")
    false = (bpm <= 0) | (bpm > 300) | (bpm == 255) | ((bpm == 127) & (given == 127))
    if false.any():
        notes.append(f"{false.sum():,} value(s) that cannot be a pulse count as missing.")
        bpm = np.where(false, np.nan, bpm)
    return percent, bpm, notes


def _numbers(values: ArrayLike, name: str) -> np.ndarray:
    try:
        if isinstance(values, np.ma.MaskedArray):
            return np.ma.filled(values.astype(float), np.nan)
        return np.asarray(values, float)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be numbers, with NaN where missing. To read a file, use read_oximetry."
        ) from None


def _percent(values: np.ndarray) -> tuple[np.ndarray, list[str]]:
    if not ((values <= 1) | (values >= _HIGHEST)).any():
        return values, []
    notes, measured = [], np.isfinite(values) & ~np.isin(values, MARKS)
    half = measured.sum() / 2
    if (measured & (values > 0) & (values < _HIGHEST / 100)).sum() > half:
        values = np.round(values * 100, 9)
        notes.append("SpO2 was given as fractions, which were turned into percent.")
    false = (values < 1) | (values >= _HIGHEST)
    if (false & measured).sum() > half:
        raise InputError(
            f"its values are not SpO2 in percent or as a fraction: their median is {np.median(values[measured]):g}."
        )
    if false.any():
        notes.append(f"{false.sum():,} SpO2 value(s) outside 1–100% count as missing.")
    return np.where(false, np.nan, values), notes
