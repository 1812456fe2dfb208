"""A cohort with the paper's make-up. The link between gait and saturation is a parameter, so it confirms nothing."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from spo2lab.core.errors import InputError
from spo2lab.core.files import published_table
from spo2lab.core.recording import Recording
from spo2lab.io.acceleration import GRAVITY
from spo2lab.walk.categories import CATEGORIES, make_up
from spo2lab.walk.subject import FS_HZ, TEST_S, Subject, Walk

CADENCE_SPM, CADENCE_SD_SPM = 105, 8
LARGEST_EFFECT = 4
_CORRIDOR_M, _STEP_M = 30, 0.6
# Typical amplitudes in m/s² at 1 to 6 times the stride frequency: vertical, forward and sideways.
_HARMONICS = np.array([[0.15, 1.8, 0.1, 0.5, 0.05, 0.25], [0.1, 1.1, 0.1, 0.4, 0.05, 0.15], [0.5, 0.1, 0.4, 0, 0.2, 0]])


def draw_vigour(categories: np.ndarray, gait_effect: float, rng: np.random.Generator) -> np.ndarray:
    """How briskly each subject walks, in SDs. Neighbouring categories lie `gait_effect` apart, GOLD 1 first."""
    if not 0 <= gait_effect <= LARGEST_EFFECT:
        raise InputError(f"A gait effect must be from 0 to {LARGEST_EFFECT} SD, not {gait_effect}.")
    rank = np.array([CATEGORIES.index(category) for category in categories])
    return gait_effect * (1 - rank) + rng.normal(size=len(rank))


def _wander(rng: np.random.Generator, count: int, width: float) -> np.ndarray:
    """Smooth noise of unit variance."""
    return gaussian_filter1d(rng.normal(size=count), width, mode="wrap") * np.sqrt(2 * np.sqrt(np.pi) * width)


def simulate_walk(
    vigour: float, rng: np.random.Generator, duration_s: int = TEST_S, fs_hz: float = FS_HZ, rests: bool = True
) -> Walk:
    """A phone at the lower back, up and down a 30 m corridor. Vigour raises cadence and bounce, and makes rests rarer.

    The shape of the step, the tilt of the phone and the sensor's offset are each subject's own.
    """
    seconds, time_s = np.arange(duration_s + 1), np.arange(round(duration_s * fs_hz)) / fs_hz
    usual_spm = np.clip(CADENCE_SPM + CADENCE_SD_SPM * vigour, 55, 155)
    spm = usual_spm * (1 + 0.02 * _wander(rng, len(seconds), 3))
    going = np.ones(len(seconds))
    for _ in range(rng.poisson(0.7 * np.exp(-0.4 * vigour) * duration_s / TEST_S) if rests else 0):
        start = rng.integers(duration_s // 6, duration_s)
        going[start : start + rng.integers(8, 25)] = 0
    metres = rng.uniform(0, _CORRIDOR_M) + np.cumsum(going * spm / 60 * _STEP_M)
    turning = np.exp(-(((metres % _CORRIDOR_M - _CORRIDOR_M / 2) / 1.5) ** 2))
    effort = going * (1 - 0.4 * turning) * np.exp(0.15 * vigour + 0.06 * _wander(rng, len(seconds), 3))

    strides = np.cumsum(np.interp(time_s, seconds, spm * (1 - 0.1 * turning))) / 120 / fs_hz
    shape = _HARMONICS * rng.lognormal(0, 0.15) * rng.lognormal(0, 0.2, _HARMONICS.shape)
    phases = np.exp(2j * np.pi * rng.random(_HARMONICS.shape))
    body = (np.exp(2j * np.pi * np.outer(strides, np.arange(1, 7))) @ (shape * phases).T).real
    body = (body + rng.normal(0, 0.25, body.shape)) * np.interp(time_s, seconds, effort)[:, None]
    body[:, 0] += GRAVITY
    body[:, 2] += 0.8 * np.interp(time_s, seconds, turning * going)
    phone = Rotation.from_rotvec(rng.normal(0, 0.25, 3)).apply(body)
    return Walk(phone + rng.normal(0, 0.05, 3) + rng.normal(0, 0.03, body.shape), fs_hz)


def _saturation(category: str, rng: np.random.Generator, duration_s: int) -> np.ndarray:
    """The three patterns as the paper words them: steady above 93%, falling to vary around it, steady under it."""
    ripple = 0.5 * _wander(rng, duration_s, 6)
    if category != "Transition":
        return np.round(rng.uniform(*((94, 98) if category == "GOLD 1" else (89, 92.3))) + ripple).clip(max=100)
    time_s = np.arange(duration_s)
    settled = rng.uniform(91.5, 94) + rng.uniform(2.4, 3.4) * np.cos(2 * np.pi * time_s / rng.uniform(90, 180))
    return np.round(settled + 1.5 * np.exp(-time_s / 40) + ripple).clip(max=100)


def simulate_cohort(
    count: int = 20, gait_effect: float = 1.0, seed: int = 0, duration_s: int = TEST_S, fs_hz: float = FS_HZ
) -> list[Subject]:
    """Simulate patients who walk a 30 m corridor with a phone at the lower back and an oximeter.

    Half are GOLD 1, a quarter Transition and a quarter GOLD 2, with the demographics of the paper's Table 1. As in the
    paper, a fifth of the Transition group is GOLD 2 by spirometry. One hidden trait sets cadence, bounce and the rate
    of rests. The shape of the step and the sensor's tilt and offset are each subject's own. Demographics do not affect
    gait.

    Parameters
    ----------
    count
        The number of subjects; at least 8.
    gait_effect
        The trait's gap between neighbouring categories, from 0 to 4 SDs between subjects. One SD is 8 steps a minute,
        around a cadence of 105. The paper gives no such figure, so it is an assumption.
    seed
        Of the simulation.
    duration_s, fs_hz
        The length of each walk, and the accelerometer's sampling rate.

    Returns
    -------
    list of Subject
        Each has a ``name``, demographics, ``walks`` and ``oximetry``.

    Examples
    --------
    >>> first = simulate_cohort(8, duration_s=30)[0]
    >>> first.name, first.walks[0].acceleration.shape
    ('S01', (1800, 3))
    """
    rng = np.random.default_rng(seed)
    categories = make_up(count)
    vigour = draw_vigour(categories, gait_effect, rng)
    first_stage = int((categories == "GOLD 1").sum() + round(0.8 * (categories == "Transition").sum()))
    table = published_table("cheng_table_1")
    subjects: list[Subject] = []
    for stage, size, fev1_range in (("GOLD 1", first_stage, (80, 110)), ("GOLD 2", count - first_stage, (50, 79))):
        rows = table[table["stage"] == stage]
        women = round(size * rows["female"].iloc[0] / rows["subjects"].iloc[0])
        for female in rng.permutation(size) < women:
            number = len(subjects)
            own, name = np.random.default_rng([seed, number + 1]), f"S{number + 1:02d}"
            age, height_cm, weight_kg = own.triangular(rows["low"], rows["centre"], rows["high"]).round()
            fev1_pct = round(own.uniform(*fev1_range))
            oximetry = Recording(_saturation(categories[number], own, duration_s), name=name, simulated=True)
            walk = simulate_walk(vigour[number], own, duration_s, fs_hz)
            subjects.append(Subject(name, age, bool(female), height_cm, weight_kg, fev1_pct, (walk,), oximetry))
    return subjects
