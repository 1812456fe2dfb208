"""Scores of several models over a cohort. Whatever stands side by side covers the same patients."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from spo2lab.core.errors import InputError, unknown
from spo2lab.core.intervals import Estimate, Interval, bootstrap, over_patients
from spo2lab.forecast import report
from spo2lab.forecast.report import FORMATS, for_readers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KEYS = ("window_s", "protocol", "part", "budget", "model")


class Scores:
    """Several models' results over a cohort. Whatever stands side by side covers the same patients.

    A model that never alarms on a patient with events is *silent* there. It has an F3 of 0 and, as in the paper, no
    PPV. Intervals come from resampling the patients. Under five patients they are ranges.

    Parameters
    ----------
    rows : iterable of mappings, or DataFrame
        As `Forecast.score` gives. Each has a `patient`, a `protocol`, a `model` and any measures. Rows can also be told
        apart by `window_s`, `part` or `budget`.
    seed : int
        The seed of the resampling.

    Attributes
    ----------
    table : DataFrame
        Every row.
    patients : list of str
        Those whom the summaries cover.

    Examples
    --------
    >>> rates = {"mine": [0.9, 0.6, 0.8], "rival": [0.7, 0.5, 0.5]}
    >>> scores = Scores(
    ...     {"patient": patient, "protocol": "live", "model": model, "tpr": tpr}
    ...     for model in rates
    ...     for patient, tpr in zip("ABC", rates[model])
    ... )
    >>> f"{scores.median('tpr', model='mine'):.0%}"
    '80% (range 60% to 90%)'
    >>> f"{scores.gain('tpr', 'mine', over='rival'):+.0%}"
    '+20% (range +10% to +30%)'
    """

    FORMATS: ClassVar[Mapping[str, str]] = FORMATS

    def __init__(self, rows: Iterable[Mapping[str, Any] | pd.Series] | pd.DataFrame, seed: int = 0) -> None:
        table = rows if isinstance(rows, pd.DataFrame) else pd.DataFrame([dict(row) for row in rows])
        names = ["patient", "protocol", "model"]
        if not len(table):
            table = pd.DataFrame(columns=names)
        if missing := [name for name in names if name not in table]:
            raise InputError(f"Each row of scores needs a {missing[0]}.")
        if set("abcd") <= set(table) and "share" not in table:
            table = table.assign(share=(table["a"] + table["c"]) / table[[*"abcd"]].sum(axis=1).replace(0, np.nan))
        if "f3" in table:
            table = table.assign(f3=table["f3"].astype(float).mask(_silent(table), 0))
        self.table, self.seed = table.reset_index(drop=True), seed
        self.patients: list[str] = list(table["patient"].unique())
        self._keys = [key for key in KEYS if key in table]
        self._models = list(table["model"].unique())
        if (twice := table[table.duplicated(["patient", *self._keys])]).size:
            raise InputError(f"{twice['patient'].iloc[0]} has two rows for {twice['model'].iloc[0]}. Name them apart.")

    @classmethod
    def printed(cls, part: str) -> Scores:
        """The results that the dissertation prints for its own patients.

        Parameters
        ----------
        part : {"smoothing", "windows", "mip", "svm"}
            Table 4.3, Tables 4.6–4.8, Tables 5.2–5.3, or Tables 5.4–5.14.

        Returns
        -------
        Scores
            Under the protocol "paper", with rates as fractions.
        """
        return cls(report.printed_rows(part).assign(protocol="paper"))

    def __repr__(self) -> str:
        return f"Scores({len(self.table):,} rows, summarised over {len(self.patients)} patients)"

    def _with(self, **parts: Any) -> Scores:
        changed = copy.copy(self)
        vars(changed).update(parts)
        return changed

    def _column(self, name: str) -> pd.Series:
        if name not in self.table and len(self.table):
            raise unknown("column of scores", name, list(self.table))
        return self.table.get(name, pd.Series(dtype=float))

    def where(self, **values: Any) -> Scores:
        """The rows with these values, each one or a list, as in `where(protocol="live", model=["ar", "arx"])`."""
        kept = pd.Series(True, self.table.index)
        for name, value in values.items():
            kept &= self._column(name).isin(value if isinstance(value, list | tuple) else [value])
        return self._with(table=self.table[kept])

    def _shares(self) -> pd.Series:
        """Each patient's share of test origins with an event: the least under any protocol and window."""
        rows = self.where(part="test") if "part" in self.table else self
        return rows._column("share").groupby(rows.table["patient"]).min().reindex(self.patients)

    def with_events(self) -> Scores:
        """Summarise only the patients who have an event to forecast under every protocol."""
        return self._with(patients=[name for name, share in self._shares().items() if share > 0])

    def _limit(self) -> float:
        shares = self._shares()
        return float(np.quantile(shares, 0.9, method="inverted_cdf"))

    def like(self, others: Scores) -> Scores:
        """Summarise only the patients whose share of events is no higher than in nine in ten of `others`."""
        limit = others._limit()
        return self._with(patients=[name for name, share in self._shares().items() if share <= limit])

    def describe(self, beside: Scores | None = None) -> str:
        """In words: who is summarised, and how common their events are beside those of the paper's patients."""
        everyone, shares = list(self.table["patient"].unique()), self._shares()
        text = (
            f"Patients with test events under each protocol, whom the medians cover: {len(shares)} of {len(everyone)}."
        )
        if left := [str(name) for name in everyone if name not in self.patients]:
            text += f" The others have no TPR: {', '.join(left[:12])}{', …' if left[12:] else '.'}"
        if beside is not None and self.patients:
            text += (
                f" A median {shares.median():.1%} of their test origins have an event ahead, against "
                f"{beside.with_events()._shares().median():.1%} in the paper, where nine patients in ten have at most "
                f"{beside._limit():.1%}. Those of ours within that limit are the comparable patients "
                f"({len(self.like(beside).patients)})."
            )
        return text

    def _of_one_model(self, **where: Any) -> Scores:
        if "model" in where and self._models and where["model"] not in self._models:
            raise unknown("model", where["model"], self._models)
        return self.where(**where)

    def _one(self, values: pd.Series) -> pd.Series:
        """Values by patient, which must have one row each."""
        if self.table["patient"].duplicated().any():
            varied = [key for key in self._keys if self.table[key].nunique() > 1]
            raise InputError(f"Each patient has several such rows. Choose one {' and one '.join(varied)}.")
        return values.set_axis(self.table["patient"]).reindex(self.patients).astype(float)

    def median(self, measure: str, **where: Any) -> Estimate:
        """One model's median over patients.

        Parameters
        ----------
        measure : str
            A column, such as "tpr".
        **where
            Values that leave one row per patient, such as `protocol="live", model="ar"`.

        Returns
        -------
        Estimate
            With its 95% interval and its number of patients. `Study.claim` takes it as it is.
        """
        rows = self._of_one_model(**where)
        values = rows._one(rows._column(measure)).dropna()
        return over_patients(bootstrap(values, np.median, self.seed), len(values))

    def gain(self, measure: str, model: str, over: str, **where: Any) -> Estimate:
        """The mean difference between two models, over the patients for whom both have the measure.

        Parameters
        ----------
        measure : str
            A column, such as "tpr".
        model, over : str
            The two models. The gain is positive if `model` has the higher value.
        **where
            Values that leave one row per patient and model, such as `protocol="live"`.

        Returns
        -------
        Estimate
            With its 95% interval, and the `p_value` of a one-sided paired t-test.
        """
        first, second = (self._of_one_model(model=name, **where) for name in (model, over))
        found = paired(first._one(first._column(measure)), second._one(second._column(measure)), self.seed)
        return over_patients(found.difference, found.patients, found.p_value)

    def relative(self, measure: str, to: str) -> Scores:
        """The measure as a multiple of what the model `to` has for the same patient and protocol."""
        keys = [self.table[key] for key in ("patient", *self._keys) if key != "model"]
        values = self._column(measure)
        base = values.where((self.table["model"] == to) & (values > 1e-6)).groupby(keys).transform("first")
        return self._with(table=self.table.assign(**{measure: values / base}))

    def _shown(self) -> list[str]:
        return [key for key in self._keys if key in ("protocol", "model") or self.table[key].nunique() > 1]

    def _medians(self, measures: Sequence[str], keys: list[str]) -> pd.DataFrame:
        """By `keys`, over the patients who have every measure in every row."""
        values = self.table[["patient", *keys]].assign(**{name: self._column(name).astype(float) for name in measures})
        groups = len(values[keys].drop_duplicates())
        defined = values[list(measures)].notna()
        if "ppv" in measures:
            defined["ppv"] |= _silent(self.table)
        counts = values["patient"][defined.all(axis=1)].value_counts()
        covered = values["patient"].isin([name for name in self.patients if counts.get(name) == groups])
        values.loc[~covered, list(measures)] = np.nan
        table = medians(values, keys, measures, self.seed).assign(patients=values["patient"][covered].nunique())
        if "ppv" in measures and len(values):
            silent = covered & _silent(self.table)
            table["silent"] = silent.groupby([values[key] for key in keys], sort=False).sum()
        return grouped(table)

    def medians(self, *measures: str, beside: Scores | None = None) -> pd.DataFrame:
        """Tabulate medians over the patients who have every measure under every model.

        Parameters
        ----------
        *measures : str
            Columns, such as "tpr" and "ppv".
        beside : Scores, optional
            Other patients to show first, such as those of `Scores.printed`.

        Returns
        -------
        DataFrame
            For `Study.table`. It has a row per protocol and model, and an `Interval` in each cell.
        """
        keys = self._shown()
        table = self._medians(measures, keys)
        if beside is not None and len(beside.table):
            theirs = beside._medians([name for name in measures if name in beside.table], keys)
            table = pd.concat([theirs, table])[table.columns]
        return for_readers(table.drop(columns="silent") if "silent" in table and not table["silent"].any() else table)

    def across(self, measure: str, beside: Scores | None = None) -> pd.DataFrame:
        """One measure's medians, with a row per model and a column per protocol."""
        parts = [part._medians([measure], ["protocol", "model"]) for part in (beside, self) if part is not None]
        cells = pd.concat(parts)[measure]
        table = cells.unstack("protocol").reindex(self.table["model"].unique(), columns=cells.index.unique("protocol"))
        return for_readers(table.rename_axis(columns=None))

    def gains(self, model: str, over: str, *measures: str) -> pd.DataFrame:
        """A table of `model` less `over`: means with 95% intervals, and the first measure's paired p-value."""
        pair, rows = self.where(model=[model, over]), []
        keys = [key for key in pair._shown() if key != "model"]
        for where in pair.table[keys].drop_duplicates().to_dict("records"):
            chosen = {str(key): value for key, value in where.items()}
            found = {name: pair.gain(name, model, over, **chosen) for name in measures}
            counts = sorted({estimate.patients for estimate in found.values()})
            cells = {name: estimate.interval for name, estimate in found.items()}
            more = {"p_value": f"{found[measures[0]].p_value:.2g}".replace("nan", "–")}
            rows.append(chosen | cells | more | {"patients": " to ".join(map(str, sorted({counts[0], counts[-1]})))})
        return for_readers(pd.DataFrame(rows, columns=[*keys, *measures, "p_value", "patients"]).set_index(keys))

    def by_patient(self, *measures: str, beside: Scores | None = None) -> pd.DataFrame:
        """A table of every patient's rows, then of those `beside`. Show it with `Scores.FORMATS`."""
        keys = [key for key in self._shown() if key == "protocol" or self.table[key].nunique() > 1]
        table = pd.concat(
            [part.table for part in (self, beside) if part is not None and len(part.table)] or [self.table]
        )
        if "counts" in measures and len(table):
            table = with_counts(table)
        return for_readers(table.set_index(["patient", *keys]).reindex(columns=list(measures)))

    def metrics(self, name: str, *measures: str) -> dict[str, float]:
        """Name every model's medians for `Study.metrics`.

        Parameters
        ----------
        name : str
            A pattern that each row fills, such as `"{protocol}.{model}.{measure}"`.
        *measures : str
            Columns, such as "tpr" and "ppv".

        Returns
        -------
        dict
            Names and medians. If no patient has events they are over all patients, since a TNR needs no event.
        """
        values = pd.DataFrame({measure: self._column(measure).astype(float) for measure in measures})
        if self.patients:
            values[~self.table["patient"].isin(self.patients)] = np.nan
        found = {}
        for _, rows in self.table.groupby(self._keys):
            for measure, column in values.loc[rows.index].items():
                found[name.format(**{**rows.iloc[0].to_dict(), "measure": measure})] = column.dropna().median()
        return found

    def plot(self, measure: str, along: str) -> Figure:
        """A rate's median and interval against `along`, such as "budget": a line per model, a panel per protocol."""
        from spo2lab.forecast.report import curves

        self._column(along)
        return curves(self._medians([measure], self._keys)[measure], along)


def medians(scores: pd.DataFrame, by: str | list[str], columns: Sequence[str], seed: int = 0) -> pd.DataFrame:
    """For each group, each column's median over patients as an Interval. Undefined values are left out."""
    groups = scores.groupby(by, sort=False)
    cells = [{name: bootstrap(group[name], np.median, seed) for name in columns} for _, group in groups]
    return pd.DataFrame(cells, groups.size().index, list(columns))


def grouped(table: pd.DataFrame) -> pd.DataFrame:
    """The rows brought together by each level of the index in turn, in the order of first appearance."""
    return table.iloc[np.lexsort([pd.factorize(level)[0] for _, level in table.index.to_frame().items()][::-1])]


def with_counts(table: pd.DataFrame) -> pd.DataFrame:
    """Add the four counts as one narrow column of text."""
    return table.assign(counts=[" / ".join(f"{n:.0f}" for n in row) for row in table[list("abcd")].to_numpy()])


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


def _silent(table: pd.DataFrame) -> pd.Series:
    """The rows that have an event and no alarm."""
    rates = table.reindex(columns=["tpr", "ppv"])
    return rates["ppv"].isna() & (rates["tpr"] == 0)
