"""The early warning's question as a task for `evaluate.compare`."""

import copy
import numbers
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from spo2lab.core.checks import as_numbers, finite
from spo2lab.core.errors import InputError
from spo2lab.core.recording import Recording
from spo2lab.evaluate import measures
from spo2lab.evaluate.look_ahead import Audit, audit
from spo2lab.evaluate.task import Measure, Scored, Task
from spo2lab.io.oximeter import as_recordings
from spo2lab.warning.falls import busiest_start_s, moments
from spo2lab.warning.rivals import shipped_models

_EXCERPT_S, _EXCERPT_SAMPLES = 1200, 300  # at least, for the audit's fifty calls
_KINDS = 3  # of recording to audit on: a model may treat each rate, or a missing pulse, in another way


class FallTask(Task):
    """Will SpO2 fall to `critical` percent or less within `horizon_s`?

    The data are recordings. A model's ``risk(recording)`` gives a score for each sample, higher for more danger. It is
    scored at the `moments`, where a missing score ranks lowest, and it is audited for looking ahead.
    """

    method = "risk"
    other_models = "Wrap a scikit-learn classifier in forecast.Classifier."
    measures: ClassVar = {name: Measure(measures.MEASURES[name]) for name in ("average_precision", *measures.MEASURES)}

    def __init__(self, horizon_s: float = 20, critical: float = 89) -> None:
        if not 1 < finite(critical, "critical") < 100:
            raise InputError(f"critical must be a percentage under 100, such as 89, not {critical:g}.")
        finite(horizon_s, "horizon_s", 0)
        self.horizon_s, self.critical = horizon_s, critical

    def models(self) -> dict[str, Any]:
        """The shipped models and the naive rivals by name, unfitted."""
        return shipped_models(self.horizon_s, self.critical)

    def read(self, data: Any, name: str = "data") -> list[Recording]:
        return as_recordings(data, name)

    def signals(self, case: Recording) -> list[np.ndarray]:
        return [case.spo2]

    def questions(self, case: Recording) -> pd.DataFrame:
        return moments(case, self.horizon_s, self.critical).rename(columns={"sample": "place", "falls": "truth"})

    def ask(self, answer: Callable[..., Any], case: Recording) -> np.ndarray:
        scores = as_numbers(answer(copy.deepcopy(case)), "Its risk")  # the audit guards the truth, which is the future
        if scores.shape not in ((len(case),), (len(case), 1)):
            raise InputError(f"its risk has the wrong length or shape, {scores.shape} for {len(case):,} samples.")
        return scores.flatten()

    def measure(self, questions: pd.DataFrame, answers: np.ndarray, drawn: np.ndarray) -> dict[str, np.ndarray]:
        falls, quiet, patient = (questions[name].to_numpy() for name in ("truth", "quiet", "patient"))
        return measures.measure(falls, quiet, answers, patient, drawn[1:])

    def describe(self, questions: pd.DataFrame, who: str) -> str:
        falls, quiet = questions["truth"], questions["quiet"]
        first = f", as do {falls[quiet].mean():.1%} of those after five quiet minutes" if quiet.any() else ""
        return (
            f"Of {len(falls):,} moments in {who}, {falls.mean():.1%} precede a fall to {self.critical:g}% within "
            f"{self.horizon_s:g} s{first}."
        )

    def remarks(self, model: Any) -> list[str]:
        return [
            f"It is set for {name} = {float(own):g}, and was scored at {asked:g}."
            for name, asked in vars(self).items()
            if isinstance(own := getattr(model, name, None), numbers.Real) and own != asked
        ]

    def audit(self, scored: Sequence[Scored]) -> Audit:
        """In depth on an excerpt of each kind of recording; then, in each fold, by cutting a whole recording in two."""
        order = sorted(scored, key=lambda one: (np.isnan(one.answers).all(), -self._crossings(one.case)))
        kinds: dict[tuple[float, bool], Scored] = {}
        for one in order:
            if one is order[0] or (self._crossings(one.case) and not np.isnan(one.answers).all()):
                kinds.setdefault((one.case.interval_s, one.case.pulse is None), one)
        trials = 0
        for one in list(kinds.values())[:_KINDS]:
            if (passed := self._audit_in_depth(one)).looks_ahead:
                return passed
            trials += passed.trials
        for one in [] if passed.random else {one.fold: one for one in order[::-1]}.values():
            try:
                half = one.ask(one.case.between(0, one.case.duration_s / 2))
            except Exception:  # too short for it
                continue
            trials += 1
            moved = not np.allclose(half, one.answers[: len(half)], 1e-6, 1e-9, True)
            if moved and (found := audit(one.ask, one.case, places=4)).looks_ahead:
                return found
        return replace(passed, trials=trials)

    def _crossings(self, recording: Recording) -> int:
        return int(np.count_nonzero(np.diff(recording.spo2 <= self.critical)))

    def _audit_in_depth(self, one: Scored) -> Audit:
        """On the stretch with the most falls, where a model's scores are most alive."""
        length_s = max(_EXCERPT_S, _EXCERPT_SAMPLES * one.case.interval_s)
        start_s = max(0, min(busiest_start_s(one.case, self.critical, length_s), one.case.duration_s - length_s))
        try:
            found = audit(one.ask, one.case.between(start_s, start_s + length_s))
        except Exception:  # it may need more than an excerpt
            return audit(one.ask, one.case, places=4)
        # In an excerpt, a long window looks like the whole recording.
        return (
            whole
            if found.extent == "recording" and (whole := audit(one.ask, one.case, places=4)).looks_ahead
            else found
        )
