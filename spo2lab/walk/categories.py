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
    """For a control without SpO2: categories in the paper's proportions for `most` subjects, and NaN for the rest."""
    count = min(most, len(names))
    return pd.Series(make_up(count), list(names)[:count]).reindex(names)


def gold_stage(fev1_pct: ArrayLike) -> np.ndarray:
    """GOLD 1 from 80% of the predicted FEV1, 2 from 50%, 3 from 30% and 4 below. Empty where it is unknown."""
    values = np.asarray(fev1_pct, dtype=float)
    stages = np.array(["GOLD 4", "GOLD 3", "GOLD 2", "GOLD 1"])[np.digitize(values, [30, 50, 80])]
    return np.where(np.isnan(values), "", stages)


def categorise(mean: ArrayLike, sd: ArrayLike, mean_pct: float = MEAN_PCT, sd_pct: float = SD_PCT) -> np.ndarray:
    """Transition if the SD is over `sd_pct`; otherwise GOLD 1 if the mean is at least `mean_pct`, else GOLD 2."""
    return np.where(np.asarray(sd) > sd_pct, "Transition", np.where(np.asarray(mean) >= mean_pct, "GOLD 1", "GOLD 2"))


def _tests(subjects: Sequence[Subject]) -> dict[str, Recording]:
    return {s.name: s.oximetry.between(0, TEST_S) for s in subjects if s.oximetry is not None}


def saturation_summary(subjects: Sequence[Subject]) -> pd.DataFrame:
    """The `mean` and `sd` of each subject's valid SpO2 samples in the six minutes."""
    series = {name: pd.Series(test.spo2) for name, test in _tests(subjects).items()}
    rows = {name: (values.mean(), values.std()) for name, values in series.items()}
    return pd.DataFrame.from_dict(rows, orient="index", columns=["mean", "sd"])


def saturation_windows(subjects: Sequence[Subject]) -> pd.DataFrame:
    """Mean SpO2 with a row per window, indexed by its start, and a column per subject. NaN without a valid sample."""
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
    """p between neighbouring categories: over the groups' mean curves as in the paper, and over subjects' means."""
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
    """The largest gap in a demographic between the stages that the data establish, in SDs: 0 if every p is over 0.05.

    It is the end of a gap's 95% interval that lies nearer to zero. NaN without two subjects in each `stage`.
    """
    gaps = [_gap(people, measure) for measure in DEMOGRAPHICS]
    return max((max(0.0, gap.low, -gap.high) for gap in gaps if not np.isnan(gap.estimate)), default=np.nan)


def demographic_table(people: pd.DataFrame) -> pd.DataFrame:
    """Table 1, by the stage that spirometry gives, beside the printed one."""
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
    """k-means and a Gaussian mixture on the standardised (mean, SD), for 2 to 5 clusters.

    A row per number of clusters, NaN if the subjects cannot fill them. Agreement with the rule is the adjusted Rand
    index.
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
    """The `categories.*` metrics, from the results of `saturation_tests` and `cluster`. NaN where one is undefined."""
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
