"""Simulated sleep studies. How apnoea moves SpO2 and the heart is put in by hand, so they cannot show that it does."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import ndimage, signal

from spo2lab.apnoea.study import Channel, SleepStudies, SleepStudy, label_minutes
from spo2lab.core.errors import InputError

ECG_HZ, AIRFLOW_HZ = 128, 32
_WAVES = ((-0.17, 0.025, 0.12), (-0.03, 0.01, -0.1), (0, 0.012, 1), (0.03, 0.01, -0.2), (0.24, 0.045, 0.25))  # P to T
# A name's letters, the share of the night in runs of events, and the points of SpO2 that 20 s without air cost.
_KINDS = (("D", (0.35, 0.7), (3, 9)), ("ND", (0.25, 0.5), (0.4, 1.5)), ("C", (0.02, 0.06), (1.5, 4)))


def simulate_studies(patients: int = 12, hours: float = 2, seed: int = 0) -> SleepStudies:
    """Simulate sleep studies with ECG at 128 Hz, airflow at 32 Hz and SpO2, and their true beats, breaths and apnoeas.

    Three kinds of patient take turns, named as in HuGCDN: D desaturates in apnoea, ND hardly does, and C is a control.
    A minute is labelled 1 if it holds an apnoea or a hypopnoea. How these move the signals is our assumption.

    Parameters
    ----------
    patients
        How many studies.
    hours
        The length of each, from 0.1 to 24.
    seed
        Of the simulation.

    Returns
    -------
    list of SleepStudy
        One for each patient.

    Examples
    --------
    >>> simulate_studies(1, hours=0.5)[0]
    SleepStudy('D1': simulated, 0.50 h of ECG, airflow, SpO₂, labels)
    """
    if patients < 1 or not 0.1 <= hours <= 24 or seed < 0:
        raise InputError("Simulate one patient or more, for 0.1 to 24 hours, with a seed of 0 or more.")
    return SleepStudies(_study(number, round(60 * hours), seed) for number in range(patients))


def _study(number: int, minutes: int, seed: int) -> SleepStudy:
    rng, seconds = np.random.default_rng([seed, number]), 60 * minutes
    kind, share, cost = _KINDS[number % 3]
    events = _events(rng, seconds, rng.uniform(*share))
    time_s = np.arange(seconds * AIRFLOW_HZ) / AIRFLOW_HZ
    depth, arousal = np.exp(0.1 * _wander(rng, seconds, 6)).repeat(AIRFLOW_HZ), np.zeros(seconds)
    lack = np.zeros(seconds)
    for start_s, duration_s, left in events.itertuples(index=False):
        start, stop = int(start_s), int(start_s + duration_s)
        depth[start * AIRFLOW_HZ : stop * AIRFLOW_HZ] *= left
        depth[stop * AIRFLOW_HZ : (stop + 10) * AIRFLOW_HZ] *= 1.5
        lack[start:stop], arousal[stop : stop + 8] = (1 - left) * rng.lognormal(0, 0.3), rng.lognormal(0, 0.5)
    arousal += 1.5 * ndimage.maximum_filter1d(rng.random(seconds) < 1 / 400, 10)  # and those without a cause
    depth = ndimage.uniform_filter1d(depth, AIRFLOW_HZ // 2)
    breath_hz = rng.uniform(12, 18) / 60 * np.exp(0.05 * _wander(rng, seconds, 20))
    phase = breath_hz.repeat(AIRFLOW_HZ).cumsum() / AIRFLOW_HZ
    breathing = depth * np.sin(2 * np.pi * phase)

    cycle = rng.uniform(0.02, 0.1) * ndimage.gaussian_filter1d(arousal - 0.4 * lack, 3)
    restless = rng.uniform(0.01, 0.03) * np.exp(0.4 * _wander(rng, seconds, 300))
    slow = 0.04 * _wander(rng, seconds, 400) + restless * (_wander(rng, seconds, 8) + 0.7 * _wander(rng, seconds, 1.5))
    log_rate = np.interp(time_s, range(seconds), cycle + slow) + rng.uniform(0.01, 0.04) * breathing
    beats = (rng.uniform(55, 78) / 60 * np.exp(log_rate)).cumsum() / AIRFLOW_HZ
    beat_s = np.interp(np.arange(1, beats[-1] - 1), beats, time_s)
    beat_s += rng.normal(0, 0.006, len(beat_s))

    flow = breathing + 0.03 * np.sin(2 * np.pi * beats) + rng.normal(0.4, 0.02, len(time_s))
    flow += 0.2 * np.interp(time_s, range(seconds), _wander(rng, seconds, 60))
    heights = 1 + 0.08 * np.interp(beat_s, time_s, breathing) + rng.normal(0, 0.02, len(beat_s))
    return SleepStudy(
        f"{kind}{number // 3 + 1}",
        seconds,
        {
            "ecg": partial(_ecg, beat_s, heights, seconds, [seed, number, 1]),
            "airflow": partial(Channel, flow, AIRFLOW_HZ),
        },
        spo2=_spo2(rng, lack, rng.uniform(*cost)),
        labels=label_minutes(events, minutes),
        true_beat_s=beat_s,
        true_breath_s=(np.interp(np.arange(1, phase[-1]), phase, time_s),),
        true_apnoeas=events.loc[events.left < 0.1, ["start_s", "duration_s"]].reset_index(drop=True),
        simulated=True,
    )


def _wander(rng: np.random.Generator, seconds: int, memory_s: float) -> np.ndarray:
    """Smooth noise with a standard deviation of about 1."""
    return ndimage.gaussian_filter1d(rng.normal(size=seconds), memory_s, mode="wrap") * np.sqrt(3.545 * memory_s)


def _events(rng: np.random.Generator, seconds: int, share: float) -> pd.DataFrame:
    """Runs of events between quiet spells. `left` is the share of the airflow that remains."""
    rows, usual_s, run_s = [], rng.uniform(18, 32), 60 + 1200 * share
    now = 130 + rng.uniform(0, run_s * (1 / share - 1))
    while now < seconds - 120:
        end = min(now + rng.exponential(run_s), seconds - 120)
        while now < end:
            duration_s = int(np.clip(usual_s * rng.lognormal(0, 0.25), 12, 80))
            rows.append((int(now), duration_s, rng.uniform(0, 0.04) if rng.random() < 0.7 else rng.uniform(0.3, 0.6)))
            now += duration_s + rng.uniform(15, 35)
        now += rng.exponential(run_s * (1 / share - 1))
    return pd.DataFrame(rows, columns=["start_s", "duration_s", "left"], dtype=float)


def _spo2(rng: np.random.Generator, lack: np.ndarray, cost: float) -> np.ndarray:
    """It falls while air is lacking, recovers in seconds, and reaches the finger late."""
    owed = np.zeros(len(lack))
    for second in range(1, len(lack)):
        owed[second] = owed[second - 1] + lack[second] / 20 if lack[second] else 0.85 * owed[second - 1]
    late = ndimage.gaussian_filter1d(np.roll(owed, rng.integers(12, 25)), 3)
    noise = 0.6 * _wander(rng, len(lack), 200) + rng.uniform(0.2, 0.5) * _wander(rng, len(lack), 7)
    return np.rint(np.clip(rng.uniform(94, 98) - cost * late + noise, 50, 100))


def _ecg(beat_s: np.ndarray, heights: np.ndarray, seconds: int, seed: list[int]) -> Channel:
    """In millivolts, with noise and a wandering baseline."""
    rng, count = np.random.default_rng(seed), seconds * ECG_HZ
    index = np.rint(beat_s * ECG_HZ).astype(int)[:, None] + np.arange(-ECG_HZ // 4, int(0.4 * ECG_HZ))
    lag_s = np.linspace(-0.3, 0.45, 1501)
    shape = sum(height * np.exp(-0.5 * ((lag_s - at_s) / width_s) ** 2) for at_s, width_s, height in _WAVES)
    waves = heights[:, None] * np.interp(index / ECG_HZ - beat_s[:, None], lag_s, shape)
    ecg = np.bincount(index.ravel().clip(0, count), waves.ravel(), count + 1)[:count]
    noise = rng.normal(0, 0.015, count)
    return Channel(ecg + noise + 0.5 * signal.lfilter([1], [1, -0.999], noise), ECG_HZ)
