"""R peaks in an ECG, and from their times to RR intervals and heart rate (§6.2.2.1 and §6.2.2.2)."""

from contextlib import suppress
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, signal
from scipy.ndimage import median_filter

from spo2lab.apnoea.signals import beat_times, live_stretches, sampled
from spo2lab.core.errors import InputError
from spo2lab.core.gaps import fill_gaps, runs, spans

SLOWEST_HZ, SHORTEST_S = 50, 3
_PIECE_S, _OVERLAP_S = 600, 10
_WORKING_HZ = 125  # or up to twice that: the detector reads nothing above 30 Hz
_REFRACTORY_S = 0.2
_LEAST_PROMINENCE = 5.0  # the peaks of Gaussian noise are 3 to 4 times its median size
_LEAST_HEIGHT = 0.1  # of the neighbouring beats

LONGEST_INTERVAL_S = 3.0  # 20 beats a minute


def find_beats(ecg: ArrayLike, fs_hz: float) -> np.ndarray:
    """Find the R peaks of an ECG: a 0.3–70 Hz band-pass, then SleepECG's Pan–Tompkins detector (§6.2.2.2).

    The dissertation used another detector, and edited its output by eye. Here each detection moves to the largest
    deflection within 120 ms, and P and T waves are dropped. Dropouts of under 2 s are bridged. Longer gaps and flat
    stretches get no beats. Nor does noise, whose peaks are under five times the signal's median size.

    Parameters
    ----------
    ecg
        One lead, with any unit and polarity, and NaN where it is missing. It needs a usable stretch of 3 s.
    fs_hz
        Its sampling rate, of 50 Hz or more. The filter's upper edge is lowered to 0.45 `fs_hz` where that is less.

    Returns
    -------
    ndarray
        The times of the peaks, in seconds.

    Examples
    --------
    >>> from spo2lab import apnoea
    >>> study = apnoea.simulate_studies(1, hours=0.1)[0]
    >>> len(find_beats(*study.ecg)) == len(study.true_beat_s)
    True
    """
    values = _bridged(sampled(ecg, fs_hz, "The ECG", SLOWEST_HZ, SHORTEST_S), fs_hz)
    stretches = live_stretches(values, 2 * fs_hz, SHORTEST_S * fs_hz)
    if not len(stretches):
        raise InputError(f"The ECG is flat or missing: it has no usable stretch of {SHORTEST_S} s.")
    found, sign, overlap = [], 0, round(_OVERLAP_S * fs_hz)
    for start, stop in stretches:
        # In pieces, so that the memory is bounded and no artefact upsets the detector's thresholds for long.
        edges = np.linspace(start, stop, int((stop - start) / fs_hz / _PIECE_S) + 2).astype(int)
        for first, last in pairwise(edges):
            lead_in = max(start, first - overlap)
            piece = values[lead_in : min(stop, last + overlap)]
            peaks, sign = _detect(piece, float(fs_hz), sign)
            peaks = np.append(peaks, _after_noise(piece, peaks, float(fs_hz))) + lead_in
            found.append(peaks[(peaks >= first - 0.1 * fs_hz) & (peaks < last)])
    times = np.sort(np.concatenate(found)) / fs_hz
    return times[np.diff(times, prepend=-np.inf) > 0.75 * _REFRACTORY_S]  # two pieces may find the same beat


def ecg_quality(ecg: np.ndarray, fs_hz: float) -> float:
    """The share of the time with evenly spaced beats, in up to 20 minutes from all through the lead."""
    pieces = np.array_split(ecg, len(ecg) // int(60 * fs_hz) + 1)
    pieces, even_s, beating = pieces[:: len(pieces) // 20 + 1], 0.0, False
    for piece in pieces:
        with suppress(InputError):
            intervals = np.diff(find_beats(piece, fs_hz))
            beating |= len(intervals) >= max(1, len(piece) / fs_hz / 10)
            even_s += intervals[1:][np.abs(intervals[1:] / intervals[:-1] - 1) < 0.25].sum()
    if not beating:
        raise InputError("The ECG shows no heartbeat: it is flat, missing or mere noise.")
    return even_s * fs_hz / sum(map(len, pieces))


def _bridged(values: np.ndarray, fs_hz: float) -> np.ndarray:
    """With a line across each dropout of under 2 s. The steps into and out of one would pass for beats."""
    steps = np.diff(values)
    first, last = runs(steps == 0).T
    wanted = (first > 0) & (last < len(steps))
    first, last = first[wanted], last[wanted]
    sizes = np.abs(steps[:: len(steps) // 100_000 + 1])
    if len(first) and (sizes > 0).any():
        into, out = np.abs(steps[[first - 1, last]]) / np.median(sizes[sizes > 0])
        # Two equal samples on the slope or at the top of an R wave are no dropout.
        jumps = np.where(last - first >= max(2, 0.02 * fs_hz), np.maximum(into, out) > 8, np.minimum(into, out) > 50)
        values = values.copy()
        values[spans(first[jumps], (last - first + 1)[jumps])] = np.nan
    return fill_gaps(values, "line", 2 * fs_hz)


def _after_noise(piece: np.ndarray, peaks: np.ndarray, fs_hz: float) -> np.ndarray:
    """The beats in the quiet parts of long stretches that have none. Loud noise leaves the detector deaf."""
    found, second = [np.empty(0)], int(fs_hz)
    for first, last in pairwise([-second // 2, *peaks.astype(int), len(piece) + second // 2]):
        first, count = first + second // 2, (last - first) // second - 1
        if count >= 10:
            level = np.median(np.abs(np.diff(piece[first:][: count * second].reshape(count, second))), axis=1)
            for start, stop in runs(level < level.max() / 4) * second + first:
                if stop - start > SHORTEST_S * fs_hz and np.ptp(piece[start:stop]):
                    found.append(start + _detect(piece[start:stop], fs_hz, 0)[0])
    return np.concatenate(found)


@cache
def _band(low_hz: float, high_hz: float, fs_hz: float) -> np.ndarray:
    return signal.butter(2, (low_hz, min(high_hz, 0.45 * fs_hz)), "bandpass", fs=fs_hz, output="sos")


def _band_pass(values: np.ndarray, low_hz: float, high_hz: float, fs_hz: float) -> np.ndarray:
    """Forwards and backwards, settling on a mirrored second. sosfiltfilt would solve for a start in every piece."""
    sections, margin = _band(low_hz, high_hz, fs_hz), int(fs_hz)
    padded = np.pad(values, margin, mode="reflect")
    padded -= padded[0]
    return signal.sosfilt(sections, signal.sosfilt(sections, padded)[::-1])[::-1][margin:-margin]


def _detect(piece: np.ndarray, fs_hz: float, sign: int) -> tuple[np.ndarray, int]:
    """The peaks, counted in samples, and the lead's polarity, which was `sign` in the piece before."""
    from sleepecg import detect_heartbeats

    if fs_hz < 100:  # the detector's own filter reaches 30 Hz
        peaks, sign = _detect(signal.resample_poly(piece - piece[0], 2, 1, padtype="line"), 2 * fs_hz, sign)
        return peaks / 2, sign
    filtered = _band_pass(piece, 0.3, 70, fs_hz)
    step = max(1, int(fs_hz / _WORKING_HZ))
    filtered, piece, fs_hz = filtered[::step], piece[::step], fs_hz / step
    qrs = _band_pass(filtered, 8, 25, fs_hz)
    seconds = qrs[: len(qrs) // int(fs_hz) * int(fs_hz)].reshape(-1, int(fs_hz))
    up, down = np.median(seconds.max(axis=1)), -np.median(seconds.min(axis=1))
    if not sign or max(up, down) > 1.2 * min(up, down):
        sign = 1 if up >= down else -1
    # SleepECG 0.5.9 writes past its list of intervals if it finds a peak every 200 ms, as in hum. A quiet tail
    # lengthens that list.
    peaks = detect_heartbeats(np.pad(sign * filtered, (0, int(3 * fs_hz)), mode="edge"), fs_hz)
    size = np.maximum(sign * qrs, -0.6 * sign * qrs)  # so that a beat's time does not hop between its R and S waves
    peaks = _settle(size, peaks[peaks < len(piece)], fs_hz)
    if len(peaks) < 2 or max(up, down) <= 1e-7 * np.ptp(piece):
        return peaks[:0], sign
    steps = np.abs(np.diff(piece))  # a dead lead's last bit flickers, and a beat spans more than three steps
    resolved = np.ptp(_around(piece, peaks, 0.05 * fs_hz, 13), axis=1) > 3.5 * steps[steps > 0].min(initial=np.inf)
    peaks = peaks[resolved & _stand_out(np.abs(qrs), peaks, fs_hz)]
    before, top, after = _around(size, peaks, 1, 3).T  # a parabola places the peak between the samples
    shift = (after - before) / np.maximum(2 * (2 * top - before - after), 1e-9 * top)
    return step * (peaks + shift.clip(-0.5, 0.5)), sign


def _around(values: np.ndarray, peaks: np.ndarray, half: float, count: int) -> np.ndarray:
    """For each peak, `count` values from `half` samples before it to as many after, mirrored at the ends."""
    reach = round(half)
    return np.pad(values, reach, mode="reflect")[peaks[:, None] + np.rint(np.linspace(0, 2 * reach, count)).astype(int)]


def _settle(size: np.ndarray, peaks: np.ndarray, fs_hz: float) -> np.ndarray:
    """Move each peak to the largest deflection within 120 ms, and drop the P and T waves among them."""
    half = round(0.12 * fs_hz)
    moved = peaks - half + _around(size, peaks, half, 2 * half + 1).argmax(axis=1)
    moved = moved[(moved >= 0) & (moved < len(size))]
    # After a tall P wave the detector is deaf for 200 ms, and misses the QRS.
    after = _around(size, np.minimum(moved + half, len(size) - 1), half, 2 * half + 1)
    moved = np.where(after.max(axis=1) > 1.3 * size[moved], moved + after.argmax(axis=1), moved)
    peaks = np.unique(moved[moved < len(size)])
    apart_s, height = np.diff(peaks) / fs_hz, size[peaks]
    share = np.select([apart_s < _REFRACTORY_S, apart_s < 0.4], [1, 0.4])  # of a neighbour's height, to be a beat
    wave = np.zeros(len(peaks), bool)
    wave[1:] |= height[1:] <= share * height[:-1]
    wave[:-1] |= height[:-1] < share * height[1:]
    return peaks[~wave]


def _stand_out(size: np.ndarray, peaks: np.ndarray, fs_hz: float) -> np.ndarray:
    """Which peaks are beats. The detector lowers its thresholds until it finds something, also in noise."""
    height, floor = size[peaks], np.sort(_around(size, peaks, 0.6 * fs_hz, 61), axis=1)[:, 30]
    prominence = height / np.maximum(floor, 1e-9 * size.max())
    clear = ndimage.median_filter(prominence, 15, mode="mirror") >= _LEAST_PROMINENCE
    return clear & (height >= _LEAST_HEIGHT * ndimage.percentile_filter(height, 70, 21, mode="mirror"))


def correct_beats(beat_s: ArrayLike, longest_gap_s: float = 6.0) -> np.ndarray:
    """Remove spurious beats and put back missed ones (§6.2.2.2).

    A median of five estimates each interval. Two neighbours are merged if their sum is nearer the estimate than either.
    An interval of 1.8 estimates or more is divided into the number of equal parts that fits best. The median looks two
    beats ahead, and a real premature beat or pause can be taken for an error.

    Parameters
    ----------
    beat_s
        The times of the beats, in seconds.
    longest_gap_s
        A longer interval is lost signal, and stays empty. The dissertation sets no limit.

    Returns
    -------
    ndarray
        The corrected times, in seconds.

    Examples
    --------
    >>> correct_beats([0, 1, 2, 3, 5, 6, 7]).tolist()
    [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]
    """
    times = beat_times(beat_s)
    if len(times) < 4:
        return times.copy()
    while len(times) >= 4 and len(spurious := _spurious(np.diff(times))):
        times = np.delete(times, spurious)
    intervals = np.diff(times)
    ratio = intervals / _estimate(intervals)
    fewer = np.maximum(np.floor(ratio), 2)
    best = np.where(np.abs(ratio / fewer - 1) <= np.abs(ratio / (fewer + 1) - 1), fewer, fewer + 1)
    parts = np.where((ratio >= 1.8 - 1e-9) & (intervals <= longest_gap_s), best, 1).astype(int)
    place = np.concatenate([[0], np.cumsum(parts)])
    return np.interp(np.arange(place[-1] + 1), place, times)


def _estimate(intervals: np.ndarray) -> np.ndarray:
    """The median of five. The first and last two intervals share the nearest whole window."""
    if len(intervals) < 5:
        return np.full(len(intervals), np.median(intervals))
    return np.pad(median_filter(intervals, 5)[2:-2], 2, mode="edge")


def _spurious(intervals: np.ndarray) -> np.ndarray:
    """The beats to drop. Where two merges share an interval, the one that fits better is made."""
    estimate, first, second = _estimate(intervals)[:-1], intervals[:-1], intervals[1:]
    misfit = np.abs(first + second - estimate)
    nearer = misfit < np.minimum(np.abs(first - estimate), np.abs(second - estimate))
    misfit = np.pad(np.where(nearer & (estimate <= LONGEST_INTERVAL_S), misfit, np.inf), 1, constant_values=np.inf)
    return np.flatnonzero((misfit[1:-1] < misfit[:-2]) & (misfit[1:-1] <= misfit[2:])) + 1


def heart_rate(beat_s: ArrayLike, duration_s: float | None = None) -> np.ndarray:
    """Turn beats into a heart rate at 1 Hz. It is 60 over the last finished interval, so nothing looks ahead.

    Parameters
    ----------
    beat_s
        The times of the beats, in seconds.
    duration_s
        The length of the result. By default it runs to the last beat.

    Returns
    -------
    ndarray
        Beats a minute at 0 s, 1 s, 2 s, …. It is NaN before the second beat, and where that interval or the wait since
        it is over 3 s.

    Examples
    --------
    >>> heart_rate([0, 1, 1.5, 2]).tolist()
    [nan, 60.0, 120.0]
    """
    times = beat_times(beat_s)
    if duration_s is None:
        duration_s = np.floor(times[-1]) + 1 if len(times) else 0
    seconds = np.arange(np.ceil(duration_s))
    if len(times) < 2:
        return np.full(len(seconds), np.nan)
    last = np.maximum(np.searchsorted(times, seconds, side="right") - 1, 0)
    interval = np.diff(times, prepend=-np.inf)[last]
    return np.where(np.maximum(interval, seconds - times[last]) <= LONGEST_INTERVAL_S, 60 / interval, np.nan)
