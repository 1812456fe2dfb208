"""Apnoea minute by minute, as a task for `evaluate.compare`."""

import copy
import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from spo2lab.apnoea.minute_model import MinuteModel
from spo2lab.apnoea.night import BREATHING, RANGES, Night
from spo2lab.apnoea.reading import read_studies
from spo2lab.apnoea.rivals import BoostedTrees, Swing
from spo2lab.apnoea.study import SleepStudy
from spo2lab.core.checks import as_numbers, whole
from spo2lab.core.errors import InputError
from spo2lab.core.recording import Recording
from spo2lab.evaluate.cohort_audit import audit_cohort
from spo2lab.evaluate.look_ahead import Audit
from spo2lab.evaluate.measures import by_patient_ratio, pooled
from spo2lab.evaluate.task import Measure, Scored, Task, other_settings

CALM_MIN = 5  # without apnoea, before a new run
_START = datetime(2000, 1, 1)  # of a night under audit, so that an excerpt tells where it was cut


def passes_over(model: Any, night: Night) -> bool:
    """Whether a model names its `channels`, and the night has none of them."""
    return not set(getattr(model, "channels", night.channels)) & set(night.channels)


def _copy(night: Night, labels: np.ndarray | None) -> Night:
    """With samples of its own for a model to spoil. It shares the store of features, which knows stale ones."""
    own = copy.copy(night)
    vars(own).update({name: getattr(night, name).copy() for name in night.channels}, labels=copy.copy(labels))
    return own


class MinuteTask(Task):
    """Does a minute hold an apnoea?

    The data are `Night`s or sleep studies, or files with labels. A model's ``probability(night)`` gives one value for
    each of ``night.minutes``, or NaN to abstain. The night that it is asked about has only NaN for labels.
    For a model that reads the airflow or the ECG-derived respiration, give ``study.night(breathing=True)``.

    The measures are ``auroc``, ``average_precision`` and, for probabilities, ``accuracy``. A forecast also has
    ``new_run_auroc``, over the forecasts that were made after five minutes without apnoea.

    Parameters
    ----------
    ahead_min
        With 0, a model may read the whole night. With k ≥ 1 it forecasts: minute m may use only the samples before
        second 60 (m − k + 1), and the model is audited for that.

    Examples
    --------
    >>> from spo2lab import apnoea, evaluate
    >>> task = MinuteTask()
    >>> evaluate.compare(task, {"swing": task.models()["swing"]}, apnoea.simulate_studies(2, 0.5)).patients
    2
    """

    method, may_abstain = "probability", True
    measures: ClassVar = {
        "auroc": Measure("AUROC"),
        "average_precision": Measure("Average precision"),
        "accuracy": Measure("Accuracy", ".1%"),
    }

    def __init__(self, ahead_min: int = 0) -> None:
        self.ahead_min = whole(ahead_min, "ahead_min", 0)
        if self.ahead_min:
            vars(self)["measures"] = {**self.measures, "new_run_auroc": Measure("AUROC for new runs")}

    def models(self) -> dict[str, Any]:
        """Our `MinuteModel`, and two naive rivals: the size of the swings, and stock boosted trees."""
        kinds = {"minute_model": MinuteModel, "swing": Swing, "boosted_trees": BoostedTrees}
        return {name: kind(self.ahead_min) for name, kind in kinds.items()}

    def read(self, data: Any, name: str = "data") -> list[Night]:
        if isinstance(data, str | os.PathLike):
            studies = read_studies(data)
            unusable = [f"{one.name}: it has neither SpO2 nor a heart rate." for one in studies if not one.gives_night]
            for message in studies.skipped + unusable:
                warnings.warn(f"Left out: {message}", stacklevel=2)
            data = [one for one in studies if one.gives_night]
        given = list(data) if isinstance(data, Iterable) else [data]
        if not given or not all(isinstance(one, Night | SleepStudy) for one in given):
            raise InputError(f"{name} must be a path, or one or more apnoea.Night or apnoea.SleepStudy objects.")
        return [one if isinstance(one, Night) else one.night() for one in given]

    def signals(self, case: Night) -> list[np.ndarray]:
        return [getattr(case, name) for name in case.channels if name in RANGES]

    def stratum(self, case: Night) -> bool:
        return not case.labelled

    def questions(self, case: Night) -> pd.DataFrame:
        label = pd.Series(case.labels, dtype=float)
        calm = label.rolling(CALM_MIN).sum().shift(self.ahead_min) == 0
        asked = pd.DataFrame({"place": np.arange(len(label)), "truth": label == 1, "calm": calm})
        return asked[label.notna() & (asked["place"] >= self.ahead_min)]

    def fit(self, model: Any, cases: list[Night]) -> Any:
        return model.fit([_copy(night, night.labels) for night in cases])

    def ask(self, answer: Callable[..., Any], case: Night) -> np.ndarray:
        unknown = np.full(case.minutes, np.nan)
        if passes_over(getattr(answer, "__self__", None), case):
            return unknown
        given = as_numbers(answer(_copy(case, None if case.labels is None else unknown)), "Its probability")
        if given.shape != (case.minutes,):
            raise InputError(f"the model gave {given.size} values for {case.minutes} minutes.")
        return given.copy()

    def measure(self, questions: pd.DataFrame, answers: np.ndarray, drawn: np.ndarray) -> dict[str, np.ndarray]:
        truth, calm, patient = (questions[name].to_numpy() for name in ("truth", "calm", "patient"))
        auroc, precision = pooled(truth, answers, patient, drawn[1:])
        right = ((answers >= 0.5) == truth) * (1 if ((answers >= 0) & (answers <= 1)).all() else np.nan)
        found = {"auroc": auroc, "average_precision": precision, "accuracy": by_patient_ratio(right, 1, patient, drawn)}
        if self.ahead_min:
            found["new_run_auroc"] = pooled(truth[calm], answers[calm], patient[calm], drawn[1:])[0]
        return found

    def describe(self, questions: pd.DataFrame, who: str) -> str:
        ahead = f" Each is forecast {self.ahead_min} min ahead." * bool(self.ahead_min)
        return (
            f"Of {len(questions):,} labelled minutes in {who}, {questions['truth'].mean():.1%} hold an apnoea.{ahead}"
        )

    def remarks(self, model: Any) -> list[str]:
        return other_settings(model, ahead_min=self.ahead_min)

    def audit(self, scored: Sequence[Scored]) -> Audit | None:
        if not self.ahead_min:
            return None
        live = [self._by_second(one) for one in scored]
        changes = {
            each.case: np.abs(np.diff(one.case.labels)) == 1
            for each, one in zip(live, scored, strict=True)
            if one.case.labelled
        }

        def busiest_s(recording: Recording, length_s: float) -> float:
            counts = pd.Series(changes.get(recording, [0]), dtype=float)[::-1].rolling(int(length_s // 60), 1).sum()
            return 60.0 * counts.idxmax() if len(counts) else 0

        def onsets(recording: Recording) -> int:
            return int(np.sum(changes.get(recording, 0)))

        alike: dict[tuple[str, ...], list[Scored]] = {}  # so that every breathing signal is tried
        for each, one in zip(live, scored, strict=True):
            if not np.isnan(each.answers).all():
                alike.setdefault(tuple(name for name in BREATHING if name in one.case.channels), []).append(each)
        audits = [audit_cohort(group, onsets, busiest_s, step=60) for group in list(alike.values()) or [live]]
        return max(audits, key=lambda audit: (audit.looks_ahead, audit.trials))

    def _by_second(self, one: Scored) -> Scored:
        """The night as a recording, whose answer at each second is the furthest forecast that may be made by then."""
        night = one.case

        def padded(values: np.ndarray | None, size: int) -> np.ndarray:
            kept = np.empty(0) if values is None else values[:size]
            return np.concatenate([kept, np.full(size - len(kept), np.nan)])

        def latest(forecasts: np.ndarray, seconds: int) -> np.ndarray:
            return padded(forecasts, seconds // 60 + self.ahead_min)[
                np.arange(1, seconds + 1) // 60 + self.ahead_min - 1
            ]

        def breathing(name: str, altered: Recording) -> np.ndarray:
            """A recording has no place for this signal, so it moves or goes missing wherever the audit alters one."""
            first, given = round(((altered.start or _START) - _START).total_seconds()), getattr(night, name)
            part = slice(first, first + len(altered))
            values, known = padded(given, seconds)[part], given[~np.isnan(given)]
            for now, was in ((altered.spo2, recording.spo2), (altered.pulse, recording.pulse)):
                if now is not None and was is not None:
                    same = np.isnan(now) & np.isnan(was[part])
                    values += np.where(same, 0, now - np.nan_to_num(was[part])) * (known.std() if len(known) else 0)
            return values

        def ask(altered: Recording) -> np.ndarray:
            size = 60 * (len(altered) // 60 + self.ahead_min)
            held = {"spo2": altered.spo2, "heart_rate": altered.pulse}
            held |= {name: breathing(name, altered) for name in BREATHING if name in night.channels}
            signals: Any = {name: padded(held[name], size) for name in night.channels}
            return latest(one.ask(replace(night, **signals, labels=np.full(size // 60, np.nan))), len(altered))

        seconds = min(night.duration_s, 60 * night.minutes)
        pulse = None if night.heart_rate is None else padded(night.heart_rate, seconds)
        recording = Recording(padded(night.spo2, seconds), pulse=pulse, start=_START, name=night.name)
        return Scored(recording, one.fold, latest(one.answers, seconds), ask)
