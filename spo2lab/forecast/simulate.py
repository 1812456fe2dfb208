"""A simulated postoperative cohort. Its constants follow real apnoea nights, not the paper's results."""

import numpy as np
from scipy.signal import lfilter

from spo2lab.core.checks import finite, whole
from spo2lab.core.recording import Recording
from spo2lab.forecast.series import INTERVAL_S

LOWEST_ODI, HIGHEST_ODI = 0.1, 46.0  # the range of §3.1
_DROPOUTS_PER_HOUR = 1.0


def _lag(values: np.ndarray, time_constant_s: float) -> np.ndarray:
    """A first-order response."""
    keep = np.exp(-INTERVAL_S / time_constant_s)
    return lfilter([1 - keep], [1, -keep], values)


def _wander(rng: np.random.Generator, count: int, time_constant_s: float) -> np.ndarray:
    """Noise of unit variance that forgets itself over `time_constant_s`."""
    return _lag(rng.normal(size=count), time_constant_s) / np.sqrt(np.tanh(INTERVAL_S / time_constant_s / 2))


def _apnoeas(rng: np.random.Generator, samples: int, odi: float) -> np.ndarray:
    """The fall in saturation, in points: clusters of apnoea cycles, with quiet spells between them."""
    count, duration_s = round(odi * samples * INTERVAL_S / 3600), samples * INTERVAL_S
    fall = np.zeros(samples)
    if not count:
        return fall
    starts_cluster = np.append(True, rng.random(count - 1) < 1 / (2 + odi / 3))
    cluster = np.cumsum(starts_cluster) - 1
    severity = rng.normal(0, 0.2, count)[cluster] + rng.normal(0, 0.2, count)
    cycle_s = rng.uniform(42, 58) * np.exp(0.6 * severity + rng.normal(0, 0.12, count))
    cycle_s *= min(1, 0.95 * duration_s / cycle_s.sum())
    depth = 3.5 + rng.uniform(0.8, 1.2) * (1.5 + odi / 18) * np.exp(2 * severity)  # longer apnoeas go deeper
    quiet_s = rng.dirichlet(np.ones(cluster[-1] + 2)) * (duration_s - cycle_s.sum())
    start_s = np.cumsum(cycle_s) - cycle_s + np.cumsum(quiet_s)[cluster]
    time_s = np.arange(samples) * INTERVAL_S
    for start, cycle, points in zip(start_s, cycle_s, depth, strict=True):
        span = slice(*np.searchsorted(time_s, [start, start + cycle]))
        fall[span] = points * np.interp((time_s[span] - start) / cycle, [0, 0.25, 0.6, 0.68, 0.85], [0, 0.25, 1, 1, 0])
    return fall


def simulate_patient(odi: float, samples: int = 15_000, seed: int = 0, number: int = 1) -> Recording:
    """Simulate a night after surgery as an oximeter shows it: whole numbers every 2 s, with about one dropout an hour.

    Parameters
    ----------
    odi : float
        About how many desaturations of 4 points there are in an hour. They come in clusters.
    samples : int
        The length. The default lasts 8.3 hours.
    seed : int
        The same seed and `number` give the same night.
    number : int
        The patient's number, which gives the name "S1", "S2" and so on.

    Returns
    -------
    Recording
        SpO₂ and pulse, marked as simulated. The pulse rises some seconds after each fall. That direction is built in,
        so finding it proves nothing.

    Examples
    --------
    >>> patient = simulate_patient(odi=30, samples=1800)
    >>> patient.name, len(patient), patient.simulated
    ('S1', 1800, True)
    """
    odi, samples = finite(odi, "odi", 0), whole(samples, "samples")
    rng = np.random.default_rng([whole(seed, "seed", 0), number])
    fall = _lag(_apnoeas(rng, samples, odi), 3)
    resting = rng.normal(96.5 - odi / 30, 0.6) + 0.7 * _wander(rng, samples, 1800)
    spo2 = resting - fall + 0.4 * _lag(_wander(rng, samples, 20), 4)
    response = _lag(np.pad(fall, (int(rng.integers(2, 5)), 0))[:samples], 6)
    pulse = rng.uniform(60, 85) + 4 * _wander(rng, samples, 900) + 3 * _wander(rng, samples, 8)
    pulse += rng.uniform(0.4, 0.9) * response
    spo2, pulse = np.clip(np.round(spo2), 50, 100), np.round(pulse)
    for start in rng.integers(samples, size=rng.poisson(_DROPOUTS_PER_HOUR * samples * INTERVAL_S / 3600)):
        lost = slice(start, start + 1 + int(rng.lognormal(1, 1.2)))
        spo2[lost] = pulse[lost] = np.nan
    return Recording(spo2, INTERVAL_S, pulse, name=f"S{number}", simulated=True)


def simulate_cohort(patients: int = 10, samples: int = 15_000, seed: int = 0) -> list[Recording]:
    """Simulate patients who span the dissertation's range, from 46 desaturations an hour down to 0.1.

    Parameters
    ----------
    patients : int
        How many. Fewer than ten are the most affected of ten.
    samples : int
        The length of each night, at one sample every 2 s.
    seed : int
        The same seed gives the same cohort.

    Returns
    -------
    list of Recording
        The most affected patient comes first. Each is made by `simulate_patient`.

    Examples
    --------
    >>> [patient.name for patient in simulate_cohort(3, samples=1800)]
    ['S1', 'S2', 'S3']
    """
    patients = whole(patients, "patients")
    odis = LOWEST_ODI + (HIGHEST_ODI - LOWEST_ODI) * np.linspace(1, 0, max(patients, 10)) ** 1.3
    return [simulate_patient(odi, samples, seed, number) for number, odi in enumerate(odis[:patients], start=1)]
