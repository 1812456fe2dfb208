"""Checks on users' arguments. Each gives the value in a plain form, or an error that names the argument."""

import math
import numbers
import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spo2lab.core.errors import InputError


def as_numbers(values: ArrayLike, name: str) -> np.ndarray:
    """`values` as floats. Masked entries become NaN."""
    try:
        if isinstance(values, np.ma.MaskedArray):
            return np.ma.filled(values.astype(float), np.nan)
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        cause = "To read a file, use read_oximetry." if isinstance(values, str | os.PathLike) else f"({error})"
        raise InputError(f"{name} must be numbers, with NaN where missing. {cause}") from None


def as_series(values: ArrayLike, name: str = "y", infinite_is_missing: bool = False) -> np.ndarray:
    """One series of floats, NaN where missing. An infinite value is refused, or else becomes NaN."""
    series = as_numbers(values, name)
    if series.ndim != 1:
        raise InputError(f"{name} must be one series, not an array of shape {series.shape}.")
    if not (infinite := np.isinf(series)).any():
        return series
    if not infinite_is_missing:
        raise InputError(f"Sample {infinite.argmax()} of {name} is infinite. Mark missing ones NaN.")
    return np.where(infinite, np.nan, series)


def whole(value: Any, name: str, least: int = 1) -> int:
    """A whole number of at least `least`."""
    if not (isinstance(value, numbers.Real) and least <= float(value) < math.inf and float(value).is_integer()):
        raise InputError(f"{name} must be a whole number, at least {least}, not {value!r}.")
    return int(float(value))


def finite(value: Any, name: str, least: float = -math.inf) -> float:
    """A finite number of at least `least`."""
    if not (isinstance(value, numbers.Real) and math.isfinite(value) and float(value) >= least):
        limit = f", at least {least:g}" if least > -math.inf else ""
        raise InputError(f"{name} must be a finite number{limit}, not {value!r}.")
    return float(value)
