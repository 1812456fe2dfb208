"""Rates of alarm, summed up over volunteers or recordings."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from spo2lab.markov.detection import DETECTORS
from spo2lab.markov.evaluation import CONDITIONS, intervals
from spo2lab.markov.simulate import EXPERIMENTS
from spo2lab.stats import Interval, bootstrap

_LEVELS = {"fallen": "4 points or more under the reference", "level": "Within 1 point of the reference"}
_TITLES = {**{name: experiment.title for name, experiment in EXPERIMENTS.items()}, **CONDITIONS, **_LEVELS}


@dataclass(frozen=True, eq=False)
class AlarmRates:
    """The `rows` of `run_experiments` or `challenge`, grouped `by` a column. Each person counts once.

    `rates[case, detector]` is the Interval of the column `value`: its mean, or its median for a time in seconds.
    """

    rows: pd.DataFrame
    by: str = "condition"
    value: str = "rate"

    @classmethod
    def by_level(cls, windows: pd.DataFrame) -> "AlarmRates":
        """From `score_recording`: the cases "fallen" (4 points or more under the reference) and "level" (within 1)."""
        drop = windows["drop_points"]
        cases = windows.assign(condition=np.select([drop >= 4, drop.abs() <= 1], list(_LEVELS), ""))
        rates = cases[cases["condition"] != ""].groupby(["recording", "condition"])[list(DETECTORS)].mean()
        return cls(rates.reset_index().melt(["recording", "condition"], var_name="detector", value_name="rate"))

    def values(self, case: object, detector: str) -> np.ndarray:
        """One value for each person."""
        chosen = (self.rows[self.by] == case) & (self.rows["detector"] == detector)
        return self.rows.loc[chosen, self.value].to_numpy(float)

    def count(self, case: object) -> int:
        """The number of people who have that case."""
        return len(self.values(case, "paper"))

    def __getitem__(self, key: tuple[object, str]) -> Interval:
        return bootstrap(self.values(*key), np.median if self.value.endswith("_s") else np.mean)

    def table(self) -> pd.DataFrame:
        """A row per case and a column per detector, with the number of people behind the row."""
        table = intervals(self.rows, self.by, self.value, median=self.value.endswith("_s"))
        table = table.loc[[case for case in _TITLES if case in table.index] or table.index]
        table["People"] = [self.count(case) for case in table.index]
        return table.rename(index=_TITLES, columns=DETECTORS)

    def metrics(self) -> dict[str, float]:
        """The rates of the experiments or of the challenge, under the names of docs/markov.md."""
        if self.by == "condition":
            return {f"data.{d}.{case}_rate": self[case, d].estimate for d in DETECTORS for case in CONDITIONS}
        found, delays = {}, AlarmRates(self.rows, self.by, "delay_s")
        for d in DETECTORS:
            for name in EXPERIMENTS:
                measure = "false_alarm_rate" if name == "control" else f"{name}.sensitivity"
                found[f"simulated.{d}.{measure}"] = self[name, d].estimate
                found[f"simulated.{d}.{name}.delay_s"] = delays[name, d].estimate
        return found
