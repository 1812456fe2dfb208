"""Apnoeas in airflow, by the rule of §6.2.1: a fall of 90% or more from the baseline, for 10 s or more."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import ndimage, signal

from spo2lab.apnoea.signals import live_stretches, sampled
from spo2lab.core.errors import InputError
from spo2lab.core.gaps import fill_gaps, runs

_GRID_HZ = 10
_WINDOW_S = 5  # holds a whole breath, and fits twice into an apnoea
_BASELINE_S = 120
_STEADY = 0.25  # the largest coefficient of variation of stable breaths
_FAINTEST = 0.03  # of the night's strong breathing: a sensor that gives less is off
_FALL, _SHORTEST_S, _LONGEST_S = 0.9, 10, 120
_BROKEN = "The airflow cannot be scored: most of it is clipped, stuck at a limit or broken by gaps."


def measure_airflow(flow: ArrayLike, fs_hz: float) -> pd.DataFrame:
    """Measure the size of the breaths, and the baseline against which `score_airflow` judges them (§6.2.1).

    The flow is low-passed at 2.2 times the night's breathing frequency (0.6 to 2 Hz), which removes the heartbeat's
    ripple. Its running median over 12 s is subtracted, which removes offset and drift.

    The baseline is the mean breath of the two minutes before, from trough to peak. Where breathing is unstable, it is
    the mean of the three largest. The dissertation does not define stable: here the breaths vary by under 25% and do
    not pause. So that a jolt sets no baseline, that mean is capped at three times the size that a third of the breaths
    reach.

    Parameters
    ----------
    flow
        Airflow in any unit, with NaN where it is missing.
    fs_hz
        Its sampling rate, of 1 Hz or more.

    Returns
    -------
    DataFrame
        Ten rows a second: ``time_s``, the cleaned ``flow``, its ``amplitude`` (the range over 5 s), ``baseline`` and
        ``clipped``. The baseline is NaN until there are three breaths, in gaps, and where the sensor is off or stuck.
        ``clipped`` is true where the flow is at one limit for 75% of 10 s, or at either for 80% of 20 s. An apnoea may
        look like breathing there.
    """
    given = fill_gaps(sampled(flow, fs_hz, "The airflow", 1, 20), "line", fs_hz)
    stuck, overdriven = _at_limits(given, fs_hz)
    values = np.where(stuck, np.nan, given)
    broken = np.isnan(values).any() and not len(live_stretches(values, 100 * fs_hz, 20 * fs_hz))
    if broken and len(live_stretches(given, 100 * fs_hz, 1)):
        raise InputError(_BROKEN)
    time_s = np.arange(int(len(values) / fs_hz * _GRID_HZ)) / _GRID_HZ
    even = np.full(len(time_s), np.nan)
    for start, stop in live_stretches(values, 100 * fs_hz, 10 * fs_hz):
        inside = slice(*np.searchsorted(time_s, [start / fs_hz, stop / fs_hz]))
        even[inside] = _on_grid(values[start:stop] - values[start], fs_hz, time_s[inside] - start / fs_hz)
    stretches = [slice(*ends) for ends in runs(~np.isnan(even))]
    breath_hz = _breathing_hz([even[stretch] for stretch in stretches], fs_hz)
    low_pass = signal.butter(4, np.clip(2.2 * breath_hz, 0.6, 2), fs=_GRID_HZ, output="sos")
    clean, amplitude, baseline = np.full((3, len(even)), np.nan)
    for stretch in stretches:
        smooth = signal.sosfiltfilt(low_pass, even[stretch], padtype="even", padlen=5 * _GRID_HZ)
        # A running median follows drift and steps without the ringing that a high-pass would put into a pause.
        clean[stretch] = wave = smooth - ndimage.median_filter(smooth, 12 * _GRID_HZ + 1, mode="mirror")
        width = _WINDOW_S * _GRID_HZ + 1
        amplitude[stretch] = ndimage.maximum_filter1d(wave, width) - ndimage.minimum_filter1d(wave, width)
        baseline[stretch] = _baseline(wave, amplitude[stretch])
    if np.isnan(baseline).all():
        raise InputError("The airflow shows no breathing: it has no three breaths in a row.")
    baseline[baseline < _FAINTEST * np.nanpercentile(baseline, 90)] = np.nan
    clipped = (stuck | overdriven)[(time_s * fs_hz).astype(int)]
    return pd.DataFrame(
        {"time_s": time_s, "flow": clean, "amplitude": amplitude, "baseline": baseline, "clipped": clipped}
    )


def score_airflow(
    flow: ArrayLike, fs_hz: float, fall: float = _FALL, shortest_s: float = _SHORTEST_S, longest_s: float = _LONGEST_S
) -> pd.DataFrame:
    """Find the apnoeas in airflow, by the rule of §6.2.1.

    The baseline is that of `measure_airflow`, held from the pause's start.

    Parameters
    ----------
    flow
        Airflow with any unit, offset and polarity, and NaN where it is missing.
    fs_hz
        Its sampling rate, of 1 Hz or more.
    fall, shortest_s
        The amplitude must be down by this share of the baseline, for at least this long.
    longest_s
        Breathing must be seen to resume within this time: by default, to a quarter of the baseline. A longer silence,
        or one that runs into a gap or the end, may be a sensor that came off.

    Returns
    -------
    DataFrame
        A row for each apnoea, with ``start_s`` and ``duration_s``.

    Raises
    ------
    InputError
        If the signal is flat or mere noise, or shows no apnoea while most of it is clipped or broken by gaps.

    Examples
    --------
    >>> time_s = np.arange(3000) / 10
    >>> flow = np.sin(2 * np.pi * time_s / 4) * ((time_s < 200) | (time_s > 220))
    >>> score_airflow(flow, fs_hz=10).round().to_numpy().tolist()
    [[200.0, 20.0]]
    """
    if not (0 < fall < 1 and _WINDOW_S <= shortest_s <= longest_s):
        raise InputError(f"fall must lie between 0 and 1, and shortest_s from {_WINDOW_S} s to longest_s.")
    measured = measure_airflow(flow, fs_hz)
    if (found := apnoeas_in(measured, fall, shortest_s, longest_s)).empty and _is_broken(measured):
        raise InputError(_BROKEN)
    return found


def apnoeas_in(
    measured: pd.DataFrame, fall: float = _FALL, shortest_s: float = _SHORTEST_S, longest_s: float = _LONGEST_S
) -> pd.DataFrame:
    """The rows of `score_airflow`, from those of `measure_airflow`."""
    wave, amplitude, baseline = (measured[name].to_numpy() for name in ("flow", "amplitude", "baseline"))
    half, longest = _WINDOW_S * _GRID_HZ // 2, int(longest_s * _GRID_HZ)
    events, done = [], 0
    for first, _ in runs(amplitude / baseline <= 1 - fall):
        if first < done:
            continue
        # A twitch too small to be a breath does not end the pause.
        ahead = amplitude[first : first + longest] / baseline[first]
        resumed = np.flatnonzero(~(ahead <= min(2.5 * (1 - fall), 1 - fall / 2)))
        done = first + (resumed[0] if len(resumed) else len(ahead))
        if not len(resumed) or np.isnan(ahead[resumed[0]]):
            continue
        quiet = first + runs(ahead[: resumed[0]] <= 1 - fall) + [-half, half]
        for group in np.split(quiet, np.flatnonzero(quiet[1:, 0] - quiet[:-1, 1] > 3 * _GRID_HZ) + 1):
            start, stop = _widen(wave, group[0, 0], group[-1, 1], baseline[first] * (1 - fall))
            unbroken = np.diff(group).max() + (stop - start) - (group[-1, 1] - group[0, 0])
            if unbroken >= shortest_s * _GRID_HZ:
                events.append((start / _GRID_HZ, (stop - start) / _GRID_HZ))
    return pd.DataFrame(events, columns=["start_s", "duration_s"], dtype=float)


def judged_minutes(measured: pd.DataFrame, minutes: int) -> np.ndarray:
    """For each minute, whether an apnoea in it would have been found. A pause with no end in sight is not judged."""
    amplitude, baseline = measured["amplitude"].to_numpy(), measured["baseline"].to_numpy()
    seen, warm_up = np.isfinite(baseline), 30 * _GRID_HZ
    seen[:warm_up] = np.isfinite(amplitude[:warm_up])  # the first breaths have no baseline yet
    for first, _ in runs(amplitude / baseline <= 1 - _FALL):
        resumed = np.flatnonzero(~(amplitude[first:][: 100 * _LONGEST_S] <= 2.5 * (1 - _FALL) * baseline[first]))
        length = resumed[0] if len(resumed) else 100 * _LONGEST_S
        if length >= _LONGEST_S * _GRID_HZ or not np.isfinite(amplitude[first + length :][:1]).any():
            seen[first : first + length] = False
    seen &= ~measured["clipped"].to_numpy()
    whole = np.pad(seen, (0, max(0, minutes * 60 * _GRID_HZ - len(seen))))[: minutes * 60 * _GRID_HZ]
    return whole.reshape(minutes, 60 * _GRID_HZ).mean(axis=1) > 0.98


def airflow_quality(flow: np.ndarray, fs_hz: float) -> float:
    """The share of the minutes that can be judged."""
    measured = measure_airflow(flow, fs_hz)
    if _is_broken(measured) and apnoeas_in(measured).empty:
        raise InputError(_BROKEN)
    minutes = len(measured) // (60 * _GRID_HZ)
    return float(judged_minutes(measured, minutes).mean()) if minutes else 1.0


def _is_broken(measured: pd.DataFrame) -> bool:
    """Whether clipping or gaps spoil two in three of the minutes that have any signal."""
    by_minute = measured.assign(gap=measured["flow"].isna()).groupby(measured["time_s"] // 60)
    shares = by_minute[["gap", "clipped"]].mean()
    shares = shares[(shares["gap"] < 1) | (shares["clipped"] > 0)]
    return len(shares) > 2 and bool((shares.max(axis=1) > 0.02).mean() > 2 / 3)


def _at_limits(values: np.ndarray, fs_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """Where the flow is at one limit for over 75% of 10 s, and where it is at either for over 80% of 20 s.

    The latter takes a breath of three times the range, so that a fall of 90% would still fill a third of it.
    """
    known = values[~np.isnan(values)]
    low, high = np.percentile(known[:: len(known) // 100_000 + 1], [0.5, 99.5]) if len(known) else (0, 0)
    margin = 1e-3 * (high - low) or np.nan  # a flat signal has no limits
    under, over = values <= low + margin, values >= high - margin

    def mostly(at_limit: np.ndarray, window_s: float, share: float) -> np.ndarray:
        found = ndimage.uniform_filter1d(at_limit.astype(np.float32), round(window_s * fs_hz)) > share
        return ndimage.maximum_filter1d(found, round(window_s * fs_hz)) if found.any() else found

    return mostly(under, 10, 0.75) | mostly(over, 10, 0.75), mostly(under | over, 20, 0.8)


def _widen(wave: np.ndarray, start: int, stop: int, size: float) -> tuple[int, int]:
    """A pause's ends, with the margin that the low-pass smeared: out to where the flow has moved by twice `size`."""
    start, stop = max(start, 0), min(stop, len(wave))
    level = np.nanmedian(wave[start:stop])
    before, after = wave[max(start - _GRID_HZ, 0) : start][::-1], wave[stop : stop + _GRID_HZ]
    left, right = (int(np.cumprod(np.abs(side - level) < 2 * size).sum()) for side in (before, after))
    return start - left, stop + right


def _on_grid(values: np.ndarray, fs_hz: float, time_s: np.ndarray) -> np.ndarray:
    if fs_hz > _GRID_HZ:
        block = max(1, int(fs_hz / (5 * _GRID_HZ)))  # means first, so that the filter stays stable at any rate
        values = values[: len(values) // block * block].reshape(-1, block).mean(axis=1)
        time_s, fs_hz = time_s - (block - 1) / 2 / fs_hz, fs_hz / block
        values = signal.sosfiltfilt(signal.butter(4, 3, fs=fs_hz, output="sos"), values, padtype="even")
    elif (factor := int(_GRID_HZ / fs_hz)) > 1:
        values, fs_hz = signal.resample_poly(values, factor, 1, window=("kaiser", 10), padtype="line"), fs_hz * factor
    return np.interp(time_s, np.arange(len(values)) / fs_hz, values)


def _breathing_hz(stretches: list[np.ndarray], fs_hz: float) -> float:
    """The night's usual breathing frequency."""
    width = 20 * _GRID_HZ
    pieces = [part[: len(part) // width * width].reshape(-1, width) for part in stretches if len(part) >= width]
    if not pieces:
        raise InputError("The airflow is flat or missing: it has no usable stretch of 20 s.")
    hz, power = signal.periodogram(np.concatenate(pieces), _GRID_HZ, "hann", detrend="linear")
    power = np.percentile(power, 85, axis=0)  # deaf to a few artefacts, and to a sensor that was off for hours
    band, rest = (hz >= 0.1) & (hz <= 0.8), (hz >= 0.1) & (hz <= min(2, fs_hz / 2))
    if not power[band].max() > 4 * np.median(power[rest]):
        raise InputError("The airflow shows no breathing, only noise. Is it the right channel, and was the sensor on?")
    return float(hz[band][(power * hz)[band].argmax()])


def _baseline(wave: np.ndarray, amplitude: np.ndarray) -> np.ndarray:
    """For each sample, from the breaths of the two minutes before its second."""
    second = amplitude[::_GRID_HZ]
    usual = pd.Series(second).rolling(2 * _BASELINE_S, min_periods=1, center=True).quantile(0.8).to_numpy()
    ends, sizes = _breaths(wave, 0.15 * np.repeat(usual, _GRID_HZ)[: len(wave)])
    now = np.arange(len(second)) * _GRID_HZ
    first, last = np.searchsorted(ends, [now - _BASELINE_S * _GRID_HZ, now], side="right")
    enough, result = last - first >= 6, np.full(len(second), np.nan)  # of half breaths
    if enough.any():
        spans, which = np.unique(np.column_stack([first, last])[enough], axis=0, return_inverse=True)
        index = spans[:, :1] + np.arange(np.diff(spans).max())
        held = index < spans[:, 1:]
        recent = np.where(held, sizes[np.minimum(index, len(sizes) - 1)], np.nan)
        waits = np.where(held, np.diff(ends, prepend=ends[0])[np.minimum(index, len(sizes) - 1)], 0)
        falling, rows = -np.sort(-recent, axis=1), np.arange(len(spans))
        largest = falling[:, :6].mean(axis=1)
        # A jolt of the sensor is no breath, and would make normal breathing look like a pause.
        largest = np.minimum(largest, 3 * falling[rows, held.sum(axis=1) // 3])
        mean = np.nanmean(recent, axis=1)
        stable = (np.nanstd(recent, axis=1) < _STEADY * mean) & (waits.max(axis=1) < 10 * _GRID_HZ)
        result[enough] = np.where(stable, mean, largest)[which]
    return np.repeat(result, _GRID_HZ)[: len(wave)]


def _breaths(wave: np.ndarray, least: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each half breath ends, and its size. A turn of less than `least` does not end one."""
    slope = np.sign(np.diff(wave))
    turns: list[int] = []
    rising = 0.0
    for turn in map(int, np.flatnonzero(slope[1:] != slope[:-1]) + 1):
        move = wave[turn] - wave[turns[-1]] if turns else 0
        if move * rising > 0:
            turns[-1] = turn
        elif not turns or abs(move) > least[turn]:
            turns.append(turn)
            rising = np.sign(move)
    return np.array(turns[1:], dtype=int), np.abs(np.diff(wave[turns]))
