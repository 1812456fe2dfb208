"""How often a 95% interval holds the truth, in 1,000 simulated studies of each size. Nothing here is timed."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from spo2lab.core.intervals import Interval, bootstrap, from_resamples, pooled_share, resamples
from spo2lab.evaluate.measures import pooled

STUDIES = 1000
rng = np.random.default_rng(0)


def share(patients: int) -> Interval:
    """Patients have 20 to 200 events, and rates of their own around 70%."""
    events = rng.integers(20, 200, patients)
    return pooled_share(rng.binomial(events, rng.beta(7, 3, patients)), events)


def auroc(patients: int) -> Interval:
    """Each patient's positives lie their own distance above the negatives."""
    patient, truth = np.repeat(np.arange(patients), 40), rng.random(40 * patients) < 0.3
    score = rng.normal(size=len(truth)) + truth * rng.normal(1, 0.5, patients)[patient]
    return from_resamples(pooled(truth, score, patient, resamples(patients, 300))[0], patients)


CASES = {
    "Mean, normal": (lambda n: bootstrap(rng.normal(size=n)), 0),
    "Mean, exponential": (lambda n: bootstrap(rng.exponential(size=n)), 1),
    "Median, normal": (lambda n: bootstrap(rng.normal(size=n), np.median, resamples=500), 0),
    "Pooled share": (share, 0.7),
    "Pooled AUROC": (auroc, ndtr(1 / np.sqrt(2.25))),
}
covered = {
    patients: {
        name: np.mean([low <= truth <= high for _, low, high in map(study, [patients] * STUDIES)])
        for name, (study, truth) in CASES.items()
    }
    for patients in (5, 6, 10, 20)
}
print(pd.DataFrame(covered).rename_axis(columns="Patients").to_string(float_format="{:.1%}".format))
