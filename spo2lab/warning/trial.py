"""One model through every fold, and through the audit. Whatever goes wrong stays with that model."""

import copy
import numbers
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from spo2lab.core.checks import as_numbers
from spo2lab.core.errors import InputError
from spo2lab.core.recording import Recording
from spo2lab.evaluate.folds import Plan
from spo2lab.evaluate.look_ahead import Audit, audit
from spo2lab.warning.falls import busiest_start_s

_EXCERPT_S, _EXCERPT_SAMPLES = 1200, 300  # at least, for the audit's fifty calls
_KINDS = 3  # of recording to audit on: a model may treat each rate, or a missing pulse, in another way


@dataclass
class Trial:
    """By position in the plan, the fitted model and its scores; none if it failed. No audit if it could not be done."""

    fitted: dict[int, Any] = field(default_factory=dict)
    risks: dict[int, np.ndarray] = field(default_factory=dict)
    audit: Audit | None = None
    notes: list[str] = field(default_factory=list)
    error: BaseException | None = None


def _risk(model: Any, recording: Recording) -> np.ndarray:
    scores = as_numbers(model.risk(copy.deepcopy(recording)), "Its risk")
    if scores.shape not in ((len(recording),), (len(recording), 1)):
        raise InputError(f"its risk has the wrong length or shape, {scores.shape} for {len(recording):,} samples.")
    return scores.flatten()


def _fit(model: Any, training: list[Recording]) -> Any:
    """A fresh copy, fitted, so that no fold remembers another's patients."""
    fresh = model() if callable(model) and (isinstance(model, type) or not hasattr(model, "risk")) else None
    if fresh is None:
        try:
            fresh = copy.deepcopy(model)
        except Exception as error:
            raise InputError(f"it cannot be copied for each fold ({error}). Give a function that makes it.") from error
    if not all(callable(getattr(fresh, method, None)) for method in ("fit", "risk")):
        raise InputError("it needs the methods fit and risk. Wrap a scikit-learn classifier in forecast.Classifier.")
    returned = fresh.fit(copy.deepcopy(training))
    return returned if callable(getattr(returned, "risk", None)) else fresh


def _excerpt(recording: Recording, critical: float) -> Recording:
    """The stretch with the most falls, where a model's scores are most alive."""
    length_s = max(_EXCERPT_S, _EXCERPT_SAMPLES * recording.interval_s)
    start_s = max(0, min(busiest_start_s(recording, critical, length_s), recording.duration_s - length_s))
    return recording.between(start_s, start_s + length_s)


def _audit(trial: Trial, plan: Plan, critical: float) -> Audit:
    """In depth on an excerpt of each kind of recording; then, in each fold, by cutting a whole recording in two."""

    def on(i: int, recording: Recording, places: int = 8) -> Audit:
        return audit(lambda altered: _risk(trial.fitted[i], altered), recording, places=places)

    falls = [int(np.count_nonzero(np.diff(recording.spo2 <= critical))) for recording in plan.scored]
    order = sorted(trial.risks, key=lambda i: (np.isnan(trial.risks[i]).all(), -falls[i]))
    kinds: dict[tuple[float, bool], int] = {}
    for i in order:
        if i == order[0] or (falls[i] and not np.isnan(trial.risks[i]).all()):
            kinds.setdefault((plan.scored[i].interval_s, plan.scored[i].pulse is None), i)
    trials = 0
    for i in list(kinds.values())[:_KINDS]:
        try:
            found: Audit | None = on(i, _excerpt(plan.scored[i], critical))
        except Exception:  # it may need more than an excerpt
            found = None
        if found is None or found.extent == "recording":  # which a long window also looks like, in an excerpt
            whole = on(i, plan.scored[i], 4)
            found = whole if found is None or whole.looks_ahead else found
        if found.looks_ahead:
            return found
        trials, passed = trials + found.trials, found
    for _, positions in [] if passed.random else plan.folds:
        recording = plan.scored[i := min(positions, key=order.index)]
        try:
            half = _risk(trial.fitted[i], recording.between(0, recording.duration_s / 2))
        except Exception:  # too short for it
            continue
        trials += 1
        if not np.allclose(half, trial.risks[i][: len(half)], 1e-6, 1e-9, True) and (
            (found := on(i, recording, 4)).looks_ahead
        ):
            return found
    return replace(passed, trials=trials)


def _describe(error: BaseException) -> str:
    text = " ".join(str(error).split()).rstrip(".")
    return text if isinstance(error, InputError) else f"{type(error).__name__}: {text}"


def run(model: Any, plan: Plan, horizon_s: float, critical: float) -> Trial:
    """Fit and score in each fold, then audit."""
    trial, doing = Trial(), ""
    try:
        for number, (training, positions) in enumerate(plan.folds, start=1):
            doing = f"to fit in fold {number}" if len(plan.folds) > 1 else "to fit"
            fitted = _fit(model, training)
            for i in positions:
                doing = f"on {plan.scored[i].name}"
                trial.fitted[i], trial.risks[i] = fitted, _risk(fitted, plan.scored[i])
    except (Exception, SystemExit) as error:
        return Trial(notes=[f"Failed {doing}: {_describe(error)}."], error=error)
    for name, asked in (("horizon_s", horizon_s), ("critical", critical)):
        if isinstance(own := getattr(fitted, name, None), numbers.Real) and own != asked:
            trial.notes.append(f"It is set for {name} = {float(own):g}, and was scored at {asked:g}.")
    try:
        trial.audit = _audit(trial, plan, critical)
    except (Exception, SystemExit) as error:
        trial.notes.append(f"Not audited: {_describe(error)}.")
    return trial
