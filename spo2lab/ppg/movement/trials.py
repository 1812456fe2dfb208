"""Trials of the methods in movement: real artefacts, shakes of growing size, and exercise."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spo2lab.core.errors import InputError
from spo2lab.ppg.calibration import GENERIC, Calibration
from spo2lab.ppg.experiments import SHAKES_S, Bench, always_answering
from spo2lab.ppg.light import Light
from spo2lab.ppg.movement.exercise import ACTIVITIES, simulate_exercise
from spo2lab.ppg.movement.rivals import unguarded
from spo2lab.ppg.scores import compare, score
from spo2lab.ppg.simulate import shaking

_POOL_S = 12  # as in the paper's Figure 7
_EXACT = Calibration(GENERIC.a, GENERIC.b, GENERIC.c)  # the simulator's own curve, so these count as calibrated
STARTS = {"After rest": {}, "Gradual": {"onset_s": 40}, "From the start": {"rest_s": 0}}


@dataclass(frozen=True, eq=False)
class Artefacts:
    """The windows of a recording that movement has disturbed, as `find_artefacts` gives them.

    Attributes
    ----------
    windows
        The rows of `compare` for those windows, with `start_s` and `size`. The size is the window's RMS over that of
        its neighbours. `reference_spo2` is interpolated from the calm windows on either side.
    example
        The filtered light of the window of median size, and of the nearest calm one, by title.
    """

    windows: pd.DataFrame
    example: dict[str, np.ndarray]

    def __repr__(self) -> str:
        return f"Artefacts({self.windows['start_s'].nunique():,} disturbed windows of {_POOL_S} s)"


def find_artefacts(light: Light) -> Artefacts:
    """Repeat the paper's test of a shaken finger (§3.4) on a recording's own artefacts.

    A window of 12 s is disturbed if it swings over twice as far as the median of the eleven around it.

    Parameters
    ----------
    light
        A recording of red and infrared light.

    Returns
    -------
    Artefacts
        Each method's answers in those windows. "unguarded" is the paper's method with no test for a pulse.

    Raises
    ------
    InputError
        If the recording has no disturbed window, or no calm one.
    """
    pools, windows = light.pools(_POOL_S), compare(light, window_s=_POOL_S)
    paper = windows[windows["method"] == "autocorrelation"].reset_index(drop=True)
    rms = pd.Series(pools.ac[1].std(axis=1))
    size = rms / rms.rolling(11, center=True, min_periods=3).median()
    calm, disturbed = (size < 1.3) & (paper["reason"] == ""), (size > 2) & (pools.fault == "")
    if not (calm.any() and disturbed.any()):
        raise InputError("It has no artefact beside a calm stretch.")
    marks = {"reference_spo2": paper["spo2"].where(calm).interpolate(limit_direction="both"), "size": size}
    known = pd.DataFrame({"time_s": pools.time_s, "start_s": pools.time_s - _POOL_S / 2, **marks})[disturbed]
    printed = always_answering(light, "unguarded", unguarded, _POOL_S).assign(time_s=pools.time_s, calibrated=False)
    chosen = pd.concat([windows, printed]).drop(columns="reference_spo2").merge(known, on="time_s")
    row = int(size[disturbed].sort_values().index[(disturbed.sum() - 1) // 2])
    near = int(np.where(calm, np.abs(calm.index - row) + len(calm) * (size > 1), 3 * len(calm)).argmin())
    titles = {near: "Calm", row: "Disturbed"}
    return Artefacts(chosen, {f"{name}, from {at * _POOL_S} s": pools.ac[:, at] for at, name in titles.items()})


def shake_sizes(bench: Bench, sizes: Iterable[float], count: int = 40) -> pd.DataFrame:
    """Simulate the paper's shaken finger (§3.4) at several sizes of shake, since the paper gives none.

    Parameters
    ----------
    bench
        The sensor.
    sizes
        Each shake has the power of a sinusoid this many times as high as the pulse.
    count
        The number of 12 s windows to simulate at each size.

    Returns
    -------
    DataFrame
        The table of `score` by `size`, for the paper's method with no test for a pulse.
    """
    spans_s = [(_POOL_S * n + start, _POOL_S * n + stop) for n in range(count) for start, stop in SHAKES_S]
    shakes = shaking(spans_s, _POOL_S * count, 1, fs_hz=bench.fs_hz, seed=bench.seed)
    runs = [
        always_answering(
            bench.light(_POOL_S * count, [8], motion=size * shakes), "unguarded", unguarded, _POOL_S
        ).assign(size=size)
        for size in sorted(set(sizes))
    ]
    return score(pd.concat(runs), "size").droplevel("method")


def turning_size(scores: pd.DataFrame, limit: float = 3) -> float:
    """Find the largest shake that the paper's method tolerates.

    Parameters
    ----------
    scores
        What `shake_sizes` gives, for one seed or several.
    limit
        The largest acceptable A_rms, in points.

    Returns
    -------
    float
        The size at which the mean A_rms passes the limit, by interpolation. NaN if that lies outside the sizes tried.
    """
    arms = scores.groupby("size")["arms"].mean().cummax()
    return float(np.interp(limit, arms, arms.index, left=np.nan, right=np.nan))


def exercise_trials(count: int = 8, window_s: float = 6, seed: int = 0) -> pd.DataFrame:
    """Run autocorrelation and the robust method on simulated exercise, with and without the accelerometer.

    Parameters
    ----------
    count
        The number of sessions for each way of starting: after rest, gradually, or from the first sample. The sessions
        take the activities in turn.
    window_s
        The length of a window, at least 3 s.
    seed
        Of the simulation.

    Returns
    -------
    DataFrame
        The rows of `compare`, with `session`, `activity`, `start`, `accelerometer` and `moving`.
    """
    runs, curves = [], dict.fromkeys(("autocorrelation", "robust"), _EXACT)
    for session, start, light in exercise_sessions(count, seed):
        assert light.moving is not None
        moving = pd.Series(light.moving).groupby((light.time_s // window_s).astype(int)).any()
        for given, recording in (("Without", light.without_accelerometer()), ("With", light)):
            windows = compare(recording, curves, window_s)
            windows["moving"] = moving[(windows["time_s"] // window_s).astype(int)].to_numpy()
            runs.append(windows.assign(session=session, activity=light.name, start=start, accelerometer=given))
    return pd.concat(runs, ignore_index=True)


def exercise_sessions(count: int, seed: int = 0) -> Iterable[tuple[int, str, Light]]:
    """Each session's number, its way of starting, and its light."""
    for kind, (start, options) in enumerate(STARTS.items()):
        for number in range(count):
            activity = list(ACTIVITIES)[number % len(ACTIVITIES)]
            yield kind * count + number, start, simulate_exercise(activity, **options, seed=(seed, kind, number))
