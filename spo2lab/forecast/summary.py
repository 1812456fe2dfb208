"""Results over patients: medians with intervals, paired comparisons, and tables beside the printed ones."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from spo2lab.published import published_table
from spo2lab.stats import Interval, bootstrap

HEADINGS = {
    "counts": "A / B / C / D",
    "onset_tpr": "Onset TPR",
    "onset_ppv": "Onset PPV",
    **{
        name: name.upper()
        for name in ("a", "b", "c", "d", "tpr", "tnr", "ppv", "npv", "acc", "bac", "f3", "auc", "rmse")
    },
}


def printed(name: str, **only: object) -> pd.DataFrame:
    """Rows of one of the dissertation's tables, by "Paper 12" and so on, with rates as fractions."""
    table = published_table(f"elmoaqet_{name}")
    for column, value in only.items():
        table = table[table[column] == value]
    rates = table.columns.intersection(["tpr", "tnr", "ppv", "npv", "acc", "bac"])
    table[rates] /= 100
    if "train" in table:
        table["train"] /= np.where(table["measure"].isin(rates), 100, 1)
    return table.assign(patient="Paper " + table["patient"].astype(str)).set_index("patient")


def medians(scores: pd.DataFrame, by: str | list[str], columns: Sequence[str], seed: int = 0) -> pd.DataFrame:
    """For each group, each column's median over patients as an Interval. Undefined values are left out."""
    groups = scores.groupby(by, sort=False)
    cells = [{name: bootstrap(group[name], np.median, seed) for name in columns} for _, group in groups]
    return pd.DataFrame(cells, groups.size().index, list(columns))


def labelled(table: pd.DataFrame, rows: Mapping[str, str] | None = None) -> pd.DataFrame:
    """A table with headings and row names for a reader."""
    names = [str(name).capitalize() if name else name for name in table.index.names]
    return table.rename(index=rows or {}, columns=HEADINGS).rename_axis(names)


def with_counts(table: pd.DataFrame) -> pd.DataFrame:
    """Add the four counts as one narrow column of text."""
    return table.assign(counts=[" / ".join(f"{n:.0f}" for n in row) for row in table[list("abcd")].to_numpy()])


def beside(ours: pd.DataFrame, paper: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """Our patients' rows above the printed ones."""
    both = pd.concat([ours, paper])
    return labelled((with_counts(both) if "counts" in columns else both).reindex(columns=list(columns)))


class Paired(NamedTuple):
    """The mean of (first − second) over patients, and the one-sided paired t-test's p-value for its being positive."""

    difference: Interval
    p_value: float
    patients: int


def paired(first: pd.Series, second: pd.Series, seed: int = 0) -> Paired:
    """Compare two results patient by patient. With fewer than two patients there is no p-value."""
    from scipy.stats import t

    differences = (first - second).dropna().to_numpy(float).round(9)
    count, p_value = len(differences), np.nan
    if count > 1:
        mean, error = differences.mean(), differences.std(ddof=1) / np.sqrt(count)
        p_value = float(t.sf(mean / error, count - 1)) if error else float(mean <= 0)
    return Paired(bootstrap(differences, seed=seed), p_value, count)


def paired_table(comparisons: Mapping[str, Paired]) -> pd.DataFrame:
    """Named comparisons, a row each."""
    rows = [[*comparison] for comparison in comparisons.values()]
    return pd.DataFrame(rows, list(comparisons), ["Mean difference", "p (one-sided)", "Patients"])
