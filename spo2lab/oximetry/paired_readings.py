"""An oximeter's accuracy against a reference, from several pairs of readings for each person."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from spo2lab.core.errors import InputError
from spo2lab.core.intervals import Interval, from_resamples, pooled_share, resamples
from spo2lab.io.sheets import Sheet, read_pairs

REASSURING = (92, 96)  # what the oximeter shows in occult hypoxaemia (Sjoding et al. 2020)
HYPOXAEMIA = 88  # and the level that the reference is under
_MEASURES = ("arms", "bias", "lower", "upper")


@dataclass(frozen=True, eq=False, repr=False)
class Accuracy:
    """What `accuracy` returns. Differences are the oximeter's reading minus the reference, in points.

    Attributes
    ----------
    pairs : DataFrame
        Every complete pair, in or out of range: `subject`, `measured`, `reference` and the columns to group by.
    within : (float, float)
        The range of the reference, in percent, to which the figures below belong.
    arms, bias : float
        The root mean square difference, and the mean difference.
    limits : (float, float)
        The 95% limits of agreement for repeated measurements.
    """

    pairs: pd.DataFrame
    within: tuple[float, float]
    arms: float
    bias: float
    limits: tuple[float, float]

    def table(self) -> pd.DataFrame:
        """The figures for everyone and for each group, over the whole range and in bands of ten points.

        Returns
        -------
        DataFrame
            Its index is `group` ("all" first) and `band`. A band includes its lower end, and the last its upper end
            too. `subjects` and `pairs` are counts. `arms`, `bias`, `lower` and `upper` are Intervals, from resampling
            people. A whole range's row also has `occult`: the share of the `reassuring` readings, those of 92-96%,
            whose reference is under 88%. That share takes in references below the range too.
        """
        (low, high), groups, rows = self.within, [("all", self.pairs)], {}
        if by := list(self.pairs.columns[3:]):
            for values, pairs in self.pairs.groupby(by, dropna=False):
                name = ", ".join("unknown" if pd.isna(value) else str(value).removesuffix(".0") for value in values)
                groups.append((f"{by[0]}: all" if name == "all" else name, pairs))
        edges = [low, *range(10 * int(low // 10 + 1), int(np.ceil(high)), 10), high]
        for group, pairs in groups:
            for first, last in dict.fromkeys([(low, high), *pairwise(edges)]):
                inside = pairs["reference"].between(first, last, "both" if last == high else "left")
                rows[group, f"{first:g}–{last:g}"] = _with_intervals(pairs[inside])
            rows[group, f"{low:g}–{high:g}"] |= _occult(pairs)
        index = pd.MultiIndex.from_tuples(rows, names=["group", "band"])
        return pd.DataFrame(list(rows.values()), index).astype({"reassuring": "Int64"})

    def __repr__(self) -> str:
        return (
            f"Accuracy(arms={self.arms:.2f}, bias={self.bias:.2f}, limits=({self.limits[0]:.2f}, {self.limits[1]:.2f}))"
        )


def accuracy(
    pairs: Sheet,
    measured: str = "spo2",
    reference: str = "sao2",
    subject: str | None = "subject",
    by: str | Sequence[str] | None = None,
    within: tuple[float, float] = (70, 100),
) -> Accuracy:
    """A_rms, bias and limits of agreement of an oximeter, from readings that are already paired.

    No delay is fitted and no outlier is removed. Pairs from one person are not independent, so the limits add the
    variance between people to that within them (Bland and Altman 2007, for a true value that varies).

    Parameters
    ----------
    pairs : DataFrame or path
        A row for each pair. A row that lacks either reading is left out.
    measured, reference : str
        The columns of the oximeter's and the reference's saturation, in percent or as fractions.
    subject : str or None
        The column that names the person. With None, each row is another person.
    by : str or list of str, optional
        Columns to group by in `Accuracy.table`, such as skin tone.
    within : (float, float)
        Only pairs whose reference lies in this range count. It is in percent, and includes both ends.

    Returns
    -------
    Accuracy
        `arms`, `bias` and `limits` are plain numbers. `table()` adds intervals, bands and groups.

    Examples
    --------
    >>> pairs = pd.DataFrame({"subject": [1, 1, 2, 2], "spo2": [97, 82, 93, 70], "sao2": [96, 81, 95, 65]})
    >>> found = accuracy(pairs)
    >>> round(found.arms, 2), found.bias
    (1.41, 0.0)
    """
    if np.shape(within) != (2,) or not 0 <= within[0] < within[1] <= 100 or within[1] <= 1:
        raise InputError(f"within must be a range of saturation in percent, such as (70, 100), not {within}.")
    found = read_pairs(pairs, measured, reference, subject, [by] if isinstance(by, str) else by or [])
    found = found.dropna(subset=["measured", "reference"]).reset_index(drop=True)
    if (inside := found[found["reference"].between(*within)]).empty:
        raise InputError(f"None of the {len(found)} complete pairs has a reference of {within[0]:g}–{within[1]:g}%.")
    sums = _sums(inside)
    arms, bias, lower, upper = map(float, _measures(sums.sum(axis=0), len(sums)))
    return Accuracy(found, (within[0], within[1]), arms, bias, (lower, upper))


def _sums(pairs: pd.DataFrame) -> np.ndarray:
    """A row for each person, of the sums that the measures need."""
    person, difference = pd.factorize(pairs["subject"])[0], (pairs["measured"] - pairs["reference"]).to_numpy()
    count, total, squares = (np.bincount(person, difference**power) for power in (0, 1, 2))
    return np.column_stack([count, total, squares, total**2 / count, count**2])


def _measures(totals: np.ndarray, people: int) -> np.ndarray:
    """Each of _MEASURES from the totals of `_sums`. The limits rest on a one-way analysis of variance."""
    count, total, squares, explained, squared_counts = totals.T
    bias, variance = total / count, (squares - explained) / np.maximum(count - people, 1)  # within people
    if people > 1:
        between = (explained - total * bias) / (people - 1)
        variance = variance + np.maximum(between - variance, 0) * (people - 1) * count / (count**2 - squared_counts)
    reach = np.where(count > 1, 1.96 * np.sqrt(np.maximum(variance, 0)), np.nan)
    return np.array([np.sqrt(squares / count), bias, bias - reach, bias + reach])


def _with_intervals(pairs: pd.DataFrame) -> dict[str, object]:
    if pairs.empty:
        return {"subjects": 0, "pairs": 0} | dict.fromkeys(_MEASURES, Interval(np.nan, np.nan, np.nan))
    people = len(sums := _sums(pairs))
    totals = np.array([sums.sum(axis=0), *(sums[drawn].sum(axis=0) for drawn in resamples(people, 2000))])
    intervals = {
        name: from_resamples(values, people, (0 if name == "arms" else -np.inf, np.inf))
        for name, values in zip(_MEASURES, _measures(totals, people), strict=True)
    }
    return {"subjects": people, "pairs": len(pairs), **intervals}


def _occult(pairs: pd.DataFrame) -> dict[str, object]:
    shown = pairs[pairs["measured"].between(*REASSURING)]
    missed = (shown["reference"] < HYPOXAEMIA).groupby(shown["subject"])
    share = pooled_share(missed.sum(), missed.size())
    if share.low == share.high:  # no case, or nothing but cases: resampling would claim certainty
        share = Interval(share.estimate, np.nan, np.nan)
    return {"reassuring": len(shown), "occult": share}
