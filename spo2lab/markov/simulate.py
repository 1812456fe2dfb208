"""The four breathing experiments of §3, simulated. The constants are textbook physiology, not fits to the paper."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from spo2lab.errors import unknown
from spo2lab.recording import Recording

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


def simulate_experiment(name: str, seed: int = 0) -> tuple[Recording, Recording]:
    """One volunteer's reference and test at 1 Hz.

    Alveolar oxygen follows a mass balance; the finger sees it 15–30 s later; the oximeter averages 8 s and rounds.
    """
    if name not in EXPERIMENTS:
        raise unknown("experiment", name, EXPERIMENTS)
    rng = np.random.default_rng([seed, list(EXPERIMENTS).index(name)])
    ventilation, inspired = _breathing(name, rng)
    count = len(ventilation)
    ventilation = ventilation * np.exp(0.15 * _wander(rng, count, 20))
    alveolar = np.full(count, _ALVEOLAR_MMHG)
    for t in range(1, count):
        supply = ventilation[t] * (inspired[t] - alveolar[t - 1]) / (_INSPIRED_MMHG - _ALVEOLAR_MMHG)
        alveolar[t] = alveolar[t - 1] + _UPTAKE_MMHG_PER_S * (supply - 1)
    arterial = saturation(alveolar - rng.uniform(5, 18))
    delayed = np.pad(arterial, (int(rng.integers(15, 31)) + 7, 0), mode="edge")[: count + 7]
    shown = np.convolve(delayed, np.full(8, 1 / 8), "valid") + rng.normal(0, 0.7) + 0.3 * _wander(rng, count, 15)
    whole = Recording(np.minimum(np.round(shown), 100), name=name, simulated=True)
    return whole.between(0, REFERENCE_S), whole.between(REFERENCE_S)
