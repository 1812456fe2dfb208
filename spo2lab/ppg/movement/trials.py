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
    """The disturbed 12 s pools of a recording. Each one's `reference_spo2` is from the calm pools on either side."""

    windows: pd.DataFrame  # a row per pool and method, with `start_s`, and `size`: its RMS over that of its neighbours
    example: dict[str, np.ndarray]  # the filtered light of the pool of median size, and of the nearest calm one


def find_artefacts(light: Light) -> Artefacts:
    """§3.4 on a real finger: the pools that swing over twice as far as the median of the eleven around them.

    The paper's method is run "unguarded", as printed, beside the others. Raises InputError if there is no such pool.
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
    """§3.4 at each size of shake, which the paper does not give: its method's scores, unguarded, on `count` fingers."""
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
    """The size of shake at which A_rms passes `limit`, by interpolation in `shake_sizes`. NaN if it is out of range."""
    arms = scores.groupby("size")["arms"].mean().cummax()
    return float(np.interp(limit, arms, arms.index, left=np.nan, right=np.nan))


def exercise_trials(count: int = 8, window_s: float = 6, seed: int = 0) -> pd.DataFrame:
    """The windows of `count` simulated sessions for each way of starting, with and without the accelerometer.

    The sessions take the activities in turn. Beside the columns of `compare` are `session`, `activity`, `start`,
    `accelerometer` and `moving`.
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
