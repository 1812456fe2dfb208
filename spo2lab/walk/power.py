"""How many subjects a study needs, by simulating many studies that are validated by subject."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from spo2lab.core.intervals import share
from spo2lab.core.progress import progress
from spo2lab.walk.categories import make_up
from spo2lab.walk.gait import GAIT, gait_features
from spo2lab.walk.simulate import draw_vigour, simulate_walk
from spo2lab.walk.subject import FS_HZ, STEP_S
from spo2lab.walk.validation import KEEP, p_value, subject_score

ALPHA, ENOUGH = 0.05, 0.8
_WALK_S = 30


def _walkers(vigour: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Walkers × windows × features. The walks are measured end to end, and windows across a join dropped."""
    walks = [simulate_walk(value, rng, _WALK_S, rests=False).acceleration for value in vigour]
    features = gait_features(np.concatenate(walks), FS_HZ)[list(GAIT)].fillna(0).to_numpy()
    each = _WALK_S // STEP_S
    return features[each * np.arange(len(vigour))[:, None] + np.arange(each - 1)]


def power_table(
    effects: Iterable[float], sizes: Iterable[int], studies: int, keep: int = KEEP, seed: int = 0
) -> pd.DataFrame:
    """Estimate how often a study that is validated by subject would find a link between gait and category.

    Each simulated study draws its subjects from one shared set of 30 s walks without rests. It finds the link if the
    paper's SVM, on gait alone, beats studies of the same size without an effect, at p ≤ 0.05. There are about twice as
    many of those, and at least 39.

    Parameters
    ----------
    effects
        Gaps in gait between neighbouring categories, from 0 to 4 SDs between subjects.
    sizes
        Numbers of subjects, each at least 8.
    studies
        How many to simulate for each effect and size.
    keep, seed
        The number of inputs that are selected, and the seed of the simulation.

    Returns
    -------
    DataFrame
        A row for each ``gait_effect`` and number of ``subjects``: the ``power`` as an Interval, and the mean balanced
        ``accuracy`` with its 10th and 90th percentiles. The interval leaves out the error of the score to beat.
    """
    effects, sizes = sorted(set(effects)), sorted(set(sizes))
    rng, reach = np.random.default_rng([seed, 3]), max(effects) + 3
    vigour = np.linspace(-reach, reach, max(200, round(1.2 * reach * max(sizes))))
    pool = _walkers(vigour, rng)

    def score(effect: float, categories: np.ndarray) -> float:
        wanted = draw_vigour(categories, effect, rng)
        chosen = pool[linear_sum_assignment((wanted[:, None] - vigour) ** 2)[1]]
        owners = np.repeat(np.arange(len(chosen)), chosen.shape[1])
        return subject_score(np.concatenate(chosen), owners, pd.factorize(categories)[0], rng, keep)

    rows = []
    for size in progress(sizes, "Cohort sizes"):
        categories = make_up(size)
        null = np.array([score(0, categories) for _ in progress(range(max(40, 2 * studies) - 1), "No effect")])
        for effect in effects:
            scores = [score(effect, categories) for _ in progress(range(studies), "Studies")]
            found = sum(p_value(value, null) <= ALPHA for value in scores)
            rows.append((effect, size, share(found, studies), np.mean(scores), *np.percentile(scores, [10, 90])))
    return pd.DataFrame(rows, columns=["gait_effect", "subjects", "power", "accuracy", "accuracy_p10", "accuracy_p90"])


def subjects_needed(table: pd.DataFrame) -> pd.Series:
    """For each effect, the smallest size from which every larger one has 80% power too. NaN if there is none."""
    needed = {}
    for effect, rows in table.sort_values("subjects", ascending=False).groupby("gait_effect"):
        enough = np.logical_and.accumulate([power.estimate >= ENOUGH for power in rows["power"]])
        needed[effect] = rows["subjects"][enough].min()
    return pd.Series(needed, dtype=float)
