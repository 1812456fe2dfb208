"""`compare`: any models on any task, on patients that they have not seen."""

from __future__ import annotations

import html
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from spo2lab.core.errors import InputError, unknown
from spo2lab.core.intervals import FEWEST_UNITS, Interval, from_resamples, resamples, share
from spo2lab.evaluate.folds import Plan, Subjects, plan
from spo2lab.evaluate.task import Task
from spo2lab.evaluate.trial import Trial, run

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def compare(
    task: Task,
    models: Mapping[str, Any],
    data: Any,
    test: Any = None,
    folds: int = 5,
    subjects: Subjects | None = None,
    jobs: int = 1,
) -> Comparison:
    """Score models on patients that they have not seen, and rank those that can be trusted.

    Parameters
    ----------
    task
        The question, such as ``forecast.FallTask()``. Its help says what the data are and what a model gives.
    models
        Models by name. A model has the task's method, and ``fit`` if it learns. One that does not learn may be a
        plain function. Each fold fits a copy. If a model cannot be copied, give a function that makes it.
        ``task.models()`` has the shipped models and the naive rivals.
    data
        The recordings, or a path, a glob or a data set's name.
    test
        Other recordings. If given, the models are fitted on all of `data` and scored on these.
    folds
        The number of groups into which the patients are dealt.
    subjects
        Whose each recording is: a function of the recording, a mapping from names, or a list in the order of `data`
        and then `test`. Recordings with the same ``subject`` count as one patient, and so do identical recordings.
    jobs
        The number of processes that fit folds at once. The results do not depend on it.

    Returns
    -------
    Comparison
        Its ``table`` has a row per model. A model's failure is reported in its row, and does not stop the others.

    Examples
    --------
    >>> from spo2lab import forecast
    >>> models = {"low": lambda night: -night.spo2, "high": lambda night: night.spo2}
    >>> list(compare(forecast.FallTask(), models, forecast.simulate_cohort(3, 1200)).table.index)
    ['low', 'high']
    """
    if not isinstance(task, Task):
        raise InputError("The first argument must be a task, such as forecast.FallTask().")
    planned = plan(task, data, test, folds, subjects)
    if planned.overlap:
        raise InputError(f"{planned.overlap[0]} is in test, so neither it nor its subject may be in data.")
    asked = questions(task, planned)
    if asked.empty:
        raise InputError(f"There is nothing to score: these data hold no question for {task!r}.")
    return Comparison(task, planned.scored, asked, run(task, models, planned, jobs))


def questions(task: Task, planned: Plan) -> pd.DataFrame:
    """The questions of all scored cases, each with its `case` and `patient`."""
    asked = [task.questions(case).assign(case=i, patient=planned.patient[i]) for i, case in enumerate(planned.scored)]
    return pd.concat(asked, ignore_index=True)


class Comparison:
    """What `compare` found.

    Attributes
    ----------
    table
        A row per model, best first, with the task's measures. ``rank`` is NaN if the model looks ahead, failed or could
        not be audited, and ``note`` says which. Where a model may abstain, ``answered`` is the share of questions that
        it answered. Its measures then cover those, but ranks and differences cover those that both models answered.
    cases, questions
        The scored recordings, and a row for each scored answer with its ``case``, ``patient`` and ``truth``.
    answers, fitted
        By model, for each of `cases`, all its answers and the fitted model that gave them.
    audits, errors
        By model, what the look-ahead audit saw, and the exception of one that failed.
    """

    def __init__(self, task: Task, cases: list[Any], questions: pd.DataFrame, trials: Mapping[str, Trial]) -> None:
        self.task, self.cases, self.questions, order = task, cases, questions, range(len(cases))
        self.answers = {name: [trial.answers[i] for i in order] for name, trial in trials.items() if trial.answers}
        self.fitted = {name: [trials[name].fitted[i] for i in order] for name in self.answers}
        self.audits = {name: trial.audit for name, trial in trials.items() if trial.audit}
        self.errors = {name: trial.error for name, trial in trials.items() if trial.error}
        self._names, self._unaudited = list(trials), self.errors.keys() & self.answers.keys()
        self._measured: dict[Any, Any] = {}
        rows = [self._row(name, trial.notes) for name, trial in trials.items()]
        table = pd.DataFrame(rows, pd.Index(self._names, name="model", tupleize_cols=False))
        trusted = table.index[table[self._main].notna() & ~table["looks_ahead"] & ~table.index.isin(list(self.errors))]
        ranks = {name: 1.0 + sum(self._beats(other, name) for other in trusted) for name in trusted}
        table.insert(0, "rank", [ranks.get(name, np.nan) for name in table.index])
        self.table = table.sort_values("rank", kind="stable")

    @property
    def patients(self) -> int:
        """The number of patients who were scored."""
        return int(self.questions["patient"].nunique())

    @cached_property
    def _main(self) -> str:
        return next(iter(self.task.measures))

    def _known(self, name: str) -> str:
        if name not in self._names:
            raise unknown("model", str(name), map(str, self._names))
        return name

    def scores(self, name: str) -> np.ndarray:
        """A model's answers to the questions that were scored.

        Parameters
        ----------
        name : str
            The model.

        Returns
        -------
        ndarray
            A value for each row of `questions`. It is NaN where the model gave none.
        """
        if self._known(name) not in self.answers:
            return np.full(len(self.questions), np.nan)
        starts = np.cumsum([0, *map(len, self.answers[name])])
        return np.concatenate(self.answers[name])[starts[self.questions["case"]] + self.questions["place"].to_numpy()]

    def _values(self, name: str, measure: str | None, beside: str) -> tuple[np.ndarray, int]:
        """A measure with its resamples, and its patients. Where models may abstain, it covers what both answered."""
        if (measure := measure or self._main) not in self.task.measures:
            raise unknown("measure", measure, self.task.measures)
        key = self._known(name), self._known(beside) if self.task.may_abstain else name
        if key not in self._measured:
            scores = self.scores(name)
            answered = ~np.isnan(scores) & ~np.isnan(self.scores(key[1]))
            kept = answered | (not self.task.may_abstain)
            patient, who = pd.factorize(self.questions["patient"][kept])
            drawn = np.vstack([np.arange(len(who)), resamples(len(who))])
            found = dict.fromkeys(self.task.measures, np.full(len(drawn), np.nan))
            if answered.any():
                found = self.task.measure(self.questions[kept].assign(patient=patient), scores[kept], drawn)
            self._measured[key] = found, len(who)
        found, patients = self._measured[key]
        return found[measure], patients

    def _beats(self, name: str, other: str) -> bool:
        lead = self.difference(name, other).estimate
        return bool((-lead if self.task.measures[self._main].less_is_better else lead) > 1e-12)

    def _row(self, name: str, notes: list[str]) -> dict[str, Any]:
        row: dict[str, Any] = {measure: self._values(name, measure, name)[0][0] for measure in self.task.measures}
        missing, found = np.isnan(self.scores(name)), self.audits.get(name)
        if self.task.may_abstain:
            row["answered"] = 1 - missing.mean()
        if name in self.answers and missing.any() and (missing.all() or not self.task.may_abstain):
            notes = [*notes, f"{missing.sum():,} scores missing."]
        looks_ahead = bool(found and found.looks_ahead)
        return row | {"looks_ahead": looks_ahead, "note": " ".join([str(found)] * looks_ahead + notes)}

    def interval(self, name: str, measure: str | None = None) -> Interval:
        """A model's measure with its 95% interval, from resampling patients.

        Parameters
        ----------
        name : str
            The model.
        measure : str, optional
            A measure of the task, as `table` heads it. By default it is the main one.

        Returns
        -------
        Interval
            With fewer than five patients, its ends are their range.
        """
        values, patients = self._values(name, measure, name)
        kind = self.task.measures[measure or self._main]
        if kind.counts_patients and patients >= FEWEST_UNITS and values[0] >= 0:
            return share(round(values[0] * patients), patients)._replace(estimate=float(values[0]))
        bounds = (np.fmin.reduce(values), np.fmax.reduce(values)) if kind.is_median else None
        return from_resamples(values, patients, bounds)

    def difference(self, name: str, other: str, measure: str | None = None) -> Interval:
        """One model's measure minus another's, on the same questions.

        The interval uses the same resamples of patients for both. If it leaves out zero, the difference is unlikely
        to be chance.

        Parameters
        ----------
        name, other : str
            The two models.
        measure : str, optional
            A measure of the task, as `table` heads it. By default it is the main one.

        Returns
        -------
        Interval
            That of `name` minus that of `other`.
        """
        (first, patients), (second, _) = self._values(name, measure, other), self._values(other, measure, name)
        return from_resamples(first - second, patients, (-np.inf, np.inf))

    def label(self, name: str) -> str:
        """A model's name as tables and figures show it.

        Parameters
        ----------
        name : str
            The model.

        Returns
        -------
        str
            It ends in "(looks ahead)", "(failed)" or "(not audited)" if the scores cannot be trusted.
        """
        if self._known(name) not in self.answers or name in self._unaudited:
            return f"{name} ({'not audited' if name in self.answers else 'failed'})"
        return f"{name} (looks ahead)" if name in self.audits and self.audits[name].looks_ahead else str(name)

    def _shown(self, measures: Sequence[str] | str | None) -> list[str]:
        return (
            [measures]
            if isinstance(measures, str)
            else list(measures or self.task.headline or [*self.task.measures][:4])
        )

    def leaderboard(self, measures: Sequence[str] | str | None = None) -> pd.DataFrame:
        """The models in order of rank, as a table for a report.

        Parameters
        ----------
        measures : str or list of str, optional
            The measures to show, as `table` heads them. By default they are the chief ones of the task.

        Returns
        -------
        DataFrame
            A row for each model, with its rank, an `Interval` for each measure, and any note.
        """
        from spo2lab.evaluate.report import leaderboard

        return leaderboard(self, self._shown(measures))

    def differences(self, reference: str | None = None, measures: Sequence[str] | str | None = None) -> pd.DataFrame:
        """Each other model's `difference` from one model.

        Parameters
        ----------
        reference : str, optional
            The model whose measures are subtracted. By default it is the best.
        measures : str or list of str, optional
            The measures to show, as `table` heads them. By default they are the chief ones of the task.

        Returns
        -------
        DataFrame
            A row for each other model, with an `Interval` for each measure.
        """
        from spo2lab.evaluate.report import differences

        reference = self._known(self.table.index[0] if reference is None else reference)
        return differences(self, reference, self._shown(measures))

    def plot(self) -> Figure:
        """Draw each model's main measure with its interval, and its difference from the best.

        Returns
        -------
        Figure
            A model without a rank is red.
        """
        from spo2lab.evaluate.report import plot_leaderboard

        return plot_leaderboard(self)

    def describe(self) -> str:
        """Say what was scored.

        Returns
        -------
        str
            A sentence or two, with the numbers of patients and questions.
        """
        kind = "simulated " * any(getattr(case, "simulated", False) for case in self.cases)
        return self.task.describe(self.questions, f"{self.patients} {kind}patient{'s' * (self.patients > 1)}")

    def __repr__(self) -> str:
        from spo2lab.evaluate.report import as_text

        notes = [f"{name}: {note}" for name, note in self.table["note"].items() if note]
        table = as_text(self).drop(columns="Note", errors="ignore").rename_axis(None).to_string()
        return "\n".join([self.describe(), table, *notes])

    def _repr_html_(self) -> str:
        from spo2lab.evaluate.report import as_text

        with pd.option_context("display.max_colwidth", None):
            table = as_text(self).rename_axis(None).to_html(classes="mathjax_ignore", border=0)
        return f'<p class="mathjax_ignore">{html.escape(self.describe())}</p>{table}'
