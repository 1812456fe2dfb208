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
    """What `forecast.compare` found. It is an `evaluate.Comparison`, with more for falls.

    Attributes
    ----------
    table : DataFrame
        A row per model, best first.

        - `rank`: by average precision. It is NaN if the model looks ahead, failed or could not be audited.
        - `auroc`: the chance that a moment before a fall gets a higher score than another moment.
        - `average_precision`: the share of warnings that come true, averaged over sensitivities.
        - Both also with `median_` before them for the median patient, and with `first_fall_` for quiet moments.
        - `missing`: the share of scores that are missing. They count as the lowest.
        - `looks_ahead`, `ahead_s`, `note`: what the audit saw, and any failure.
    recordings : list of Recording
        Those that were scored.
    moments : DataFrame
        A row for each scored sample, as `moments` gives it, with its `recording` and `patient`.
    risks, fitted : dict
        By model, for each of `recordings`, its scores and the fitted model that gave them.
    audits, errors : dict
        By model, its `Audit`, and the exception of one that failed.
    horizon_s, critical : float
        The question, in seconds and percent.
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
        return super().interval(name, measure)

    def difference(self, name: str, other: str, measure: str | None = "average_precision") -> Interval:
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
        return super().difference(name, other, measure)

    def by_patient(self, measure: str = "average_precision") -> pd.DataFrame:
        """Each model's measure in each patient.

        Parameters
        ----------
        measure : {"average_precision", "auroc"}
            Which to give.

        Returns
        -------
        DataFrame
            A row per patient, named by their recordings, and a column per model. It is NaN without a fall.
        """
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
        """Compare a model's probabilities with how often a fall followed.

        Parameters
        ----------
        name : str
            A model whose scores lie from 0 to 1.

        Returns
        -------
        DataFrame
            A row for each tenth of that range that has a score: the mean `risk`, the share `observed` to come true, and
            the number of moments, headed `origins`.
        """
        rows = self._tenths(name)
        return measures.calibration(rows["falls"].to_numpy(), rows["risk"].to_numpy())

    def calibration_error(self, name: str) -> Interval:
        """The mean distance, over moments, between `risk` and `observed` in `calibration`.

        Parameters
        ----------
        name : str
            A model whose scores lie from 0 to 1.

        Returns
        -------
        Interval
            A fraction, with its 95% interval over patients. It is NaN if nobody falls.
        """
        rows = self._tenths(name)
        if not rows["falls"].any():
            return Interval(np.nan, np.nan, np.nan)
        excess = (rows["risk"] - rows["falls"]).groupby([rows["patient"], rows["tenth"]]).sum().unstack(fill_value=0)
        sums, counts = excess.to_numpy(), rows.groupby("patient").size().to_numpy()
        drawn = np.vstack([np.arange(len(sums)), resamples(len(sums))])
        return from_resamples(abs(sums[drawn].sum(axis=1)).sum(axis=1) / counts[drawn].sum(axis=1), len(sums))

    def plot(self) -> Figure:
        """Draw each model's average precision with its interval: pooled, in the median patient and for first falls.

        Returns
        -------
        Figure
        """
        from spo2lab.warning.report import plot_leaderboard

        return plot_leaderboard(self)

    def plot_curves(self) -> Figure:
        """Draw precision against sensitivity, for all falls and for first falls, and the calibration of probabilities.

        Returns
        -------
        Figure
        """
        from spo2lab.warning.report import plot_curves

        return plot_curves(self)

    def describe(self) -> str:
        """Say what was scored.

        Returns
        -------
        str
            A sentence or two, with the share of moments that precede a fall.
        """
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

    Examples
    --------
    >>> from spo2lab import forecast
    >>> models = {"level": forecast.Level(), "persistence": forecast.Persistence()}
    >>> compare(models, forecast.simulate_cohort(3, 1200)).table["rank"].to_dict()
    {'level': 1.0, 'persistence': 2.0}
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
