"""The four breathing experiments of §3, simulated. The constants are textbook physiology, not fits to the paper."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from spo2lab.core.errors import InputError, unknown
from spo2lab.core.recording import Recording

REFERENCE_S = 300
_INSPIRED_MMHG, _ALVEOLAR_MMHG = 150.0, 100.0
_UPTAKE_MMHG_PER_S = 0.7  # 250 ml/min from the lungs' store, slowed by the blood's own


@dataclass(frozen=True)
class Experiment:
    """A protocol. Times count from the end of the five-minute reference."""

    title: str
    test_s: int
    impaired_s: tuple[tuple[int, int], ...]


EXPERIMENTS = {
    "tissue": Experiment("(a) Tissue over nose and mouth", 300, ((0, 300),)),
    "breath_holding": Experiment("(b) Interrupted breathing", 210, ((0, 210),)),
    "hyperventilation": Experiment("(c) Hyperventilation", 300, ((0, 60), (180, 300))),
    "bag": Experiment("(d) Rebreathing from a bag", 600, ((0, 120), (300, 600))),
    "control": Experiment("Control: nothing is done", 300, ()),
}


def saturation(pao2_mmhg: np.ndarray) -> np.ndarray:
    """Severinghaus's oxygen dissociation curve, in percent."""
    return 100 / (1 + 23400 / (pao2_mmhg**3 + 150 * pao2_mmhg))


def _breathing(name: str, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Ventilation relative to rest, and inspired oxygen pressure, for each second."""
    count = REFERENCE_S + EXPERIMENTS[name].test_s
    ventilation, inspired = np.ones(count), np.full(count, _INSPIRED_MMHG)
    for start, stop in EXPERIMENTS[name].impaired_s:
        span, elapsed = slice(REFERENCE_S + start, REFERENCE_S + stop), np.arange(stop - start)
        if name == "tissue":  # a little more dead space
            ventilation[span] = rng.uniform(0.75, 0.9)
        elif name == "breath_holding":  # holds of 35–60 s, with 10 s of deep breaths between them
            hold_s = rng.integers(35, 61)
            ventilation[span] = np.where(elapsed % (hold_s + 10) < hold_s, 0, 3)
        elif name == "hyperventilation":
            ventilation[span] = rng.uniform(2, 3)
        else:  # the leaky bag's oxygen runs down, and its CO2 drives breathing up
            staleness = 1 - np.exp(-elapsed / 60)
            inspired[span] -= rng.uniform(30, 50) * staleness
            ventilation[span] = 1 + 0.3 * staleness
    return ventilation, inspired


def _wander(rng: np.random.Generator, count: int, time_constant_s: float) -> np.ndarray:
    """Stationary noise of unit variance that forgets itself over `time_constant_s`."""
    keep = np.exp(-1 / time_constant_s)
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.normal(size=count), zi=[keep * rng.normal()])[0]


def _arterial(ventilation: np.ndarray, inspired: np.ndarray, gradient_mmhg: float) -> np.ndarray:
    """Saturation at each second, from a mass balance of the oxygen in the lungs."""
    alveolar = [_ALVEOLAR_MMHG]
    for breath, oxygen in zip(ventilation[1:].tolist(), inspired[1:].tolist(), strict=True):
        supply = breath * (oxygen - alveolar[-1]) / (_INSPIRED_MMHG - _ALVEOLAR_MMHG)
        alveolar.append(alveolar[-1] + _UPTAKE_MMHG_PER_S * (supply - 1))
    return saturation(np.array(alveolar) - gradient_mmhg)


def simulate_experiment(
    name: str, seed: int = 0, *, strength: float = 1.0, recovery_s: float | None = None
) -> tuple[Recording, Recording]:
    """A reference and a test at 1 Hz, for "tissue", "breath_holding", "hyperventilation", "bag" or "control".

    Alveolar oxygen follows a mass balance; the finger sees it 15–30 s later; the oximeter averages 8 s and rounds.

    Parameters
    ----------
    name, seed
        The experiment, and the volunteer.
    strength
        Scales the change in breathing, from 0 to 2.
    recovery_s
        The reading is back to normal so many seconds after each impairment. By default the lungs set the pace.

    Returns
    -------
    reference, test
        The test's ``events`` say when breathing is impaired, so that any detector can be scored on it.
    """
    if name not in EXPERIMENTS:
        raise unknown("experiment", name, EXPERIMENTS)
    if not 0 <= strength <= 2 or (recovery_s is not None and not recovery_s > 0):
        raise InputError("strength must be from 0 to 2, and recovery_s positive.")
    rng = np.random.default_rng([seed, list(EXPERIMENTS).index(name)])
    ventilation, inspired = _breathing(name, rng)
    count = len(ventilation)
    usual, gradient_mmhg, delay = np.exp(0.15 * _wander(rng, count, 20)), rng.uniform(5, 18), rng.integers(15, 31)

    def reading(size: float) -> np.ndarray:
        breaths = usual * np.maximum(0, 1 + size * (ventilation - 1))
        arterial = _arterial(breaths, _INSPIRED_MMHG + size * (inspired - _INSPIRED_MMHG), gradient_mmhg)
        return np.convolve(np.pad(arterial, (int(delay) + 7, 0), mode="edge")[: count + 7], np.full(8, 1 / 8), "valid")

    shown = reading(strength)
    if recovery_s is not None:
        time_s, left = np.arange(count) - REFERENCE_S, np.zeros(count)
        for start, stop in EXPERIMENTS[name].impaired_s:
            left[time_s >= start] = np.clip(1 - (time_s[time_s >= start] - stop) / recovery_s, 0, 1)
        shown = left * shown + (1 - left) * reading(0)
    shown = shown + rng.normal(0, 0.7) + 0.3 * _wander(rng, count, 15)
    whole = Recording(np.minimum(np.round(shown), 100), name=name, simulated=True)
    spans = np.reshape(EXPERIMENTS[name].impaired_s, (-1, 2)).astype(float)
    events = pd.DataFrame({"start_s": spans[:, 0], "duration_s": spans[:, 1] - spans[:, 0], "label": "impairment"})
    return whole.between(0, REFERENCE_S), replace(whole.between(REFERENCE_S), events=events)
