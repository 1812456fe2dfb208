"""The pulse rate in movement as a task for `evaluate.compare`, with the simple methods that a tracker must beat."""

import copy
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import find_peaks

from spo2lab.core.checks import as_numbers
from spo2lab.core.errors import InputError
from spo2lab.core.gaps import fill_gaps
from spo2lab.evaluate.look_ahead import Audit
from spo2lab.evaluate.measures import by_patient_ratio
from spo2lab.evaluate.task import Measure, Scored, Task
from spo2lab.ppg.correlation import SHORTEST_PERIOD, Lagged
from spo2lab.ppg.filters import RATE_HZ, split
from spo2lab.ppg.light import Light
from spo2lab.ppg.pulse import find_period
from spo2lab.ppg.reading import read_lights
from spo2lab.ppg.tracker import check_windows, cut, pulse_spectra, track_pulse

_EXCERPT = 60  # windows, on which the audit is thorough
_REPEATS = 12  # of a random model on each future. Chance parts twelve from twelve once in a million tries
_ROUNDING_BPM = 1e-4


class PulseTask(Task):
    """What is the pulse rate in each window of light?

    The data are `Light`s with a reference pulse, or what `read_lights` reads. A model's ``pulse(light)`` gives beats a
    minute for each whole window, or NaN to decline. It gets the light without its references, and is audited for
    reading samples after a window. ``mae_bpm`` is each recording's mean absolute error, averaged over the recordings.

    Parameters
    ----------
    window_s, step_s
        Window i covers the seconds from ``i * step_s`` up to ``i * step_s + window_s``.

    Examples
    --------
    >>> from spo2lab import evaluate, ppg
    >>> runs = [ppg.simulate_exercise(moving_s=60, seed=seed) for seed in range(2)]
    >>> task = ppg.PulseTask()
    >>> evaluate.compare(task, task.models(), runs).table.index[0]
    'tracker'
    """

    method = "pulse"
    may_abstain = True
    measures: ClassVar = {
        "mae_bpm": Measure("Mean error (bpm)", ".2f", less_is_better=True),
        "within_5_bpm": Measure("Within 5 bpm", ".1%"),
    }

    def __init__(self, window_s: float = 8, step_s: float = 2) -> None:
        check_windows(window_s, step_s)
        self.window_s, self.step_s = window_s, step_s

    def models(self) -> dict[str, Any]:
        """Give the shipped methods and their naive rivals, for `evaluate.compare`.

        Returns
        -------
        dict
            Our "tracker", the paper's "autocorrelation", the conventional "peak_valley", the spectrum's "highest_peak",
            and a "constant" that ignores the light.
        """
        methods = {
            "tracker": _tracker,
            "autocorrelation": _autocorrelation,
            "peak_valley": _peak_valley,
            "highest_peak": _highest_peak,
        }
        return {name: _Method(method, self) for name, method in methods.items()} | {"constant": _Constant(self)}

    def read(self, data: Any, name: str = "data") -> list[Light]:
        lights: list[Light] = []
        for part in data if isinstance(data, Iterable) and not isinstance(data, str) else [data]:
            if isinstance(part, str | os.PathLike):
                found, _, skipped = read_lights(part)
                if skipped:
                    raise InputError(f"{skipped[0]} To leave that file out, give the lights from ppg.read_lights.")
                lights += found
            elif isinstance(part, Light):
                lights.append(part)
            else:
                raise InputError(f"{name} must be Lights, or name their files, not {type(part).__name__}.")
        if not lights:
            raise InputError(f"{name} holds no recording.")
        for light in lights:
            if self.questions(light).empty:
                raise InputError(f"{light.name} has no whole window of {self.window_s:g} s with a reference pulse.")
        return lights

    def signals(self, case: Light) -> list[np.ndarray]:
        return [case.channels]

    def questions(self, case: Light) -> pd.DataFrame:
        """Each window's `place` and `truth`: its mean reference pulse, where at least half of that is known."""
        starts, length = self._cut(case)
        truth = np.full(len(starts), np.nan)
        if case.pulse_bpm is not None:
            span = max(length - round(case.averaged_s * case.fs_hz), 1)
            means = pd.Series(case.pulse_bpm).rolling(span, min_periods=(span + 1) // 2).mean().to_numpy()
            truth = means[starts + (length + span - 1) // 2]
        return pd.DataFrame({"place": np.arange(len(starts)), "truth": truth}).dropna()

    def ask(self, answer: Callable[..., Any], case: Light) -> np.ndarray:
        blind = copy.deepcopy(replace(case, spo2=None, pulse_bpm=None, moving=None))
        pulse_bpm, count = as_numbers(answer(blind), "Its pulse"), len(self._cut(case)[0])
        if pulse_bpm.shape not in ((count,), (count, 1)):
            raise InputError(f"its pulse has the wrong length or shape, {pulse_bpm.shape} for {count:,} windows.")
        if np.isinf(pulse_bpm).any():
            raise InputError("its pulse is infinite in places. Give NaN to decline a window.")
        return pulse_bpm.flatten()

    def measure(self, questions: pd.DataFrame, answers: np.ndarray, drawn: np.ndarray) -> dict[str, np.ndarray]:
        error = (questions["truth"] - answers).abs()
        each = questions.assign(mae_bpm=error, within_5_bpm=error <= 5).groupby("case").mean()
        return {name: by_patient_ratio(each[name], 1, each["patient"], drawn) for name in self.measures}

    def describe(self, questions: pd.DataFrame, who: str) -> str:
        return (
            f"The pulse in {len(questions):,} windows of {self.window_s:g} s, from {who}. "
            f"The reference runs from {questions['truth'].min():.0f} to {questions['truth'].max():.0f} beats a minute."
        )

    def audit(self, scored: Sequence[Scored]) -> Audit:
        """In several places of an excerpt; then, in each fold, in the middle of a whole recording."""
        order = sorted(scored, key=lambda one: np.isfinite(one.answers).mean())
        places = [(one, one.case, 0.5) for one in {one.fold: one for one in order}.values()]
        excerpt = order[-1].case.between(0, self.window_s + _EXCERPT * self.step_s)
        places = [(order[-1], excerpt, share) for share in (0.1, 0.35, 0.6, 0.85)] + places
        trials, random = 0, False
        for one, light, share in places:
            starts, length = self._cut(light)
            last = int(share * len(starts))  # the last window whose answer must not move
            try:
                before = [one.ask(light) for _ in range(2)]
            except Exception:  # an excerpt may be too short for it
                continue
            if random := random or not np.allclose(before[0], before[1], 0, _ROUNDING_BPM, equal_nan=True):
                before += [one.ask(light) for _ in range(_REPEATS - 2)]
            for future in _futures(light, starts[last] + length):
                try:
                    after = [one.ask(future) for _ in range(_REPEATS if random else 1)]
                except Exception:
                    continue
                trials += 1
                if (moved := _apart(*(np.array(x)[:, : last + 1] for x in (before, after)))).any():
                    ahead_s = (last - moved.argmax()) * self.step_s + 1 / light.fs_hz
                    return Audit(True, round(ahead_s, 3), "window", random, trials)
        if not trials:
            raise InputError("it failed on every recording whose future was changed.")
        return Audit(False, 0, "", random, trials)

    def _cut(self, light: Light) -> tuple[np.ndarray, int]:
        return cut(len(light.ir), light.fs_hz, self.window_s, self.step_s)


def _futures(light: Light, first: int) -> list[Light]:
    """The light cut off before sample `first`, and with a strong rhythm added to all its signals from there on."""
    rhythm = np.sin(2 * np.pi * 1.7 * light.time_s + 1) * (np.arange(len(light.ir)) >= first)
    signals = {name: getattr(light, name) for name in ("red", "ir", "one_colour", "acceleration")}
    changed = {
        name: (x.T + 5 * pd.DataFrame(x).stack().std() * rhythm).T for name, x in signals.items() if x is not None
    }
    return [light.between(0, first / light.fs_hz), replace(light, **changed)]


def _apart(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """For each window, whether every answer of one set lies over every answer of the other. NaN counts as lowest."""
    before, after = np.nan_to_num(before, nan=-1e9), np.nan_to_num(after, nan=-1e9)
    return np.maximum(before.min(axis=0) - after.max(axis=0), after.min(axis=0) - before.max(axis=0)) > _ROUNDING_BPM


def _tracker(task: PulseTask, light: Light) -> pd.Series:
    return track_pulse(light.channels, light.fs_hz, light.acceleration, task.window_s, task.step_s)["pulse_bpm"]


def _waves(task: PulseTask, light: Light) -> np.ndarray:
    """Each window after the paper's filters, as the mean of its channels at equal size."""
    starts, length = task._cut(light)
    raw = sliding_window_view(light.channels, length, axis=0)[starts].astype(float)
    for row, channel in np.argwhere(~np.isfinite(raw).all(axis=-1)):
        wave = raw[row, channel]
        wave[:] = np.nan_to_num(fill_gaps(np.where(np.isfinite(wave), wave, np.nan), "line"))
    _, ac = split(raw, light.fs_hz)
    return (ac / np.maximum(ac.std(axis=-1, keepdims=True), 1e-300)).mean(axis=1)


def _autocorrelation(task: PulseTask, light: Light) -> np.ndarray:
    """The paper's method: the period of each window's autocorrelation."""
    waves = _waves(task, light)
    period, likeness = find_period(Lagged.of(np.stack([waves, waves]), np.ones(waves.shape, dtype=bool)))
    return np.where(likeness > -1, 60 * RATE_HZ / period, np.nan)


def _peak_valley(task: PulseTask, light: Light) -> list[float]:
    """The conventional method: the median time between the peaks that rise an SD or more from their valleys."""
    beats = (find_peaks(wave, distance=SHORTEST_PERIOD, prominence=wave.std())[0] for wave in _waves(task, light))
    return [60 * RATE_HZ / np.median(np.diff(at)) if len(at) > 1 else np.nan for at in beats]


def _highest_peak(task: PulseTask, light: Light) -> np.ndarray:
    """The highest peak of each window's spectrum, after the tracker's own filter."""
    spectra = pulse_spectra(light.channels, light.fs_hz, None, task.window_s, task.step_s)
    return np.where(spectra.raw.any(axis=1), spectra.rates_bpm[spectra.raw.argmax(axis=1)], np.nan)


@dataclass(frozen=True)
class _Method:
    """One of the functions above, on a task's windows."""

    function: Callable[[PulseTask, Light], Any]
    task: PulseTask

    def __repr__(self) -> str:
        return f"{self.function.__name__.lstrip('_')}(window_s={self.task.window_s:g}, step_s={self.task.step_s:g})"

    def __call__(self, light: Light) -> Any:
        return self.function(self.task, light)


class _Constant:
    """Ignores the light, and gives the median pulse of the recordings that it was fitted on."""

    def __init__(self, task: PulseTask) -> None:
        self.task, self.pulse_bpm = task, np.nan

    def __repr__(self) -> str:
        return f"constant({'not fitted' if np.isnan(self.pulse_bpm) else f'{self.pulse_bpm:.0f} bpm'})"

    def fit(self, lights: list[Light]) -> Self:
        self.pulse_bpm = pd.concat(map(self.task.questions, lights))["truth"].median()
        return self

    def pulse(self, light: Light) -> np.ndarray:
        return np.full(len(self.task._cut(light)[0]), self.pulse_bpm)
