"""`compare`: the folds, the scores and the audit in one call."""

import warnings
from collections.abc import Mapping
from typing import Any

import pandas as pd
from tqdm import tqdm

from spo2lab.errors import InputError
from spo2lab.forecast.checks import finite
from spo2lab.forecast.comparison import trial
from spo2lab.forecast.comparison.folds import Cohort, Subjects, plan
from spo2lab.forecast.comparison.result import Comparison
from spo2lab.forecast.warning.moments import WARM_UP_S, moments


def compare(
    models: Mapping[str, Any],
    recordings: Cohort,
    test: Cohort | None = None,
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
    if not 1 < finite(critical, "critical") < 100:
        raise InputError(f"critical must be a percentage under 100, such as 89, not {critical:g}.")
    planned = plan(recordings, test, folds, subjects)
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
    trials = {
        name: trial.run(model, planned, horizon_s, critical)
        for name, model in tqdm(models.items(), f"Models at {horizon_s:g} s", leave=False, delay=2, disable=None)
    }
    return Comparison.of(trials, planned.scored, asked, horizon_s, critical, notes)
