"""The validation, its control and the power, as tables, figures, metrics and sentences."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from spo2lab.stats import Interval, bootstrap, pooled_share
from spo2lab.walk.model import Votes
from spo2lab.walk.power import ENOUGH, subjects_needed
from spo2lab.walk.validation import SCHEMES, accuracy_table, input_table, share, vote_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Validation:
    """The results of `cross_validate`, as `results[inputs][scheme]`."""

    results: Mapping[str, Mapping[str, Votes]]

    def _each(self) -> dict[str, Votes]:
        return {f"{inputs}.{scheme}": votes for inputs, by in self.results.items() for scheme, votes in by.items()}

    def metrics(self) -> dict[str, float]:
        """Each accuracy, as INPUTS.SCHEME.MEASURE."""
        return {
            f"{key}.{name}": value for key, votes in self._each().items() for name, value in votes.summary().items()
        }

    def intervals(self) -> dict[str, Interval]:
        """The accuracy over windows and over votes, named as in `metrics`, with 95% intervals over subjects."""
        found = {}
        for key, votes in self._each().items():
            right = np.array([votes.counts.loc[name, truth] for name, truth in votes.truth.items()])
            found[f"{key}.window_accuracy"] = pooled_share(right, votes.counts.sum(axis="columns").to_numpy())
            found[f"{key}.vote_accuracy"] = share(int((votes.winner == votes.truth).sum()), len(votes.truth))
        return found

    def by_category(self) -> pd.DataFrame:
        """The paper's Table 2 under each scheme, beside the printed one."""
        return accuracy_table(self.results["both"])

    def by_inputs(self) -> pd.DataFrame:
        """Accuracy for each scheme and set of inputs."""
        return input_table(self.results)

    def by_subject(self) -> pd.DataFrame:
        """Each subject's windows in each category, with the truth and the winner."""
        return vote_table(self.results["both"])

    def plot(self, confusions: bool = False) -> Figure:
        """How each subject's windows voted, or the confusion matrices."""
        from spo2lab.walk import plots

        return (plots.confusions if confusions else plots.votes)(self.results["both"])


@dataclass(frozen=True, eq=False)
class Control:
    """The `runs` of `shuffled_control`, and the `categories` that were shuffled."""

    runs: pd.DataFrame
    categories: pd.Series

    @property
    def guess(self) -> float:
        """The accuracy of always naming the largest category."""
        return float(self.categories.value_counts(normalize=True).max())

    def intervals(self) -> dict[str, Interval]:
        """Each mean accuracy as shuffled.SCHEME.MEASURE, with its 95% interval over shuffles."""
        groups = self.runs.drop(columns="shuffle").set_index("scheme").groupby("scheme")
        return {f"shuffled.{scheme}.{name}": bootstrap(rows[name]) for scheme, rows in groups for name in rows}

    def metrics(self) -> dict[str, float]:
        """The means alone."""
        return {name: interval.estimate for name, interval in self.intervals().items()}

    def describe(self) -> str:
        """What the shuffles show about the paper's scheme."""
        leaky, sound = (self.metrics()[f"shuffled.{scheme}.vote_accuracy"] for scheme in SCHEMES)
        lesson = (
            "a high score under it leaves the paper's claim untested, though not refuted"
            if leaky > self.guess + 0.1
            else "here it inflates the score by ten points at most"
        )
        return (
            f"the paper's validation gets {leaky:.0%} of subjects right when their categories are random, against "
            f"{sound:.0%} for unseen subjects and {self.guess:.0%} for a blind guess, so {lesson}"
        )

    def plot(self) -> Figure:
        """Each shuffle, against the printed accuracy and the blind guess."""
        from spo2lab.walk import plots

        return plots.control(self.runs, self.guess)


@dataclass(frozen=True, eq=False)
class Power:
    """A `table` from `power_table`, and the study in it that is of most interest."""

    table: pd.DataFrame
    gait_effect: float
    subjects: int

    def metrics(self) -> dict[str, float]:
        """That study's power, with its 95% interval, and its mean balanced accuracy."""
        own = self.table.set_index(["gait_effect", "subjects"]).loc[self.gait_effect, self.subjects]
        names = ("rate", "low", "high", "balanced_vote_accuracy")
        return {f"power.{name}": value for name, value in zip(names, (*own["power"], own["accuracy"]), strict=True)}

    def describe(self) -> str:
        """That study's power, and the subjects needed at each effect."""
        most = self.table["subjects"].max()
        needed = [
            f"{f'{count:.0f}' if pd.notna(count) else f'over {most}'} subjects at {effect:g} SD"
            for effect, count in subjects_needed(self.table).items()
        ]
        rate, low, high = (self.metrics()[f"power.{name}"] for name in ("rate", "low", "high"))
        return (
            f"A sound study of {self.subjects} subjects finds a simulated link of {self.gait_effect:g} SD in "
            f"{low:.0%} to {high:.0%} of tries (95% interval; {rate:.0%} in ours). "
            f"Of the sizes tried, finding a link {ENOUGH:.0%} of the time takes roughly {', '.join(needed)}."
        )

    def plot(self) -> Figure:
        """Power and accuracy against the number of subjects."""
        from spo2lab.walk import plots

        return plots.power_curves(self.table)
