"""The early warning's question as a task for `evaluate.compare`."""

import copy
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from spo2lab.core.checks import as_numbers, finite
from spo2lab.core.errors import InputError
from spo2lab.core.recording import Recording
from spo2lab.evaluate.cohort_audit import audit_cohort
from spo2lab.evaluate.look_ahead import Audit
from spo2lab.evaluate.task import Measure, Scored, Task, other_settings
from spo2lab.io.oximeter import as_recordings
from spo2lab.warning import measures
from spo2lab.warning.falls import busiest_start_s, moments
from spo2lab.warning.rivals import shipped_models


class FallTask(Task):
    """Will SpO2 fall to `critical` percent or less within `horizon_s`?

    The data are recordings. A model's ``risk(recording)`` gives a score for each sample, higher for more danger. It is
    scored at the `moments`, where a missing score ranks lowest, and it is audited for looking ahead. A scorer's events,
    stages and exclusions are hindsight, so ``risk`` gets none of them; ``fit`` does.

    The measures are ``average_precision`` and ``auroc``. Both are also given for the median patient (``median_``) and
    for falls after five quiet minutes (``first_fall_``).

    Parameters
    ----------
    horizon_s
        How far ahead to warn, in seconds.
    critical
        The level to warn of, in percent.

    Examples
    --------
    >>> from spo2lab import evaluate, forecast
    >>> nights = forecast.simulate_cohort(3, 1200)
    >>> evaluate.compare(FallTask(), {"low": lambda night: -night.spo2}, nights).table.at["low", "looks_ahead"].item()
    False
    """

    method = "risk"
    other_models = "Wrap a scikit-learn classifier in forecast.Classifier."
    measures: ClassVar = {
        name: Measure(measures.MEASURES[name], is_median=name.startswith("median"))
        for name in ("average_precision", *measures.MEASURES)
    }
    headline = ("auroc", "average_precision", "median_average_precision", "first_fall_average_precision")

    def __init__(self, horizon_s: float = 20, critical: float = 89) -> None:
        if not 1 < finite(critical, "critical") < 100:
            raise InputError(f"critical must be a percentage under 100, such as 89, not {critical:g}.")
        finite(horizon_s, "horizon_s", 0)
        self.horizon_s, self.critical = horizon_s, critical

    def remarks(self, model: Any) -> list[str]:
        return other_settings(model, horizon_s=self.horizon_s, critical=self.critical)

    def models(self) -> dict[str, Any]:
        """The shipped models and the naive rivals, set for this question.

        Returns
        -------
        dict
            Unfitted models by name, as `shipped_models` gives them.
        """
        return shipped_models(self.horizon_s, self.critical)

    def read(self, data: Any, name: str = "data") -> list[Recording]:
        return as_recordings(data, name)

    def signals(self, case: Recording) -> list[np.ndarray]:
        return [case.spo2]

    def questions(self, case: Recording) -> pd.DataFrame:
        return moments(case, self.horizon_s, self.critical).rename(columns={"sample": "place", "falls": "truth"})

    def ask(self, answer: Callable[..., Any], case: Recording) -> np.ndarray:
        live = copy.deepcopy(case)  # the audit guards the truth, which is the future
        vars(live).update(events=None if case.events is None else case.events[:0].copy(), stages=None, exclusions=None)
        scores = as_numbers(answer(live), "Its risk")
        if scores.shape not in ((len(case),), (len(case), 1)):
            raise InputError(f"its risk has the wrong length or shape, {scores.shape} for {len(case):,} samples.")
        return scores.flatten()

    def measure(self, questions: pd.DataFrame, answers: np.ndarray, drawn: np.ndarray) -> dict[str, np.ndarray]:
        falls, quiet, patient = (questions[name].to_numpy() for name in ("truth", "quiet", "patient"))
        return measures.measure(falls, quiet, answers, patient, drawn[1:])

    def describe(self, questions: pd.DataFrame, who: str) -> str:
        falls, quiet = questions["truth"], questions["quiet"]
        first = f", as do {falls[quiet].mean():.1%} of those after five quiet minutes" if quiet.any() else ""
        never = f" SpO₂ never falls to {self.critical:g}% after a scored moment, so no model can be ranked."
        return (
            f"Of {len(falls):,} moments in {who}, {falls.mean():.1%} precede a fall to {self.critical:g}% within "
            f"{self.horizon_s:g} s{first}.{'' if falls.any() else never}"
        )

    def audit(self, scored: Sequence[Scored]) -> Audit:
        return audit_cohort(
            scored,
            lambda recording: int(np.count_nonzero(np.diff(recording.spo2 <= self.critical))),
            lambda recording, length_s: busiest_start_s(recording, self.critical, length_s),
        )
