"""Results over patients: medians with intervals, paired comparisons, and tables beside the printed ones."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from spo2lab.errors import unknown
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


def printed_rows(part: str) -> pd.DataFrame:
    """The printed patients of one part of the dissertation, with the keys and measures that ours have."""
    match part:
        case "smoothing":
            return published_table("elmoaqet_rmse").assign(patient="Paper 12")
        case "windows":
            tables = {4.6: ("ar", 20), 4.7: ("ar", 60), 4.8: ("arx", 60)}
            rows = [printed("grids", table=n).assign(model=model, window_s=s) for n, (model, s) in tables.items()]
        case "mip":
            models = {5.2: "proposed", 5.3: "least_squares"}
            rows = [printed("dynamic", table=n).assign(model=model, part="test") for n, model in models.items()]
        case "svm":  # these tables have no counts, but Table 5.9's three rates fix the share of critical samples
            bac = printed("svm", measure="bac")
            odds = bac["ppv"] * (1 - bac["tnr"]) / (bac["tpr"] * (1 - bac["ppv"]))
            rows = [printed("svm").rename(columns={"measure": "model"}), printed("ridge").assign(model="ridge")]
            rows = [table.assign(share=table.index.map(odds / (1 + odds))) for table in rows]
        case _:
            raise unknown("part", part, ["smoothing", "windows", "mip", "svm"])
    return pd.concat(rows).reset_index()


def medians(scores: pd.DataFrame, by: str | list[str], columns: Sequence[str], seed: int = 0) -> pd.DataFrame:
    """For each group, each column's median over patients as an Interval. Undefined values are left out."""
    groups = scores.groupby(by, sort=False)
    cells = [{name: bootstrap(group[name], np.median, seed) for name in columns} for _, group in groups]
    return pd.DataFrame(cells, groups.size().index, list(columns))


def grouped(table: pd.DataFrame) -> pd.DataFrame:
    """The rows brought together by each level of the index in turn, in the order of first appearance."""
    return table.iloc[np.lexsort([pd.factorize(level)[0] for _, level in table.index.to_frame().items()][::-1])]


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
