"""`compare` on a task so small that its results can be worked on paper."""

import signal
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest

from spo2lab import InputError, evaluate
from spo2lab.evaluate.measures import by_patient_ratio
from spo2lab.evaluate.task import Measure, Task


@dataclass(frozen=True)
class Case:
    name: str
    x: np.ndarray
    y: np.ndarray | None
    subject: str | None = None


class Doubling(Task):
    method, may_abstain = "guess", True
    measures = {"error": Measure("Error", ".1f", less_is_better=True)}  # noqa: RUF012

    def read(self, data, name="data"):
        return list(data)

    def signals(self, case):
        return [case.x]

    def questions(self, case):
        return pd.DataFrame({"place": range(len(case.y)), "truth": case.y})

    def ask(self, answer, case):
        return np.asarray(answer(replace(case, y=None)), float)

    def measure(self, questions, answers, drawn):
        return {"error": by_patient_ratio(abs(answers - questions["truth"]), 1, questions["patient"], drawn)}

    def models(self):
        return {"exact": lambda case: 2 * case.x, "same": lambda case: case.x}

    def describe(self, questions, who):
        return f"{len(questions)} values of {who}."


TASK = Doubling()
CASES = [Case(f"c{i}", np.array([i, 10.0 + i]), np.array([2 * i, 20.0 + 2 * i])) for i in range(6)]


class Memory:
    def fit(self, cases):
        self.seen = {case.name: case.subject for case in cases}

    def guess(self, case):
        return case.x


def test_measures_ranks_and_failures():
    result = evaluate.compare(TASK, {"cheat": lambda case: 1 * case.y, **TASK.models(), "none": 3}, CASES)
    assert result.table.index.tolist() == ["exact", "same", "cheat", "none"]
    assert result.table["error"].tolist()[:2] == [0, 7.5]
    assert result.table["rank"].isna().tolist() == [False, False, True, True]
    assert "Failed on c0: TypeError" in result.table.at["cheat", "note"]
    assert result.difference("same", "exact").low < 7.5 < result.difference("same", "exact").high
    assert "12 values of 6 patients" in repr(result) and "7.5 (" in result._repr_html_()
    assert len(result.plot().axes) == 2


def test_answering_only_the_easy_questions_wins_nothing():
    models = {"choosy": lambda case: [case.x[0] - 1, np.nan], "same": lambda case: case.x}
    result = evaluate.compare(TASK, models, CASES)
    assert result.table.loc["choosy", ["rank", "error", "answered"]].tolist() == [2, 3.5, 0.5]
    assert result.difference("choosy", "same") == pytest.approx((1, 1, 1))


@pytest.mark.parametrize("jobs", [1, 2])
def test_copies_and_a_subjects_cases_stay_together(jobs):
    cases = [*CASES, replace(CASES[0], name="copy")]
    cases[1], cases[2] = replace(cases[1], subject="ann"), replace(cases[2], subject="ann")
    result = evaluate.compare(TASK, {"memory": Memory()}, cases, subjects={"c4": "c3"}, jobs=jobs)
    assert result.patients == 4
    seen = [model.seen for model in result.fitted["memory"]]
    assert list(seen[0]) == ["c1", "c2", "c3", "c4", "c5"] and list(seen[1]) == ["c0", "c3", "c4", "c5", "copy"]
    assert seen[1]["c0"] == seen[1]["copy"] != seen[1]["c3"] == seen[1]["c4"]


def test_a_test_set_may_not_hold_a_training_patient():
    assert evaluate.compare(TASK, {"memory": Memory}, CASES[:4], test=CASES[4:]).patients == 2
    with pytest.raises(InputError, match="copy is in test"):
        evaluate.compare(TASK, TASK.models(), CASES, test=[replace(CASES[0], name="copy")])


def test_an_interrupt_that_a_model_swallows_still_stops_it():
    class Deaf(Memory):
        def fit(self, cases):
            with suppress(KeyboardInterrupt):
                signal.raise_signal(signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            evaluate.compare(TASK, {"deaf": Deaf()}, CASES)
    finally:
        signal.signal(signal.SIGINT, before)


def test_small_differences_are_legible():
    cases = [Case(f"p{i}", np.array([i + 1.0]), np.array([2 * i + 2.0])) for i in range(6)]
    models = {name: lambda case, by=by: 2 * case.x + by for name, by in {"a": 0, "b": 1e-5, "c": 0.0175}.items()}
    result = evaluate.compare(TASK, models, cases)
    assert "Difference from b" in (text := repr(result.differences("b")))
    assert "-0.000" not in text
    (figure := result.plot()).draw_without_rendering()
    boxes = [label.get_window_extent().padded(3) for label in figure.axes[1].get_xticklabels()]
    assert not any(map(type(boxes[0]).overlaps, boxes, boxes[1:]))
