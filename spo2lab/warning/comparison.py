"""`compare` for falls: the folds, the scores and the audit in one call, and what it found."""

from __future__ import annotations

import html
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from spo2lab.core.errors import InputError, unknown
from spo2lab.core.intervals import Interval, from_resamples, resamples
from spo2lab.core.recording import Recording
from spo2lab.evaluate import measures
from spo2lab.evaluate.folds import Subjects, plan
from spo2lab.evaluate.look_ahead import Audit
from spo2lab.evaluate.measures import MEASURES
from spo2lab.evaluate.trial import Trial, run
from spo2lab.io.oximeter import Recordings
from spo2lab.warning.falls import WARM_UP_S, moments
from spo2lab.warning.task import FallTask

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEADLINE = {
    "auroc": "AUROC",
    "average_precision": "Average precision",
    "median_average_precision": "In the median patient",
    "first_fall_average_precision": "For first falls",
}


def _at(risks: list[np.ndarray], moments: pd.DataFrame) -> np.ndarray:
    starts = np.cumsum([0, *map(len, risks)])
    return np.concatenate(risks)[starts[moments["recording"].to_numpy()] + moments["sample"].to_numpy()]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The result of `compare`.

    `table` has a row per model, best first: `rank` (by average precision; NaN if it looks ahead, failed or could not be
    audited), `auroc` and `average_precision` (pooled; also with `median_` for the median patient and `first_fall_` for
    quiet moments), the share of scores `missing` (they count as the lowest), `looks_ahead`, `ahead_s` and a `note`.

    `risks[name]` and `fitted[name]` hold, for each of the scored `recordings`, its scores and the model that gave them.
    `moments` has a row per scored sample. `audits` and `errors` are by name.
    """

    table: pd.DataFrame
    recordings: list[Recording]
    moments: pd.DataFrame
    risks: dict[str, list[np.ndarray]]
    fitted: dict[str, list[Any]]
    audits: dict[str, Audit]
    errors: dict[str, BaseException]
    horizon_s: float
    critical: float
    notes: tuple[str, ...]
    _resampled: dict[str, dict[str, np.ndarray]]

    @classmethod
    def of(
        cls,
        trials: dict[str, Trial],
        recordings: list[Recording],
        moments: pd.DataFrame,
        horizon_s: float,
        critical: float,
        notes: list[str],
    ) -> Comparison:
        """Measure and rank the trials. `compare` calls this."""
        falls, quiet = moments["falls"].to_numpy(), moments["quiet"].to_numpy()
        patient, patients = pd.factorize(moments["patient"])
        drawn, order = resamples(len(patients)), range(len(recordings))
        risks = {name: [trial.answers[i] for i in order] for name, trial in trials.items() if trial.answers}
        audits = {name: trial.audit for name, trial in trials.items() if trial.audit}
        rows, resampled = [], {}
        for name, trial in trials.items():
            score = _at(risks[name], moments) if name in risks else np.full(len(moments), np.nan)
            missing, found, said = float(np.isnan(score).mean()), trial.audit, list(trial.notes)
            resampled[name] = dict.fromkeys(MEASURES, np.full(1 + len(drawn), np.nan))
            if missing < 1:
                resampled[name] = measures.measure(falls, quiet, score, patient, drawn)
            if missing and name in risks:
                said.append(f"{np.isnan(score).sum():,} scores missing.")
            if found and found.looks_ahead:
                said.insert(0, str(found))
            rows.append(
                {key: values[0] for key, values in resampled[name].items()}
                | {"missing": missing, "looks_ahead": bool(found and found.looks_ahead)}
                | {"ahead_s": found.ahead_s if found else np.nan, "note": " ".join(said)}
            )
        table = pd.DataFrame(rows, pd.Index(list(trials), name="model", tupleize_cols=False))
        eligible = table["average_precision"].where(table["ahead_s"].notna() & ~table["looks_ahead"])
        table.insert(0, "rank", eligible.rank(method="min", ascending=False))
        if not falls.any():
            notes = [*notes, f"SpO₂ never falls to {critical:g}% after a scored moment, so no model can be ranked."]
        fitted = {name: [trials[name].fitted[i] for i in order] for name in risks}
        errors = {name: trial.error for name, trial in trials.items() if trial.error and not trial.answers}
        table = table.sort_values("rank", kind="stable")
        return cls(table, recordings, moments, risks, fitted, audits, errors, horizon_s, critical, (*notes,), resampled)

    @property
    def patients(self) -> int:
        """How many were scored."""
        return int(self.moments["patient"].nunique())

    def _known(self, name: str) -> str:
        if name not in self._resampled:
            raise unknown("model", str(name), [str(known) for known in self._resampled])
        return name

    def _values(self, name: str, measure: str) -> np.ndarray:
        if measure not in MEASURES:
            raise unknown("measure", measure, MEASURES)
        return self._resampled[self._known(name)][measure]

    def label(self, name: str) -> str:
        """A model's name as tables and figures show it: marked, if its scores cannot be trusted."""
        if self._known(name) not in self.audits:
            return f"{name} ({'not audited' if name in self.risks else 'failed'})"
        return f"{name} (looks ahead)" if self.audits[name].looks_ahead else str(name)

    def scores(self, name: str) -> np.ndarray:
        """A model's score at each of `moments`."""
        if self._known(name) not in self.risks:
            return np.full(len(self.moments), np.nan)
        return _at(self.risks[name], self.moments)

    def interval(self, name: str, measure: str = "average_precision") -> Interval:
        """One of the table's measures, with its 95% interval from resampling patients."""
        return from_resamples(self._values(name, measure), self.patients)

    def difference(self, name: str, other: str, measure: str = "average_precision") -> Interval:
        """`name` less `other`, with an interval from resamples of the same patients for both."""
        return from_resamples(self._values(name, measure) - self._values(other, measure), self.patients)

    def _labelled(self, rows: list[list[Interval]], names: list[str]) -> pd.DataFrame:
        index = pd.Index([self.label(name) for name in names], name="Model")
        return pd.DataFrame(rows, index, list(_HEADLINE.values()), dtype=object)

    def leaderboard(self) -> pd.DataFrame:
        """The main measures with their intervals, headed for a report."""
        names = list(self.table.index)
        board = self._labelled([[self.interval(name, key) for key in _HEADLINE] for name in names], names)
        board.insert(0, "Rank", ["–" if np.isnan(rank) else f"{rank:.0f}" for rank in self.table["rank"]])
        return board.assign(Note=self.table["note"].to_numpy()) if self.table["note"].any() else board

    def differences(self, reference: str | None = None) -> pd.DataFrame:
        """Each other model's paired `difference` from the reference, which by default is the best."""
        reference = self._known(self.table.index[0] if reference is None else reference)
        names = [name for name in self.table.index if name != reference]
        table = self._labelled([[self.difference(name, reference, key) for key in _HEADLINE] for name in names], names)
        return table.rename_axis(f"Model, less {self.label(reference)}")

    def by_patient(self, measure: str = "average_precision") -> pd.DataFrame:
        """A row per patient, named by their recordings, of "auroc" or "average_precision". NaN without a fall."""
        if measure not in (both := list(MEASURES)[:2]):
            raise unknown("measure", measure, both)
        patient, patients = pd.factorize(self.moments["patient"])
        falls, columns = self.moments["falls"].to_numpy(), {}
        for name in self.table.index[self.table["missing"] < 1]:
            score = np.where(np.isnan(score := self.scores(name)), -np.inf, score)
            columns[self.label(name)] = measures.by_patient(falls, score, patient, len(patients))[both.index(measure)]
        own = self.moments.groupby(patient)["recording"].unique()
        names = [", ".join(self.recordings[i].name for i in positions) for positions in own]
        return pd.DataFrame(columns, pd.Index(names, name="Patient"))

    def _tenths(self, name: str) -> pd.DataFrame:
        risk = self.scores(name)
        if ((risk < 0) | (risk > 1)).any():
            raise InputError(f"{name} gives scores outside 0 to 1, and only probabilities can be calibrated.")
        return self.moments.assign(risk=risk, tenth=measures.tenth(risk)).dropna()

    def calibration(self, name: str) -> pd.DataFrame:
        """For each tenth of the range of a model's probabilities: their mean, the share that came true, the count."""
        rows = self._tenths(name)
        return measures.calibration(rows["falls"].to_numpy(), rows["risk"].to_numpy())

    def calibration_error(self, name: str) -> Interval:
        """The mean distance, over moments, between the two columns of `calibration`. NaN if nobody falls."""
        rows = self._tenths(name)
        if not rows["falls"].any():
            return Interval(np.nan, np.nan, np.nan)
        excess = (rows["risk"] - rows["falls"]).groupby([rows["patient"], rows["tenth"]]).sum().unstack(fill_value=0)
        sums, counts = excess.to_numpy(), rows.groupby("patient").size().to_numpy()
        drawn = np.vstack([np.arange(len(sums)), resamples(len(sums))])[: None if len(sums) > 1 else 1]
        return from_resamples(abs(sums[drawn].sum(axis=1)).sum(axis=1) / counts[drawn].sum(axis=1), len(sums))

    def plot(self) -> Figure:
        """Each model's average precision with its interval: pooled, in the median patient and for first falls."""
        from spo2lab.warning.report import plot_leaderboard

        return plot_leaderboard(self)

    def plot_curves(self) -> Figure:
        """Precision against sensitivity, for all falls and for first falls; and the calibration of probabilities."""
        from spo2lab.warning.report import plot_curves

        return plot_curves(self)

    def __str__(self) -> str:
        return f"{self.describe()}\n{self._as_text().to_string()}"

    __repr__ = __str__

    def describe(self) -> str:
        """What was scored, in a sentence or two."""
        falls, quiet = self.moments["falls"], self.moments["quiet"]
        kind = "simulated " if any(recording.simulated for recording in self.recordings) else ""
        first = f", as do {falls[quiet].mean():.1%} of those after five quiet minutes" if quiet.any() else ""
        return " ".join(
            [
                f"Of {len(falls):,} moments in {self.patients} {kind}patient{'s' * (self.patients > 1)}, "
                f"{falls.mean():.1%} precede a fall to {self.critical:g}% within {self.horizon_s:g} s{first}.",
                *self.notes,
            ]
        )

    def _as_text(self) -> pd.DataFrame:
        return self.leaderboard().map(lambda cell: f"{cell:.3f}" if isinstance(cell, Interval) else cell)

    def _repr_html_(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            table = self._as_text().rename_axis(None).to_html(classes="mathjax_ignore", border=0)
        return f'<p class="mathjax_ignore">{html.escape(self.describe())}</p>{table}'


def compare(
    models: Mapping[str, Any],
    recordings: Recordings,
    test: Recordings | None = None,
    folds: int = 5,
    horizon_s: float = 20,
    critical: float = 89,
    *,
    subjects: Subjects | None = None,
) -> Comparison:
    """Score each model on patients that it has not seen: will SpO2 reach `critical` percent within `horizon_s`?

    A model is anything with `fit(recordings)` and `risk(recording)`, which gives one score per sample, higher for more
    danger. Each fold fits a copy, or calls the function that is given in the model's place. Patients are dealt into
    `folds`; with `test`, the models are fitted on all of `recordings` and score those instead. Either may be a path.

    A recording is a patient, unless `subjects` says whose it is: a function of the recording, a mapping from names, or
    a list in the order of `recordings` and then `test`.

    All models are scored at the same `moments`, and audited for look-ahead. A model's failure is reported in its row.
    """
    if not isinstance(models, Mapping) or not models:
        raise InputError('models must map names to models, as in {"mine": MyModel()}.')
    task = FallTask(horizon_s, critical)
    planned = plan(task, recordings, test, folds, subjects)
    asked = pd.concat(
        [
            moments(recording, horizon_s, critical).assign(recording=i, patient=planned.patient[i])
            for i, recording in enumerate(planned.scored)
        ],
        ignore_index=True,
    )
    if asked.empty:
        raise InputError(f"There is nothing to score: no SpO₂ above {critical:g}% from {WARM_UP_S} s in.")
    notes = []
    if planned.overlap:
        notes.append(f"Fitted on the patient of {', '.join(planned.overlap)} too, so the scores flatter.")
        warnings.warn(notes[0], stacklevel=2)
    trials = run(task, models, planned)
    return Comparison.of(trials, planned.scored, asked, horizon_s, critical, notes)
