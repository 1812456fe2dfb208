"""The paper's experiments and ours, on the simulator."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from spo2lab.ppg.calibration import GENERIC, Calibration
from spo2lab.ppg.estimation import METHODS
from spo2lab.ppg.light import Light
from spo2lab.ppg.movement.motion import MEMORY_S
from spo2lab.ppg.movement.rivals import RIVALS, unguarded
from spo2lab.ppg.pools import Pools
from spo2lab.ppg.scores import Curves, compare, score
from spo2lab.ppg.simulate import bursts, shaking, simulate

FITTED_CELL = (0.2, 94)  # the perfusion index and SpO2 of the one cell of Table 1 that sets the noise
RAMP = (99, 70)  # the saturations over which A_rms is taken
PASS_ARMS, PASS_ANSWERED = 3, 0.8
SHAKES_S = ((1, 4), (9, 11))  # the paper's Figure 7
BURSTS = "Bursts,\n20% of time"


@dataclass(frozen=True)
class Bench:
    """A simulated sensor: its noise, its rate, and each method's calibration on it."""

    noise_pct: float
    curves: Curves
    fs_hz: float = 100
    mains_hz: float = 50
    window_s: float = 6
    seed: int = 0

    @classmethod
    def generic(cls, noise_pct: float, **settings: Any) -> "Bench":
        """Before calibration: every method, the circular form included, on the generic line."""
        return cls(noise_pct, dict.fromkeys([*METHODS, "circular"], GENERIC), **settings)

    def light(self, duration_s: float, trial: Iterable[int] = (), **finger: Any) -> Light:
        """Simulate a finger. Each `trial` has noise of its own.

        `finger` may set `spo2` (one value, or several to move through), `perfusion_pct`, `pulse_bpm`, `variation` (the
        relative SD of a beat's length), `noise_pct`, and `motion` (a series, in heights of the pulse).
        """
        sensor: dict[str, Any] = {"noise_pct": self.noise_pct, "fs_hz": self.fs_hz, "mains_hz": self.mains_hz}
        return simulate(duration_s, **{**sensor, **finger}, seed=(self.seed, *trial))

    def run(self, duration_s: float, trial: Iterable[int] = (), **finger: Any) -> pd.DataFrame:
        """Simulate, and `compare` the methods."""
        return compare(self.light(duration_s, trial, **finger), self.curves, self.window_s)

    def only(self, *methods: str) -> "Bench":
        """The same bench with fewer methods."""
        return replace(self, curves={method: self.curves[method] for method in methods})

    def over_seeds(self, experiment: Callable[["Bench"], pd.DataFrame], count: int) -> pd.DataFrame:
        """The rows that `experiment` gives on this bench and on those with the next seeds, with a column `seed`."""
        seeds = range(self.seed, self.seed + count)
        return pd.concat([experiment(replace(self, seed=seed)).assign(seed=seed) for seed in seeds])

    def calibrated(self, sweep: pd.DataFrame) -> "Bench":
        """The same bench with Eq. 2 fitted, for each method, to the windows of `sweep`."""
        groups = sweep.groupby("method", sort=False)
        return replace(self, curves={name: Calibration.fit(x["ratio"], x["reference_spo2"]) for name, x in groups})


def fit_noise(target_sd: float, duration_s: float, seed: int = 0) -> float:
    """The noise at which autocorrelation has this SD in FITTED_CELL, with the paper's 6 s windows.

    The SD is nearly proportional to the noise, so rescaling converges at once.
    """
    noise_pct = 0.02
    for _ in range(3):
        bench = Bench.generic(noise_pct, seed=seed).only("autocorrelation")
        noise_pct *= (
            target_sd / bench.run(duration_s, [1], perfusion_pct=FITTED_CELL[0], spo2=FITTED_CELL[1]).spo2.std()
        )
    return float(noise_pct)


def sweep_saturation(bench: Bench) -> pd.DataFrame:
    """§3.1: ten windows at each SpO2 from 36 to 100, at PI 3% and 75 bpm."""
    levels = range(36, 101, 4)
    runs = [bench.run(10 * bench.window_s, [2, level], spo2=level, pulse_bpm=75) for level in levels]
    return pd.concat(runs, ignore_index=True)


def run_cells(bench: Bench, cells: pd.DataFrame, duration_s: float) -> pd.DataFrame:
    """§3.2: the windows of each row of `cells`, which has `perfusion_pct` and `preset`."""
    runs = [
        bench.run(duration_s, [3, number], perfusion_pct=perfusion, spo2=preset).assign(pi=perfusion, preset=preset)
        for number, (perfusion, preset) in enumerate(zip(cells["perfusion_pct"], cells["preset"], strict=True))
    ]
    return pd.concat(runs, ignore_index=True)


def table_1(windows: pd.DataFrame, printed: pd.DataFrame) -> pd.DataFrame:
    """The printed cells beside the mean and SD of each form of the autocorrelation."""
    table = printed.set_index(["perfusion_pct", "preset"]).set_axis(["Paper mean", "Paper SD"], axis="columns")
    for method, form in (("autocorrelation", "Linear"), ("circular", "Circular")):
        spo2 = windows[windows["method"] == method].groupby(["pi", "preset"])["spo2"]
        table[f"{form} mean"], table[f"{form} SD"] = spo2.mean(), spo2.std()
    return table.rename_axis(["PI (%)", "Preset SpO₂"])


def map_accuracy(bench: Bench, perfusions: Iterable[float], noises: list[float], duration_s: float) -> pd.DataFrame:
    """Each method's scores over RAMP, for each perfusion index and each multiple of the bench's noise."""
    runs = [
        bench.only(*METHODS)
        .run(duration_s, [4], spo2=RAMP, perfusion_pct=perfusion, noise_pct=noise * bench.noise_pct)
        .assign(pi=perfusion, noise=noise)
        for perfusion in perfusions
        for noise in noises
    ]
    scores = score(pd.concat(runs), "pi", "noise").reset_index()
    return scores.assign(passes=(scores["arms"] <= PASS_ARMS) & (scores["answered"] >= PASS_ANSWERED))


def motion_trials(
    bench: Bench, size: float, duration_s: float, pulse_bpm: float = 70, brief: bool = False
) -> pd.DataFrame:
    """Scores at PI 0.2% and 96% SpO2, for each kind of motion, of the methods and their rivals.

    The rivals also get windows as long as the robust method's whole memory, and use the generic line, which is exact
    for the simulator. A `brief` trial has only the bursts that fill a fifth of the time, and no rivals.
    """
    always = [(-1, duration_s + 1)]
    kinds: dict[str, tuple[list, float | None]] = {
        "Still": ([], None),
        BURSTS: (bursts(duration_s, 0.2, seed=bench.seed), None),
        "Bursts,\n60% of time": (bursts(duration_s, 0.6, seed=bench.seed), None),
        "30 s spells,\n20% of time": (bursts(duration_s, 0.2, (30, 30), bench.seed), None),
        "Constant,\nrandom": (always, None),
        "Constant,\nat 1.9 Hz": (always, 1.9),
        "Constant, at\npulse's rate": (always, pulse_bpm / 60),
    }
    runs = []
    for kind, (spans_s, frequency_hz) in ({BURSTS: kinds[BURSTS]} if brief else kinds).items():
        motion = shaking(spans_s, duration_s, size, frequency_hz, bench.fs_hz, bench.seed)
        light = bench.light(duration_s, [6], perfusion_pct=0.2, pulse_bpm=pulse_bpm, motion=motion)
        runs.append(compare(light, bench.only(*METHODS).curves, bench.window_s).assign(motion=kind))
        runs.append(always_answering(light, "unguarded", unguarded, bench.window_s).assign(motion=kind))
        for window_s in () if brief else (bench.window_s, bench.window_s + MEMORY_S):
            for name, rival in RIVALS.items():
                runs.append(always_answering(light, f"{name}, {window_s:g} s", rival, window_s).assign(motion=kind))
    return score(pd.concat(runs), "motion")


def always_answering(light: Light, name: str, ratio: Callable[[Pools], np.ndarray], window_s: float) -> pd.DataFrame:
    """The windows of a method that has no test for a pulse, on the generic line."""
    found = pd.DataFrame({"spo2": GENERIC(ratio(light.pools(window_s))), "pulse_bpm": np.nan, "method": name})
    return found.join(light.references(window_s))
