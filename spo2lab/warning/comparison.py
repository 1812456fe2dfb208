"""`evaluate.compare` for falls, with what only falls have: results by patient, calibration and curves."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from spo2lab.core.errors import InputError, unknown
from spo2lab.core.intervals import Interval, from_resamples, resamples
from spo2lab.core.recording import Recording
from spo2lab.evaluate import comparison
from spo2lab.evaluate.folds import Subjects, plan
from spo2lab.evaluate.look_ahead import Audit
from spo2lab.evaluate.trial import Trial, run
from spo2lab.io.oximeter import Recordings
from spo2lab.warning import measures
from spo2lab.warning.falls import WARM_UP_S
from spo2lab.warning.task import FallTask

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TERMS = {"case": "recording", "place": "sample", "truth": "falls"}  # the general columns, as `moments` heads them


def _questions(moments: pd.DataFrame) -> pd.DataFrame:
    return moments.rename(columns={ours: general for general, ours in _TERMS.items()})


@dataclass(eq=False, repr=False)
class Comparison(comparison.Comparison):
    """The result of `compare`: an `evaluate.Comparison`, with more for falls.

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
    _resampled: dict[Any, Any]

    def __post_init__(self) -> None:
        self.task, self.questions = FallTask(self.horizon_s, self.critical), _questions(self.moments)
        self.cases, self.answers, self._measured = self.recordings, self.risks, self._resampled
        self._names, self._unaudited = list(self.table.index), self.risks.keys() - self.audits.keys()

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
        found = comparison.Comparison(FallTask(horizon_s, critical), recordings, _questions(moments), trials)
        table = found.table[["rank", *measures.MEASURES]].assign(
            missing=[np.isnan(found.scores(name)).mean() for name in found.table.index],
            looks_ahead=found.table["looks_ahead"],
            ahead_s=[getattr(found.audits.get(name), "ahead_s", np.nan) for name in found.table.index],
            note=found.table["note"],
        )
        failures = {name: error for name, error in found.errors.items() if name not in found.answers}
        results = found.answers, found.fitted, found.audits, failures
        return cls(table, recordings, moments, *results, horizon_s, critical, tuple(notes), found._measured)

    def interval(self, name: str, measure: str | None = "average_precision") -> Interval:
        """One of the table's measures, with its 95% interval. Under five patients, it is their range."""
        return super().interval(name, measure)

    def difference(self, name: str, other: str, measure: str | None = "average_precision") -> Interval:
        """`name` less `other`, with an interval from resamples of the same patients for both."""
        return super().difference(name, other, measure)

    def by_patient(self, measure: str = "average_precision") -> pd.DataFrame:
        """A row per patient, named by their recordings, of "auroc" or "average_precision". NaN without a fall."""
        if measure not in (both := list(measures.MEASURES)[:2]):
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
        drawn = np.vstack([np.arange(len(sums)), resamples(len(sums))])
        return from_resamples(abs(sums[drawn].sum(axis=1)).sum(axis=1) / counts[drawn].sum(axis=1), len(sums))

    def plot(self) -> Figure:
        """Each model's average precision with its interval: pooled, in the median patient and for first falls."""
        from spo2lab.warning.report import plot_leaderboard

        return plot_leaderboard(self)

    def plot_curves(self) -> Figure:
        """Precision against sensitivity, for all falls and for first falls; and the calibration of probabilities."""
        from spo2lab.warning.report import plot_curves

        return plot_curves(self)

    def describe(self) -> str:
        """What was scored, in a sentence or two."""
        return " ".join([super().describe(), *self.notes])


def compare(
    models: Mapping[str, Any],
    recordings: Recordings,
    test: Recordings | None = None,
    folds: int = 5,
    horizon_s: float = 20,
    critical: float = 89,
    *,
    subjects: Subjects | None = None,
    jobs: int = 1,
) -> Comparison:
    """`evaluate.compare` on a `FallTask`: will SpO2 reach `critical` percent within `horizon_s`?

    Parameters
    ----------
    models
        By name. Each has ``risk(recording)``, a score per sample, and ``fit(recordings)`` if it learns.
    recordings, test, folds, subjects, jobs
        As for `evaluate.compare`, but a patient who is in both `recordings` and `test` only draws a warning.
    horizon_s, critical
        How far ahead to warn, in seconds, and of what level, in percent.

    Returns
    -------
    Comparison
        It adds results by patient, calibration and precision curves to those of `evaluate.compare`.
    """
    task = FallTask(horizon_s, critical)
    planned = plan(task, recordings, test, folds, subjects)
    asked = comparison.questions(task, planned).rename(columns=_TERMS)
    if asked.empty:
        raise InputError(f"There is nothing to score: no SpO₂ above {critical:g}% from {WARM_UP_S} s in.")
    notes = []
    if planned.overlap:
        notes.append(f"Fitted on the patient of {', '.join(planned.overlap)} too, so the scores flatter.")
        warnings.warn(notes[0], stacklevel=2)
    trials = run(task, models, planned, jobs)
    return Comparison.of(trials, planned.scored, asked, horizon_s, critical, notes)
