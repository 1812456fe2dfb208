"""Research biomarkers of complexity and periodicity.

No window, template or phrase spans a NaN.
"""

from functools import reduce

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from spo2lab.core.errors import InputError
from spo2lab.core.gaps import runs
from spo2lab.core.recording import Recording
from spo2lab.oximetry.sampling import SLOWEST_S, TOLERANCE, at_most_1_hz, bridge, gapless_windows

NAMES = (
    *("prsa_capacity", "prsa_amplitude", "prsa_slope", "prsa_slope_before", "prsa_slope_after"),
    *("sample_entropy", "lempel_ziv", "dfa_fluctuation", "dfa_alpha", "central_tendency"),
)
DFA_SCALES_S = (20, 40, 80, 160, 320)


def biomarkers(
    recording: Recording,
    prsa_s: float = 10,
    order: int = 3,
    tolerance: float = 0.2,
    radius: float = 0.25,
    tolerance_points: float | None = None,
) -> dict[str, float]:
    """Phase-rectified averaging, sample entropy, Lempel–Ziv complexity, DFA and central tendency.

    Brief gaps are bridged, and nothing spans a longer one. The values depend on the sampling rate, so resample a mixed
    cohort to one rate. More than 1 Hz is thinned to 1 Hz.

    Parameters
    ----------
    recording : Recording
        The night. No artefact is removed.
    prsa_s : float
        The seconds on each side of a fall that are averaged.
    order : int
        The samples that must match, for sample entropy.
    tolerance : float
        How closely they must match, in standard deviations of the night.
    radius : float
        Central tendency's radius, in points.
    tolerance_points : float, optional
        A tolerance in points, to use instead. The pobm toolbox uses 0.2 points.

    Returns
    -------
    dict
        The values by name, NaN where undefined. `lempel_ziv` counts the phrases of the 1976 parsing, and is near 1 for
        noise. It cannot be compared with pobm's, which is a plain count of the phrases of the 1978 parsing.

    Notes
    -----
    - `prsa_capacity`, `prsa_amplitude`: phase-rectified signal averaging takes the mean course X around each falling
      sample. These are (X[0] + X[1] − X[−1] − X[−2]) / 4 and the range of X, in points.
    - `prsa_slope`, `prsa_slope_before`, `prsa_slope_after`: the slopes of X and of its halves, in points a second.
    - `sample_entropy`: −ln of the chance that two runs that match for `order` samples also match at the next.
    - `lempel_ziv`: how many new patterns the series "above the median or not" has, scaled for its length.
    - `dfa_fluctuation`, `dfa_alpha`: detrended fluctuation analysis (DFA) takes the root mean square of the running
      integral about a line. These are its value in boxes of 20 s, and its exponent over boxes of 20 to 320 s.
    - `central_tendency`: the share of pairs of successive differences within `radius` of (0, 0).
    """
    if tolerance_points is not None and not 0 < tolerance_points < np.inf:
        raise InputError(f"tolerance_points must be a positive number, not {tolerance_points}.")
    for name, value in {"prsa_s": prsa_s, "order": order, "tolerance": tolerance, "radius": radius}.items():
        if not 0 < value < np.inf or (name == "order" and value != int(value)):
            raise InputError(f"{name} must be a positive {'whole ' * (name == 'order')}number, not {value}.")
    steady = at_most_1_hz(bridge(recording))
    y, step_s = np.rint(steady.spo2 / TOLERANCE) * TOLERANCE, steady.interval_s
    if step_s > SLOWEST_S or np.isnan(y).all():
        return dict.fromkeys(NAMES, np.nan)
    values = (
        *phase_rectified(y, max(2, round(prsa_s / step_s)), step_s),
        sample_entropy(y, int(order), tolerance_points or tolerance * np.nanstd(y)),
        lempel_ziv(y),
        *detrended_fluctuation(y, step_s),
        central_tendency(y, radius),
    )
    return dict(zip(NAMES, map(float, values), strict=True))


def _every_window(y: np.ndarray, length: int) -> np.ndarray:
    if len(y) < length:
        return np.empty((0, length))
    return sliding_window_view(y, length)[~sliding_window_view(np.isnan(y), length).any(axis=1)]


def phase_rectified(y: np.ndarray, reach: int, step_s: float) -> tuple[float, ...]:
    """Of the mean course X(−reach) … X(reach − 1) around a fall: its capacity, its range and three slopes."""
    windows = _every_window(y, 2 * reach)
    if not len(anchored := windows[windows[:, reach] < windows[:, reach - 1]]):
        return (np.nan,) * 5
    course = anchored.mean(axis=0)
    slopes = (np.polyfit(np.arange(len(part)) * step_s, part, 1)[0] for part in (course, *np.split(course, 2)))
    return course[reach - 2 : reach + 2] @ [-1, -1, 1, 1] / 4, np.ptp(course), *slopes


def sample_entropy(y: np.ndarray, order: int, within: float) -> float:
    """−ln(A / B), where B pairs of templates match for `order` samples and A of them for one more.

    Every pair is counted, 64 at a time: a set of templates is a row of bits, and matching is their intersection.
    """
    templates = _every_window(y, order + 1)
    levels, codes = np.unique(templates, return_inverse=True)
    codes = codes.reshape(templates.shape)
    distinct, repeats = np.unique(codes, axis=0, return_counts=True)
    low, high = np.searchsorted(levels, [levels - within - 1e-9, levels + within + 1e-9])
    shorter = longer = -len(templates)  # none counts as its own match
    for first in range(0, len(codes), 4096):
        near = [_near(column, low, high) for column in codes[first : first + 4096].T]
        for row in range(0, len(distinct), 1024):
            *sets, last = (bits[column] for bits, column in zip(near, distinct[row : row + 1024].T, strict=True))
            matching, weights = reduce(np.bitwise_and, sets), repeats[row : row + 1024]
            shorter += int(np.bitwise_count(matching).sum(axis=1, dtype=np.int32) @ weights)
            longer += int(np.bitwise_count(matching & last).sum(axis=1, dtype=np.int32) @ weights)
    return np.log(shorter / longer) if longer > 0 else np.nan


def _near(codes: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """For each level, a bit for each of `codes` that lies from its `low` to before its `high`."""
    word, bit = np.divmod(np.arange(len(codes)), 64)
    under = np.zeros((len(low) + 1, word[-1] + 1), np.uint64)
    np.bitwise_or.at(under, (codes + 1, word), np.uint64(1) << bit.astype(np.uint64))
    under = np.bitwise_or.accumulate(under)
    return under[high] ^ under[low]


def lempel_ziv(y: np.ndarray) -> float:
    """The phrases c in the 1976 parsing of "above the median or not", as c log₂(n) / n, which is near 1 for noise."""
    valid = np.isfinite(y)
    if (count := valid.sum()) < 2:
        return np.nan
    above = y > np.nanmedian(y)
    stretches = [above[first:stop].tobytes() for first, stop in runs(valid)]
    text, phrases, start = b"|".join(stretches), 0, 0
    for stretch in stretches:
        stop = start + len(stretch)
        while start < stop:  # a phrase is the shortest piece that has not begun anywhere before
            end, copy = start + 1, 0
            while end < stop and (copy := text.find(text[start:end], copy, end - 1)) >= 0:
                while end < stop and text[copy + end - start - 1] == text[end - 1]:
                    end += 1
            phrases, start = phrases + 1, end
        start += 1
    return phrases * np.log2(count) / count


def detrended_fluctuation(y: np.ndarray, step_s: float) -> tuple[float, float]:
    """F(n), the RMS of the running integral about a line in each box, at 20 s; and the slope of log F on log n."""
    found = {}
    for scale_s in DFA_SCALES_S:
        size = round(scale_s / step_s)
        if size >= 4 and len(boxes := gapless_windows(y, size, size)) >= 4:
            profile = np.cumsum(boxes - boxes[:, :1], axis=1) * step_s  # a constant only adds a line
            line = np.polynomial.polynomial.polyvander(np.arange(size), 1)
            residual = profile.T - line @ np.linalg.lstsq(line, profile.T)[0]
            found[scale_s] = size, np.sqrt(np.mean(residual**2))
    points = [point for point in found.values() if point[1] > 1e-9]
    alpha = np.polyfit(np.log(points)[:, 0], np.log(points)[:, 1], 1)[0] if len(points) >= 3 else np.nan
    return found.get(DFA_SCALES_S[0], (0, np.nan))[1], alpha


def central_tendency(y: np.ndarray, radius: float) -> float:
    """The share of pairs of successive differences that lie less than `radius` from (0, 0)."""
    distance = np.hypot(*np.diff(_every_window(y, 3)).T)
    return float(np.mean(distance < radius - 1e-9)) if len(distance) else np.nan
