"""How often each detector alarms, on simulated volunteers and on recordings."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from spo2lab.core.errors import InputError
from spo2lab.core.recording import Recording
from spo2lab.markov.detection import DETECTORS, Detector
from spo2lab.markov.simulate import EXPERIMENTS, REFERENCE_S, simulate_experiment
from spo2lab.markov.transitions import cut_windows
from spo2lab.markov.williams_index import reference_windows

STEADY_POINTS = 3  # the widest range of a stretch in which nothing happens
CONDITIONS = {
    "unaltered": "Unaltered",
    "steady": "Unaltered and steady",
    "lowered": "Lowered by 3 points",
    "swing1": "Same level, swinging ±1",
    "swing2": "Same level, swinging ±2",
}


def run_experiments(
    names: Iterable[str],
    seeds: Iterable[int],
    window: int = 20,
    step: int = 5,
    *,
    strength: float = 1.0,
    recovery_s: float | None = None,
) -> pd.DataFrame:
    """Score the paper's threshold, the calibrated one and a 3-point drop rule on simulated volunteers.

    Parameters
    ----------
    names
        Experiments, as `simulate_experiment` names them.
    seeds
        One for each volunteer.
    window, step
        As for `detect`, in samples.
    strength, recovery_s
        As for `simulate_experiment`. They become columns too.

    Returns
    -------
    DataFrame
        A row for each experiment, seed and detector. ``impaired`` is the share that alarms of the windows wholly within
        an impairment, and ``quiet`` that of the windows which overlap none. ``rate`` is the former, or in the control
        the latter. ``delay_s`` is the time to the first alarm, or NaN. ``wait_s`` is the same, but the length of the
        test if there was no alarm.

    Examples
    --------
    >>> run_experiments(["bag"], seeds=[0]).detector.tolist()
    ['paper', 'calibrated', 'drop']
    """
    rows, names = [], list(names)
    for seed in seeds:
        for name in names:
            reference, test = simulate_experiment(name, seed, strength=strength, recovery_s=recovery_s)
            result = Detector(reference, window=window, step=step).compare(test)
            last = result["time_s"].to_numpy()
            impaired, touched = np.zeros((2, len(last)), dtype=bool)
            for start, stop in EXPERIMENTS[name].impaired_s:
                impaired |= (last - window + 1 >= start) & (last < stop)
                touched |= (last >= start) & (last - window + 1 < stop)
            for detector in DETECTORS:
                alarm = result[detector].to_numpy()
                delay_s = last[alarm.argmax()] if alarm.any() else np.nan
                rows.append((name, seed, detector, _share(alarm[impaired]), _share(alarm[~touched]), delay_s))
    runs = pd.DataFrame(rows, columns=["experiment", "seed", "detector", "impaired", "quiet", "delay_s"])
    runs["rate"] = runs["impaired"].where(runs["experiment"] != "control", runs["quiet"])
    runs["wait_s"] = runs["delay_s"].fillna(runs["experiment"].map(lambda name: EXPERIMENTS[name].test_s))
    return runs.assign(strength=strength, recovery_s=np.inf if recovery_s is None else recovery_s)


def _share(alarms: np.ndarray) -> float:
    return float(alarms.mean()) if len(alarms) else np.nan


def map_settings(windows: Iterable[int], steps: Iterable[int], seeds: Iterable[int]) -> pd.DataFrame:
    """Try each window and step on simulated volunteers.

    Parameters
    ----------
    windows, steps
        The paper's T and τ, in samples. Only a step shorter than the window is tried.
    seeds
        One for each volunteer.

    Returns
    -------
    DataFrame
        A row for each window, step and detector: the mean ``sensitivity`` over the four experiments, and the share of
        ``false_alarms`` in the control.
    """
    rows, steps, seeds = [], list(steps), list(seeds)
    for window in windows:
        for step in (step for step in steps if step < window):
            for detector, runs in run_experiments(EXPERIMENTS, seeds, window, step).groupby("detector"):
                control = runs[runs["experiment"] == "control"]
                rows.append((window, step, detector, runs["impaired"].mean(), control["quiet"].mean()))
    return pd.DataFrame(rows, columns=["window", "step", "detector", "sensitivity", "false_alarms"])


def split_recording(
    recording: Recording, start_s: float = 0, length_s: float | None = None, window: int = 20, step: int = 5
) -> tuple[Recording, Recording, float]:
    """Cut a recording into a reference period and the test that follows it.

    Parameters
    ----------
    recording
        A Recording.
    start_s
        The reference begins at the first valid sample from this time.
    length_s
        The length of the reference. By default it is the paper's five minutes, but it ends before SpO2 first falls more
        than 3 points, and keeps at least three windows.
    window, step
        As for `detect`, in samples.

    Returns
    -------
    reference, test : Recording
        The two parts.
    test_start_s : float
        When the test starts in the whole recording.
    """
    if start_s < 0 or (length_s is not None and length_s <= 0):
        raise InputError("reference_start_s must not be negative, and reference_s must be positive.")
    valid = recording.time_s[np.isfinite(recording.spo2) & (recording.time_s >= start_s)]
    if not len(valid):
        raise InputError(f"{recording.name}: no valid sample from reference_start_s = {start_s:g} s onwards.")
    start_s = float(valid[0])
    if length_s is None:
        first = recording.between(start_s, start_s + REFERENCE_S).spo2
        fallen = np.flatnonzero(np.fmax.accumulate(first) - first > STEADY_POINTS)
        length_s = max(window + 2 * step, fallen[0] if len(fallen) else len(first)) * recording.interval_s
    test_start_s = start_s + length_s
    reference, test = recording.between(start_s, test_start_s), recording.between(test_start_s)
    reference_windows(reference, window, step)
    if np.isnan(cut_windows(test, window, step)).any(axis=1).all():
        raise InputError(f"{recording.name}: no complete window follows the reference. Shorten it with reference_s.")
    return reference, test, test_start_s


def score_recording(
    reference: Recording, test: Recording, start_s: float = 0, window: int = 20, step: int = 5
) -> pd.DataFrame:
    """Run all three detectors on one recording.

    Parameters
    ----------
    reference, test, start_s
        As `split_recording` returns them.
    window, step
        As for `detect`, in samples.

    Returns
    -------
    DataFrame
        A row for each complete window: ``recording``, ``time_s``, ``log_wi``, ``drop_points`` and three alarms. They
        are ``paper`` (WI < 1), ``calibrated`` and ``drop`` (the median is 3 points or more under the reference's).
    """
    result = Detector(reference, window=window, step=step).compare(test)
    result.insert(0, "recording", test.name)
    return result.assign(time_s=result["time_s"] + start_s)


def altered(test: Recording) -> dict[str, Recording]:
    """The test as it is, 3 points lower, and swinging either way every 12 s about the same level."""
    swing = np.sin(2 * np.pi * (np.arange(len(test)) + 0.5) / 12)
    return {
        "unaltered": test,
        "lowered": replace(test, spo2=np.maximum(test.spo2 - 3, 0)),
        **{f"swing{size}": replace(test, spo2=np.clip(test.spo2 + np.round(size * swing), 0, 100)) for size in (1, 2)},
    }


def stretches(recording: Recording) -> Iterator[tuple[Recording, Recording]]:
    """Five minutes of reference and five of test, from every ten that lack under a tenth of their samples."""
    for start in np.arange(0, recording.duration_s - 2 * REFERENCE_S + 1e-9, 2 * REFERENCE_S):
        both = recording.between(start, start + 2 * REFERENCE_S)
        if np.isnan(both.spo2).mean() < 0.1:
            yield both.between(0, REFERENCE_S), both.between(REFERENCE_S)


def challenge(recordings: Iterable[Recording], window: int = 20, step: int = 5) -> pd.DataFrame:
    """Measure how often each detector alarms on recordings, as they are and with known changes added.

    Every ten minutes that lack under a tenth of their samples give five of reference and five of test. The test is
    scored "unaltered", "lowered" by 3 points, and swinging by 1 or 2 points about its own level ("swing1", "swing2").
    The unaltered test also counts as "steady" if SpO2 spans 3 points at most in all ten minutes.

    Parameters
    ----------
    recordings
        Recordings, each of ten minutes or more.
    window, step
        As for `detect`, in samples.

    Returns
    -------
    DataFrame
        A row for each recording, condition and detector, with its ``alarms``, its ``windows`` and their ratio,
        ``rate``.
    """
    rows = []
    for number, recording in enumerate(recordings):
        for reference, test in stretches(recording):
            try:
                detector = Detector(reference, window=window, step=step)
            except InputError:  # too few complete windows in these five minutes
                continue
            results = {name: detector.compare(version) for name, version in altered(test).items()}
            both = np.append(reference.spo2, test.spo2)
            if np.nanmax(both) - np.nanmin(both) <= STEADY_POINTS:
                results["steady"] = results["unaltered"]
            for condition, result in results.items():
                rows += [(number, recording.name, condition, d, result[d].sum(), len(result)) for d in DETECTORS]
    keys = ["number", "recording", "condition", "detector"]
    totals = pd.DataFrame(rows, columns=[*keys, "alarms", "windows"]).groupby(keys, sort=False).sum().reset_index()
    return totals.assign(rate=totals["alarms"] / totals["windows"]).drop(columns="number")
