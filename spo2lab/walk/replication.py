"""The paper's study on a fresh simulated cohort, to show what turns on the seed and on the simulator's settings."""

from typing import Any

from spo2lab.walk import categories
from spo2lab.walk.report import Validation
from spo2lab.walk.simulate import simulate_cohort
from spo2lab.walk.subject import subject_table
from spo2lab.walk.validation import KEEP, SCHEMES, cross_validate
from spo2lab.walk.voting import thin, window_table


def simulate_study(
    count: int = 20,
    gait_effect: float = 1.0,
    seed: int = 0,
    *,
    mean_pct: float = categories.MEAN_PCT,
    sd_pct: float = categories.SD_PCT,
    keep: int = KEEP,
    most_windows: int = 0,
    model: Any = None,
) -> dict[str, float]:
    """Carry out the paper's whole study on one simulated cohort.

    Parameters
    ----------
    count, gait_effect, seed
        As for `simulate_cohort`.
    mean_pct, sd_pct
        As for `categorise`.
    keep, model
        As for `cross_validate`.
    most_windows
        The most windows of each subject that are used; 0 for all.

    Returns
    -------
    dict
        The metrics ``categories.*``, ``both.*`` and ``demographics.proven_gap``. The accuracies are left out unless the
        thresholds give two or more categories, each of two or more subjects.
    """
    cohort = simulate_cohort(count, gait_effect, seed)
    people = subject_table(cohort).join(categories.saturation_summary(cohort))
    people["stage"] = categories.gold_stage(people["fev1_pct"])
    people["category"] = categories.categorise(people["mean"], people["sd"], mean_pct, sd_pct)
    tests = categories.saturation_tests(categories.saturation_windows(cohort), people)
    found = categories.category_metrics(people, tests, categories.cluster(people, seed))
    found["demographics.proven_gap"] = categories.proven_gap(people)
    sizes = people["category"].value_counts()
    if len(sizes) > 1 and sizes.min() > 1:
        windows = thin(window_table(cohort), most_windows)
        votes = {s: cross_validate(windows, people["category"], s, "both", keep, seed, model=model) for s in SCHEMES}
        found |= Validation({"both": votes}).metrics()
    return found
