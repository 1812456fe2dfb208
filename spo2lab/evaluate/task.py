"""What `compare` must know of a task. A paper's package has the task itself."""

from __future__ import annotations

import copy
import inspect
import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from spo2lab.evaluate.look_ahead import Audit


class Measure(NamedTuple):
    """How a table heads and writes a measure, and whether less of it is better.

    One that `counts_patients` is a share of them, each right or wrong, and so has Wilson's interval. The interval of
    one that `is_median` stays within the patients' own values.
    """

    title: str
    spec: str = ".3f"
    less_is_better: bool = False
    counts_patients: bool = False
    is_median: bool = False


class Scored(NamedTuple):
    """One case, the fold that held it out, a model's answers for it, and that fold's model as a function of a case."""

    case: Any
    fold: int
    answers: np.ndarray
    ask: Callable[[Any], np.ndarray]


class Settings:
    """Prints as the call that would make it. Each argument must be kept under its own name."""

    def __repr__(self) -> str:
        values = {name: getattr(self, name) for name in inspect.signature(type(self)).parameters if hasattr(self, name)}
        shown = (
            f"{name}={value.__name__ if inspect.isroutine(value) else repr(value)}" for name, value in values.items()
        )
        return f"{type(self).__name__}({', '.join(shown)})"


class Task(Settings, ABC):
    """A question that models answer about cases, such as recordings or nights.

    A case is a dataclass with a `name`, and perhaps a `subject` and `simulated`. A model gives an array of answers for
    a case. `questions` says which of them are scored, and against what truth. `measure` turns those into numbers.

    Of a task, only its arguments and `models` are promised to users. The other methods may change.
    """

    method: ClassVar[str]  # the name of the models' method, such as "risk"
    measures: ClassVar[Mapping[str, Measure]]  # the first ranks the models
    headline: ClassVar[tuple[str, ...]] = ()  # the measures that a leaderboard shows; by default the first four
    other_models: ClassVar[str] = "Or give a plain function."  # advice for a model that lacks that method
    may_abstain: ClassVar[bool] = False  # if so, an answer of NaN is left out; if not, `measure` must judge it

    @abstractmethod
    def read(self, data: Any, name: str = "data") -> list[Any]:
        """The cases that `data` holds or names. `name` is the argument's, for messages."""

    @abstractmethod
    def signals(self, case: Any) -> Sequence[np.ndarray]:
        """The samples by which a copy of a case is known, whatever it is called."""

    @abstractmethod
    def questions(self, case: Any) -> pd.DataFrame:
        """A row for each scored answer: its `place` among the case's answers, its `truth` and any other columns."""

    @abstractmethod
    def ask(self, answer: Callable[..., Any], case: Any) -> np.ndarray:
        """Call a model's method on a copy of the case that holds no truth. Returns floats of a checked shape."""

    @abstractmethod
    def measure(self, questions: pd.DataFrame, answers: np.ndarray, drawn: np.ndarray) -> dict[str, np.ndarray]:
        """Each of `measures`, with a value for each row of `drawn`.

        `questions` has the columns `case` and `patient` too, both counted from 0. A row of `drawn` lists patients, with
        repeats, and the first lists each once. A patient may have no question.
        """

    @abstractmethod
    def models(self) -> dict[str, Any]:
        """The shipped models and the naive rivals by name, unfitted."""

    @abstractmethod
    def describe(self, questions: pd.DataFrame, who: str) -> str:
        """What was scored, in a sentence. `who` is such as "5 simulated patients"."""

    def stratum(self, case: Any) -> Any:
        """Patients are dealt into folds in the order of this, so that each fold gets its share of each value."""
        return 0

    def fit(self, model: Any, cases: list[Any]) -> Any:
        """Fit a model on copies of cases. Their `subject` is their patient, by which it can make folds of its own."""
        return model.fit(copy.deepcopy(cases))

    def audit(self, scored: Sequence[Scored]) -> Audit | None:
        """For a forecast, whether the model looks ahead. None if it may."""
        return None

    def remarks(self, model: Any) -> list[str]:
        """Sentences for a fitted model's note, such as that it is set for another horizon."""
        return []


def other_settings(model: Any, **asked: float) -> list[str]:
    """A remark for each of the task's settings for which the model has another value."""
    return [
        f"It is set for {name} = {float(own):g}, and was scored at {value:g}."
        for name, value in asked.items()
        if isinstance(own := getattr(model, name, None), numbers.Real) and own != value
    ]
