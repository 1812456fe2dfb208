"""Telling a changed pattern of SpO2 from an unchanged one, as a task for `evaluate.compare`."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from spo2lab.core.checks import as_numbers
from spo2lab.core.errors import InputError
from spo2lab.core.recording import Recording
from spo2lab.evaluate.measures import pooled
from spo2lab.evaluate.task import Measure, Settings, Task
from spo2lab.io.oximeter import as_recordings
from spo2lab.markov.experiments import altered, stretches
from spo2lab.markov.williams_index import log_williams_index


class WilliamsIndex(Settings):
    """The paper's detector, with T = `window` and τ = `step` samples."""

    def __init__(self, window: int = 20, step: int = 5) -> None:
        self.window, self.step = window, step

    def score(self, reference: np.ndarray, test: np.ndarray) -> np.ndarray:
        """Minus ln WI of the latest whole window."""
        try:
            log_wi = log_williams_index(reference, test, self.window, self.step)
        except InputError:  # too few complete windows in the reference
            return np.full(len(test), np.nan)
        latest = (np.arange(len(test)) - self.window + 1) // self.step
        return np.append(-log_wi, np.nan)[np.maximum(latest, -1)]


class LevelDrop(Settings):
    """The plain rule: how far the median of the last `window` samples lies under the reference's."""

    def __init__(self, window: int = 20) -> None:
        self.window = window

    def score(self, reference: np.ndarray, test: np.ndarray) -> np.ndarray:
        """In points of SpO2."""
        return np.nanmedian(reference) - pd.Series(test).rolling(self.window).median().to_numpy()


class LevelAndSteps(LevelDrop):
    """A control chart of two figures of a window: its mean, and the mean size of its steps."""

    def score(self, reference: np.ndarray, test: np.ndarray) -> np.ndarray:
        """The larger of the mean's fall and the steps' rise, in SDs of the reference's windows, at least 0.1 points."""
        usual, now = (
            pd.DataFrame({"fall": -x, "steps": pd.Series(x).diff().abs()}).rolling(self.window, self.window - 1).mean()
            for x in (reference, test)
        )
        return ((now - usual.mean()) / usual.std().clip(lower=0.1)).max(axis="columns", skipna=False).to_numpy()


def _tests(recording: Recording) -> list[tuple[str, np.ndarray, np.ndarray]]:
    """Each condition, reference and test. They are shuffled, so that the order of calls tells a model nothing."""
    found = [
        (condition, reference.spo2, version.spo2)
        for reference, test in stretches(recording)
        for condition, version in altered(test).items()
    ]
    return [found[i] for i in np.random.default_rng(0).permutation(len(found))]


class ChangeTask(Task):
    """Has the pattern of SpO2 changed since a reference period?

    The data are recordings. Every ten minutes give five of reference and five of test, as in `challenge`. The test is
    scored as it is, lowered by 3 points, and made to swing by 1 and by 2 points. These changes are ours, and a
    recording's own desaturations count as no change.

    A model's ``score(reference, test)`` takes two arrays of SpO2 in percent. It gives a value for each sample of the
    test, higher for more change, or NaN to abstain. It may read the whole test. ``fit`` gets unaltered recordings.

    The measures are ``auroc``, and the same for the ``lowered_`` and the ``swing_`` tests alone.

    Examples
    --------
    >>> from spo2lab import evaluate, forecast
    >>> result = evaluate.compare(ChangeTask(), {"low": lambda before, now: -now}, forecast.simulate_cohort(2, 600))
    >>> bool(result.table.at["low", "lowered_auroc"] > 0.5)
    True
    """

    method, may_abstain = "score", True
    measures: ClassVar = {
        "auroc": Measure("AUROC"),
        "lowered_auroc": Measure("For a lower level"),
        "swing_auroc": Measure("For swings"),
    }

    def models(self) -> dict[str, Any]:
        """The Williams' Index, and two naive rivals: the drop in level, and a chart of level and steps."""
        return {"williams_index": WilliamsIndex(), "level_drop": LevelDrop(), "level_and_steps": LevelAndSteps()}

    def read(self, data: Any, name: str = "data") -> list[Recording]:
        return as_recordings(data, name)

    def signals(self, case: Recording) -> list[np.ndarray]:
        return [case.spo2]

    def questions(self, case: Recording) -> pd.DataFrame:
        tests = _tests(case)
        condition = (
            np.repeat(np.array([name for name, _, _ in tests], dtype=str), [len(test) for _, _, test in tests])
            if tests
            else np.empty(0, str)
        )
        place = np.flatnonzero(~np.isnan(np.concatenate([[], *(test for _, _, test in tests)])))
        return pd.DataFrame(
            {"place": place, "truth": condition[place] != "unaltered", "lowered": condition[place] == "lowered"}
        )

    def ask(self, answer: Callable[..., Any], case: Recording) -> np.ndarray:
        scores = [np.empty(0)]
        for _, reference, test in _tests(case):
            scores.append(as_numbers(answer(reference.copy(), test.copy()), "Its score").copy())
            if scores[-1].shape != test.shape:
                raise InputError(f"its score has the shape {scores[-1].shape}, and the test has {len(test)} samples.")
        return np.concatenate(scores)

    def measure(self, questions: pd.DataFrame, answers: np.ndarray, drawn: np.ndarray) -> dict[str, np.ndarray]:
        truth, lowered, patient = (questions[name].to_numpy() for name in ("truth", "lowered", "patient"))
        kept = zip(self.measures, (slice(None), ~truth | lowered, ~lowered), strict=True)
        return {name: pooled(truth[own], answers[own], patient[own], drawn[1:])[0] for name, own in kept}

    def describe(self, questions: pd.DataFrame, who: str) -> str:
        return f"{(~questions['truth']).sum():,} samples of {who} are scored as they are, and altered in three ways."
