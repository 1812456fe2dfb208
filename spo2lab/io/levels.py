"""Whole numbers that storage turned into 95.9991 or 93.36, made whole again. Fractional signals stay as they are."""

import numpy as np

_ROUNDING = 0.005  # of a 16-bit scale, or of a number written with two decimals
_BYTE_STEPS = (100 / 256, 100 / 255)


def restore_whole(values: np.ndarray, step: float = 0.0) -> np.ndarray:
    """Round each sample that lies within the file's `step` of a whole number, if the device gave whole numbers.

    Such a device stores each number as one level, where a fractional signal visits the levels between. `step` is 0
    when the file does not give one, as in a table.
    """
    whole = np.rint(values)
    error = np.abs(np.subtract(values, whole, out=np.zeros(len(values)), where=np.isfinite(values)))
    if not error.any():
        return values
    levels, counts = np.unique(values[np.isfinite(values) & (values > 1)], return_counts=True)
    off = np.abs(levels - np.rint(levels))
    tolerance = step if 0 < step <= _ROUNDING else 1e-9
    if counts[off < _ROUNDING].sum() > counts.sum() / 2:
        tolerance = _ROUNDING
    if len(levels):
        order = np.lexsort((counts, np.rint(levels)))
        commonest = order[np.diff(np.rint(levels[order]), append=np.inf) > 0]
        for coarse in (step, *_byte_steps(levels[commonest], counts[commonest], step)):
            near = commonest[off[commonest] < min(0.999 * coarse, 0.499)]
            if counts[near].sum() >= (0.5 if coarse < 0.05 else 0.9) * counts.sum():
                return np.where((error <= tolerance) | np.isin(values, levels[near]), whole, values)
    return np.where(error <= tolerance, whole, values)


def _byte_steps(levels: np.ndarray, counts: np.ndarray, step: float) -> list[float]:
    """The steps of an 8-bit converter on which the levels lie, though the file has room for finer ones."""

    def fits(distances: np.ndarray, coarse: float, slack: float) -> bool:
        on_step = np.abs(distances - coarse * np.rint(distances / coarse)) <= slack
        return on_step.sum() > 1 and counts[on_step].sum() >= 0.9 * counts.sum()

    apart = levels - levels[counts.argmax()]
    return [coarse for coarse in _BYTE_STEPS if fits(levels, coarse, 0.006)] + [
        times * step for times in (256, 257) if 0 < times * step < 1 and fits(apart, times * step, step / 2)
    ]
