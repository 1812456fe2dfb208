"""A paper's statements, and the rules that judge them."""

import re
from collections.abc import Callable
from dataclasses import dataclass

DATA_KINDS = ("simulated", "recorded")
SCOPES = {  # scope: what a report calls it
    "published": "What the paper says, tested its way",
    "live": "Its statements under a protocol that it did not use, such as live use",
    "ours": "Our own questions and methods",
}
FEWEST_PATIENTS = 5  # for a claim about a cohort


@dataclass(frozen=True)
class Rule:
    """A test of our value. `wording` has a {} for each of `limits`."""

    wording: str
    limits: tuple[float, ...]
    passes: Callable[[float], bool]

    def describe(self, spec: str, unit: str) -> str:
        """The rule in words, with its limits written like the value that it tests."""
        return self.wording.format(*(unsigned_zeros(_limit(limit, spec)) + unit for limit in self.limits))

    def __repr__(self) -> str:
        return f"Rule({self.describe('g', '')})"

    def is_crossed_by(self, low: float, high: float) -> bool:
        """Whether the values from `low` to `high` do not all get the same verdict."""
        inside = [limit for limit in self.limits if low < limit < high]  # a rule may pass only between the two ends
        return len({bool(self.passes(value)) for value in (low, high, *inside)}) > 1


def unsigned_zeros(text: str) -> str:
    """Text in which no number that was rounded to zero keeps its minus sign, as "-0.0%" does."""
    return re.sub(r"(?<![^\s(])-(?=0(?:\.0+)?(?!\.?\d|[^\s%).,;e]))", "", text)


def _limit(limit: float, spec: str) -> str:
    return f"{100 * limit:g}%" if spec.endswith("%") else f"{limit:g}"


def at_least(limit: float) -> Rule:
    """A rule for `Study.claim`: the claim holds when our value is `limit` or more.

    Parameters
    ----------
    limit : float
        In the unit of that value. A share is a fraction.

    Returns
    -------
    Rule

    Examples
    --------
    >>> at_least(0.9).passes(0.9)
    True
    """
    return Rule("at least {}", (limit,), lambda ours: ours >= limit)


def at_most(limit: float) -> Rule:
    """A rule for `Study.claim`: the claim holds when our value is `limit` or less.

    Parameters
    ----------
    limit : float
        In the unit of that value. A share is a fraction.

    Returns
    -------
    Rule

    Examples
    --------
    >>> at_most(0.9).passes(0.9)
    True
    """
    return Rule("at most {}", (limit,), lambda ours: ours <= limit)


def above(limit: float) -> Rule:
    """A rule for `Study.claim`: the claim holds when our value is more than `limit`.

    Parameters
    ----------
    limit : float
        In the unit of that value. A share is a fraction.

    Returns
    -------
    Rule

    Examples
    --------
    >>> above(0.9).passes(0.9)
    False
    """
    return Rule("above {}", (limit,), lambda ours: ours > limit)


def below(limit: float) -> Rule:
    """A rule for `Study.claim`: the claim holds when our value is less than `limit`.

    Parameters
    ----------
    limit : float
        In the unit of that value. A share is a fraction.

    Returns
    -------
    Rule

    Examples
    --------
    >>> below(0.9).passes(0.9)
    False
    """
    return Rule("below {}", (limit,), lambda ours: ours < limit)


def between(low: float, high: float) -> Rule:
    """A rule for `Study.claim`: the claim holds when our value lies in a range.

    Parameters
    ----------
    low, high : float
        The ends of the range, in the unit of that value. Both belong to it.

    Returns
    -------
    Rule

    Examples
    --------
    >>> between(2, 4).passes(4)
    True
    """
    return Rule("from {} to {}", (low, high), lambda ours: low <= ours <= high)


def within(tolerance: float, of: float) -> Rule:
    """A rule for `Study.claim`: the claim holds when our value is near another, such as the one that a paper printed.

    Parameters
    ----------
    tolerance : float
        The greatest distance, in the unit of the values.
    of : float
        The value to be near.

    Returns
    -------
    Rule

    Examples
    --------
    >>> within(2, of=95)
    Rule(within 2 of 95)
    """
    return Rule("within {} of {}", (tolerance, of), lambda ours: of - tolerance <= ours <= of + tolerance)


@dataclass(frozen=True)
class Claim:
    """One row of a claims table, as results.json stores it."""

    statement: str
    where: str
    published: str
    ours: float | None
    ours_text: str
    rule: str
    data_kind: str
    verdict: str
    reason: str
    scope: str
    interval: tuple[float, float] | None
    interval_text: str
    uncertain: bool


def implied_scope(statement: str, where: str) -> str:
    """The scope of a claim that states none, as in the first release's notebooks and runs, going by its words."""
    if where.lower().startswith("beyond"):
        return "ours"
    return "live" if re.search(r"\blive protocol\b|^Live\b", statement) else "published"
