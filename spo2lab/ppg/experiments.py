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
    """A simulated sensor, in place of the paper's test bench. Start with `Bench.generic`.

    Parameters
    ----------
    noise_pct
        The SD of the sensor's white noise at 100 Hz, in percent of the steady level.
    curves
        The methods to run, each with its `Calibration`.
    fs_hz
        The sampling rate.
    mains_hz
        The frequency of the mains hum.
    window_s
        The length of a window, at least 3 s.
    seed
        Of the simulation.

    Examples
    --------
    >>> from spo2lab import ppg
    >>> bench = ppg.Bench.generic(noise_pct=0.02).only("autocorrelation")
    >>> bench
    Bench(noise_pct=0.02, fs_hz=100, mains_hz=50, window_s=6, seed=0: autocorrelation)
    >>> round(bench.run(120, spo2=90, perfusion_pct=0.5).spo2.mean())
    90
    """

    noise_pct: float
    curves: Curves
    fs_hz: float = 100
    mains_hz: float = 50
    window_s: float = 6
    seed: int = 0

    def __repr__(self) -> str:
        names = ("noise_pct", "fs_hz", "mains_hz", "window_s")
        settings = ", ".join(f"{name}={getattr(self, name):.4g}" for name in names)
        return f"Bench({settings}, seed={self.seed}: {', '.join(self.curves)})"

    @classmethod
    def generic(cls, noise_pct: float, **settings: Any) -> "Bench":
        """Make a bench that is not yet calibrated.

        Parameters
        ----------
        noise_pct
            The SD of the sensor's noise, in percent of the steady level.
        **settings
            Any of `fs_hz`, `mains_hz`, `window_s` and `seed`.

        Returns
        -------
        Bench
            It runs every method, the circular form included, with the generic line.
        """
        return cls(noise_pct, dict.fromkeys([*METHODS, "circular"], GENERIC), **settings)

    def light(self, duration_s: float, trial: Iterable[int] = (), **finger: Any) -> Light:
        """Simulate a finger on this sensor.

        Parameters
        ----------
        duration_s
            The length of the recording, in seconds.
        trial
            A list of whole numbers that names the trial. Each trial has its own noise.
        **finger
            Any of these:

            - `spo2`: in percent, by default 96. Give several values to move through them evenly.
            - `perfusion_pct`: the pulse's height in percent of the steady level, by default 3.
            - `pulse_bpm`: by default 70.
            - `variation`: the SD of a beat's length as a share of it, by default 0.02.
            - `noise_pct`: in place of the bench's.
            - `motion`: a value for each sample, in heights of the pulse. It is added to both channels alike.

        Returns
        -------
        Light
            With the true SpO2 and pulse rate as its references.
        """
        sensor: dict[str, Any] = {"noise_pct": self.noise_pct, "fs_hz": self.fs_hz, "mains_hz": self.mains_hz}
        return simulate(duration_s, **{**sensor, **finger}, seed=(self.seed, *trial))

    def run(self, duration_s: float, trial: Iterable[int] = (), **finger: Any) -> pd.DataFrame:
        """Simulate a finger, and run the bench's methods on it.

        Parameters
        ----------
        duration_s, trial, **finger
            As for `Bench.light`.

        Returns
        -------
        DataFrame
            The table of `compare`.
        """
        return compare(self.light(duration_s, trial, **finger), self.curves, self.window_s)

    def only(self, *methods: str) -> "Bench":
        """Choose which methods run.

        Parameters
        ----------
        *methods
            Names among the bench's `curves`.

        Returns
        -------
        Bench
            A copy with only those methods.
        """
        return replace(self, curves={method: self.curves[method] for method in methods})

    def over_seeds(self, experiment: Callable[["Bench"], pd.DataFrame], count: int) -> pd.DataFrame:
        """Repeat an experiment with different seeds.

        Parameters
        ----------
        experiment
            A function that takes a bench and returns a table, such as `sweep_saturation`.
        count
            How many seeds to use, from the bench's own upwards.

        Returns
        -------
        DataFrame
            The tables joined together, with a column `seed`.
        """
        seeds = range(self.seed, self.seed + count)
        return pd.concat([experiment(replace(self, seed=seed)).assign(seed=seed) for seed in seeds])

    def calibrated(self, sweep: pd.DataFrame) -> "Bench":
        """Fit each method's curve from the ratio to SpO2.

        Parameters
        ----------
        sweep
            Windows over a range of saturations, as `sweep_saturation` gives them.

        Returns
        -------
        Bench
            A copy with the fitted curves.
        """
        groups = sweep.groupby("method", sort=False)
        return replace(self, curves={name: Calibration.fit(x["ratio"], x["reference_spo2"]) for name, x in groups})


def fit_noise(target_sd: float, duration_s: float, seed: int = 0) -> float:
    """Find the sensor noise at which autocorrelation has a given scatter, at a perfusion of 0.2% and an SpO2 of 94%.

    The paper gives no noise level, so we fit it to that cell of its Table 1, with its windows of 6 s. The SD is nearly
    proportional to the noise, so three rescalings are enough.

    Parameters
    ----------
    target_sd
        The SD of SpO2 to reach, in points.
    duration_s
        The seconds to simulate for each attempt.
    seed
        Of the simulation.

    Returns
    -------
    float
        The `noise_pct` for a `Bench`.
    """
    noise_pct = 0.02
    for _ in range(3):
        bench = Bench.generic(noise_pct, seed=seed).only("autocorrelation")
        noise_pct *= (
            target_sd / bench.run(duration_s, [1], perfusion_pct=FITTED_CELL[0], spo2=FITTED_CELL[1]).spo2.std()
        )
    return float(noise_pct)


def sweep_saturation(bench: Bench) -> pd.DataFrame:
    """Simulate the paper's calibration (§3.1), at a perfusion of 3% and 75 beats a minute.

    Parameters
    ----------
    bench
        The sensor and its methods.

    Returns
    -------
    DataFrame
        The rows of `compare` for ten windows at each SpO2 from 36% to 100%, in steps of 4 points.
    """
    levels = range(36, 101, 4)
    runs = [bench.run(10 * bench.window_s, [2, level], spo2=level, pulse_bpm=75) for level in levels]
    return pd.concat(runs, ignore_index=True)


def run_cells(bench: Bench, cells: pd.DataFrame, duration_s: float) -> pd.DataFrame:
    """Simulate the paper's test of weak pulses (§3.2).

    Parameters
    ----------
    bench
        The sensor and its methods.
    cells
        A row for each finger, with its `perfusion_pct` and its true SpO2 as `preset`.
        ``published_table("tan_table_1")`` gives the paper's.
    duration_s
        The seconds to simulate for each row.

    Returns
    -------
    DataFrame
        The rows of `compare`, with the perfusion index as `pi`, and `preset`.
    """
    runs = [
        bench.run(duration_s, [3, number], perfusion_pct=perfusion, spo2=preset).assign(pi=perfusion, preset=preset)
        for number, (perfusion, preset) in enumerate(zip(cells["perfusion_pct"], cells["preset"], strict=True))
    ]
    return pd.concat(runs, ignore_index=True)


def table_1(windows: pd.DataFrame, printed: pd.DataFrame) -> pd.DataFrame:
    """Set the paper's Table 1 beside our simulation of it.

    Parameters
    ----------
    windows
        What `run_cells` gives.
    printed
        The paper's table, from ``published_table("tan_table_1")``.

    Returns
    -------
    DataFrame
        The mean and SD of SpO2 in each cell: the paper's, and those of the linear and circular autocorrelations.
    """
    table = printed.set_index(["perfusion_pct", "preset"]).set_axis(["Paper mean", "Paper SD"], axis="columns")
    for method, form in (("autocorrelation", "Linear"), ("circular", "Circular")):
        spo2 = windows[windows["method"] == method].groupby(["pi", "preset"])["spo2"]
        table[f"{form} mean"], table[f"{form} SD"] = spo2.mean(), spo2.std()
    return table.rename_axis(["PI (%)", "Preset SpO₂"])


def map_accuracy(bench: Bench, perfusions: Iterable[float], noises: list[float], duration_s: float) -> pd.DataFrame:
    """Score each method over a grid of perfusion and noise, on a simulated fall from 99% to 70%.

    Parameters
    ----------
    bench
        The sensor, with the three methods of `estimate`.
    perfusions
        Perfusion indices, in percent.
    noises
        Multiples of the bench's noise.
    duration_s
        The length of each fall, in seconds.

    Returns
    -------
    DataFrame
        The columns of `score` for each `pi`, `noise` and `method`. A row `passes` if its A_rms is at most 3 points,
        with at least 80% of the windows answered.
    """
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
    """Score the methods and their rivals in seven kinds of simulated motion, at a perfusion of 0.2% and 96% SpO2.

    "unguarded" is the paper's method with no test for a pulse. The other rivals run on one window, and again on as long
    a stretch as the robust method may use. All rivals use the generic line, which is exact for the simulator.

    Parameters
    ----------
    bench
        The sensor, with the three methods of `estimate`.
    size
        The motion has the power of a sinusoid this many times as high as the pulse.
    duration_s
        The seconds to simulate for each kind.
    pulse_bpm
        The finger's pulse rate.
    brief
        Whether to run only the bursts that fill a fifth of the time, with "unguarded" as the only rival.

    Returns
    -------
    DataFrame
        The table of `score`, by `motion` and `method`.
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
