"""The paper's three saturation categories, its t-tests, and whether clustering finds the same groups."""

import warnings
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from spo2lab.core.errors import InputError
from spo2lab.core.files import published_table
from spo2lab.core.intervals import Interval
from spo2lab.core.recording import Recording
from spo2lab.walk.subject import DEMOGRAPHICS, TEST_S, WINDOW_S, Subject, window_starts

CATEGORIES = ("GOLD 1", "Transition", "GOLD 2")
FEWEST_SUBJECTS = 8  # two in each of the smaller categories
MEAN_PCT, SD_PCT = 93.0, 1.5


def make_up(count: int) -> np.ndarray:
    """Categories for `count` subjects in the paper's proportions, 10:5:5."""
    if count < FEWEST_SUBJECTS:
        raise InputError(f"Three categories in the paper's proportions need {FEWEST_SUBJECTS} subjects, not {count}.")
    return np.repeat(CATEGORIES, [count - 2 * (count // 4), count // 4, count // 4])


def made_up_categories(names: Sequence[str], most: int = 20) -> pd.Series:
    """Invent categories in the paper's proportions, 10:5:5, for a `shuffled_control` on walkers without SpO2.

    Parameters
    ----------
    names
        The subjects' names.
    most
        How many of them get a category; at least 8.

    Returns
    -------
    Series
        The category by name, and NaN for the rest.
    """
    count = min(most, len(names))
    return pd.Series(make_up(count), list(names)[:count]).reindex(names)


def gold_stage(fev1_pct: ArrayLike) -> np.ndarray:
    """Grade lung function by the GOLD stages: 1 from 80% of the predicted FEV1, 2 from 50%, 3 from 30% and 4 below.

    Parameters
    ----------
    fev1_pct
        The volume blown out in one second, in percent of the predicted value.

    Returns
    -------
    ndarray
        Names such as "GOLD 1", and "" where the value is NaN.
    """
    values = np.asarray(fev1_pct, dtype=float)
    stages = np.array(["GOLD 4", "GOLD 3", "GOLD 2", "GOLD 1"])[np.digitize(values, [30, 50, 80])]
    return np.where(np.isnan(values), "", stages)


def categorise(mean: ArrayLike, sd: ArrayLike, mean_pct: float = MEAN_PCT, sd_pct: float = SD_PCT) -> np.ndarray:
    """Sort subjects into the paper's three categories by their SpO2 during the walk.

    Parameters
    ----------
    mean, sd
        Each subject's mean SpO2 in percent and its SD in points, as `saturation_summary` gives them.
    mean_pct
        A steady subject is "GOLD 1" from this mean, and "GOLD 2" under it.
    sd_pct
        A subject with a larger SD is "Transition".

    Returns
    -------
    ndarray
        The names of the categories.

    Examples
    --------
    >>> categorise(mean=[96, 93, 90], sd=[0.5, 2.0, 0.5]).tolist()
    ['GOLD 1', 'Transition', 'GOLD 2']
    """
    return np.where(np.asarray(sd) > sd_pct, "Transition", np.where(np.asarray(mean) >= mean_pct, "GOLD 1", "GOLD 2"))


def _tests(subjects: Sequence[Subject]) -> dict[str, Recording]:
    return {s.name: s.oximetry.between(0, TEST_S) for s in subjects if s.oximetry is not None}


def saturation_summary(subjects: Sequence[Subject]) -> pd.DataFrame:
    """Summarise each subject's valid SpO2 samples in the first six minutes.

    Parameters
    ----------
    subjects
        From `read_walk_cohort` or `simulate_cohort`. Those without oximetry are left out.

    Returns
    -------
    DataFrame
        The ``mean`` in percent and the ``sd`` in points, indexed by name.
    """
    series = {name: pd.Series(test.spo2) for name, test in _tests(subjects).items()}
    rows = {name: (values.mean(), values.std()) for name, values in series.items()}
    return pd.DataFrame.from_dict(rows, orient="index", columns=["mean", "sd"])


def saturation_windows(subjects: Sequence[Subject]) -> pd.DataFrame:
    """Average each subject's SpO2 in the paper's 71 windows.

    Parameters
    ----------
    subjects
        From `read_walk_cohort` or `simulate_cohort`.

    Returns
    -------
    DataFrame
        A row for each window, indexed by its start in seconds, and a column for each subject. NaN without a valid
        sample.
    """
    starts, columns = window_starts(TEST_S), {}
    for name, test in _tests(subjects).items():
        since = test.time_s - starts[:, None] + 1e-9
        inside = (since >= 0) & (since < WINDOW_S) & np.isfinite(test.spo2)
        counts = inside.sum(axis=1)
        whole = (counts > 0) & (starts + WINDOW_S <= test.duration_s + 1e-3)
        columns[name] = inside @ np.nan_to_num(test.spo2) / np.where(whole, counts, np.nan)
    return pd.DataFrame(columns, pd.Index(starts, name="start_s"))


def student_p(first: pd.Series, second: pd.Series) -> float:
    """The two-sided p of Student's t-test. NaN with under two values a side, or with no spread at all."""
    first, second = first.dropna(), second.dropna()
    if min(len(first), len(second)) < 2 or first.nunique() == second.nunique() == 1:
        return np.nan
    summaries = [number for values in (first, second) for number in (values.mean(), values.std(), len(values))]
    return float(stats.ttest_ind_from_stats(*summaries).pvalue)


def saturation_tests(windows: pd.DataFrame, people: pd.DataFrame) -> pd.DataFrame:
    """Test whether SpO2 differs between neighbouring categories, by Student's t-test.

    Parameters
    ----------
    windows
        From `saturation_windows`.
    people
        Indexed by subject, with the columns ``category`` and ``mean``.

    Returns
    -------
    DataFrame
        For each pair, p over the windows of the groups' mean curves, as in the paper, and p over the subjects' means.
    """
    rows = {}
    for pair in pairwise(CATEGORIES):
        groups = [people[people["category"] == category] for category in pair]
        curves = [windows[group.index].mean(axis="columns") for group in groups]
        rows[" against ".join(pair)] = student_p(*curves), student_p(*(group["mean"] for group in groups))
    return pd.DataFrame.from_dict(rows, orient="index", columns=["p over windows", "p over subjects"])


def _gap(people: pd.DataFrame, measure: str) -> Interval:
    """GOLD 2 less GOLD 1, in pooled SDs, with the 95% interval of Student's t."""
    first, second = (people.loc[people["stage"] == stage, measure].dropna() for stage in ("GOLD 1", "GOLD 2"))
    if np.isnan(student_p(first, second)):
        return Interval(np.nan, np.nan, np.nan)
    freedom = len(first) + len(second) - 2
    sd = np.sqrt(((len(first) - 1) * first.var() + (len(second) - 1) * second.var()) / freedom)
    gap, reach = (
        (second.mean() - first.mean()) / sd,
        stats.t.ppf(0.975, freedom) * np.sqrt(1 / len(first) + 1 / len(second)),
    )
    return Interval(gap, gap - reach, gap + reach)


def proven_gap(people: pd.DataFrame) -> float:
    """Find the largest demographic gap between GOLD 1 and GOLD 2 that the data establish.

    Parameters
    ----------
    people
        A `subject_table` with a column ``stage`` from `gold_stage`.

    Returns
    -------
    float
        In SDs, the end of a gap's 95% interval that lies nearer to zero. It is 0 if every p is over 0.05, and NaN
        without two subjects in each stage.
    """
    gaps = [_gap(people, measure) for measure in DEMOGRAPHICS]
    return max((max(0.0, gap.low, -gap.high) for gap in gaps if not np.isnan(gap.estimate)), default=np.nan)


def demographic_table(people: pd.DataFrame) -> pd.DataFrame:
    """Rebuild the paper's Table 1, beside the printed one.

    Parameters
    ----------
    people
        A `subject_table` with a column ``stage`` from `gold_stage`.

    Returns
    -------
    DataFrame
        A row for each demographic: its value in each stage, the p of Student's t-test, and the gap in SDs.
    """
    printed = published_table("cheng_table_1").set_index(["stage", "measure"])
    groups = {stage: people[people["stage"] == stage] for stage in ("GOLD 1", "GOLD 2")}
    columns = {}
    for stage, group in groups.items():
        ours, theirs = {}, {}
        for measure in ("age", "height_cm", "weight_kg"):
            values, row = group[measure], printed.loc[stage, measure]
            centre = values.median() if measure == "age" else values.mean()
            ours[measure] = f"{centre:.1f} ({values.min():.0f}–{values.max():.0f})" if len(group) else "–"
            theirs[measure] = f"{row['centre']:.1f} ({row['low']:.0f}–{row['high']:.0f})"
        columns[stage] = {"female": f"{group['female'].sum():.0f} of {len(group)}", **ours}
        columns[f"Printed {stage}"] = {"female": f"{row['female']:.0f} of {row['subjects']:.0f}", **theirs}
    table = pd.DataFrame(columns)
    table["p"] = [student_p(*(group[measure] for group in groups.values())) for measure in table.index]
    table["Gap (SD)"] = pd.Series({measure: _gap(people, measure) for measure in table.index}, dtype=object)
    return table.rename(index=DEMOGRAPHICS)


def cluster(people: pd.DataFrame, seed: int = 0) -> pd.DataFrame:
    """See whether k-means and a Gaussian mixture find the paper's categories in the standardised mean and SD of SpO2.

    Parameters
    ----------
    people
        A row for each subject, with the columns ``mean``, ``sd`` and ``category``.
    seed
        Of the clusters' starting points.

    Returns
    -------
    DataFrame
        For 2 to 5 clusters, each method's silhouette and its agreement with the categories (the adjusted Rand index).
        Both are 1 at best, and NaN if the subjects cannot fill the clusters.
    """
    from sklearn.cluster import KMeans
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.metrics import adjusted_rand_score, silhouette_score
    from sklearn.mixture import GaussianMixture
    from sklearn.preprocessing import scale

    points = scale(people[["mean", "sd"]].to_numpy())
    headings = [f"{method} {score}" for method in ("k-means", "Mixture") for score in ("silhouette", "agreement")]
    scores = pd.DataFrame(np.nan, pd.Index(range(2, 6), name="Clusters"), headings)
    for count in scores.index[scores.index < len(np.unique(points, axis=0))]:
        methods = {
            "k-means": KMeans(count, n_init=10, random_state=seed),
            "Mixture": GaussianMixture(count, n_init=3, reg_covar=0.01, random_state=seed),
        }
        for name, method in methods.items():
            with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                labels = method.fit_predict(points)
            if len(set(labels)) > 1:
                scores.loc[count, f"{name} silhouette"] = silhouette_score(points, labels)
            scores.loc[count, f"{name} agreement"] = adjusted_rand_score(people["category"], labels)
    return scores


def category_metrics(people: pd.DataFrame, tests: pd.DataFrame, clusters: pd.DataFrame) -> dict[str, float]:
    """Gather the ``categories.*`` metrics of the notebook.

    Parameters
    ----------
    people
        A row for each subject, with the columns ``category`` and ``stage``.
    tests, clusters
        From `saturation_tests` and `cluster`.

    Returns
    -------
    dict
        Values by name. One that is undefined is NaN.
    """
    stable = people[(people["category"] != "Transition") & (people["stage"] != "")]
    silhouettes = clusters["k-means silhouette"].dropna()
    return {
        "categories.p_windows": tests["p over windows"].max(skipna=False),
        "categories.p_subjects": tests["p over subjects"].max(skipna=False),
        "categories.best_clusters": silhouettes.idxmax() if len(silhouettes) else np.nan,
        "categories.k_means_agreement": clusters.loc[3, "k-means agreement"],
        "categories.mixture_agreement": clusters.loc[3, "Mixture agreement"],
        "categories.stage_agreement": (stable["category"] == stable["stage"]).mean(),
    }
