"""Every model through every fold, and through the audit. Whatever goes wrong stays with that model."""

import copy
import inspect
import signal
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from spo2lab.core.checks import whole
from spo2lab.core.errors import InputError
from spo2lab.core.progress import progress
from spo2lab.evaluate.folds import Plan
from spo2lab.evaluate.look_ahead import Audit
from spo2lab.evaluate.task import Scored, Task


@dataclass
class Trial:
    """One model's fitted copies and answers, by the position of the scored case. It has none if it failed."""

    fitted: dict[int, Any] = field(default_factory=dict)
    answers: dict[int, np.ndarray] = field(default_factory=dict)
    audit: Audit | None = None
    notes: list[str] = field(default_factory=list)
    error: BaseException | None = None  # in a fold or, if it has answers, in the audit


def _needs_arguments(function: Callable[..., Any]) -> bool:
    try:
        inspect.signature(function).bind()
    except (TypeError, ValueError):
        return True
    return False


def _fresh(task: Task, model: Any) -> Any:
    """A copy, so that no fold remembers another's patients. A class, or a function without arguments, makes one."""
    if isinstance(model, type) or (callable(model) and not hasattr(model, task.method) and not _needs_arguments(model)):
        return model()
    try:
        return copy.deepcopy(model)
    except Exception as error:
        raise InputError(f"it cannot be copied for each fold ({error}). Give a function that makes it.") from error


def _method(task: Task, model: Any) -> Callable[..., Any]:
    if not callable(method := getattr(model, task.method, model)):
        raise InputError(f"it needs the method {task.method}, and fit if it learns. {task.other_models}")
    return method


@contextmanager
def _guarded(trial: Trial, doing: Callable[[], str]) -> Iterator[None]:
    """Note a model's failure in its trial. An interrupt stops everything, even if the model swallows it."""
    interrupted = False

    def interrupt(*_: Any) -> None:
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt

    ours = threading.current_thread() is threading.main_thread()
    ours = ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if ours:
        signal.signal(signal.SIGINT, interrupt)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "Training interrupted")  # scikit-learn's networks say so, and go on
            yield
    except (Exception, SystemExit) as error:
        interrupted |= isinstance(error.__context__, KeyboardInterrupt)
        cause = " ".join(str(error).split()).rstrip(".")
        trial.notes.append(f"{doing()}: {'' if isinstance(error, InputError) else f'{type(error).__name__}: '}{cause}.")
        trial.error = error
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
    if interrupted:
        raise KeyboardInterrupt


def _fold(task: Task, model: Any, training: list[Any], unseen: dict[int, Any], where: str) -> Trial:
    trial, doing = Trial(), f"to fit{where}"
    with _guarded(trial, lambda: f"Failed {doing}"):
        fitted = _fresh(task, model)
        _method(task, fitted)
        if hasattr(fitted, "fit") and hasattr(returned := task.fit(fitted, training), task.method):
            fitted = returned
        for place, case in unseen.items():
            doing = f"on {case.name}"
            trial.fitted[place], trial.answers[place] = fitted, task.ask(_method(task, fitted), case)
    return trial


def _audit(task: Task, plan: Plan, trial: Trial) -> Trial:
    found = Trial(notes=task.remarks(trial.fitted[0]))
    with _guarded(found, lambda: "Not audited"):
        found.audit = task.audit(
            [
                Scored(plan.scored[i], fold, trial.answers[i], partial(task.ask, _method(task, trial.fitted[i])))
                for fold, (_, places) in enumerate(plan.folds)
                for i in places
            ]
        )
    return found


def _each(calls: list[tuple[str, Callable[[], Trial]]], jobs: int, title: str) -> Iterator[tuple[str, Trial]]:
    """The results of named calls, in their order."""
    from joblib import Parallel, delayed

    found = Parallel(jobs, return_as="generator", batch_size=1)(delayed(call)() for _, call in calls)
    return zip(
        (name for name, _ in calls), progress(found, title, total=len(calls), unit=title.lower()[:-1]), strict=True
    )


def run(task: Task, models: Mapping[str, Any], plan: Plan, jobs: int = 1) -> dict[str, Trial]:
    """Fit and ask each model in each fold, then audit those that answered."""
    if not isinstance(models, Mapping) or not models:
        raise InputError('models must map names to models, as in {"mine": MyModel()}.')
    jobs = whole(jobs, "jobs")
    trials, calls = {name: Trial() for name in models}, list[tuple[str, Callable[[], Trial]]]()
    for name, model in models.items():
        for number, (training, places) in enumerate(plan.folds, start=1):
            unseen, where = {i: plan.scored[i] for i in places}, f" in fold {number}" * (len(plan.folds) > 1)
            calls.append((name, partial(_fold, task, model, training, unseen, where)))
    for name, fold in _each(calls, jobs, "Folds"):
        if not trials[name].error:
            trials[name].fitted |= fold.fitted
            trials[name].answers |= fold.answers
            trials[name] = Trial(notes=fold.notes, error=fold.error) if fold.error else trials[name]
    calls = [(name, partial(_audit, task, plan, trial)) for name, trial in trials.items() if not trial.error]
    for name, found in _each(calls, jobs if type(task).audit is not Task.audit else 1, "Audits"):
        trials[name].audit, trials[name].notes, trials[name].error = found.audit, found.notes, found.error
    return trials
