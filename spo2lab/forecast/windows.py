"""Chapter IV over a cohort: how early events are seen, which signal drives the other, and forecasts side by side."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from spo2lab.errors import InputError, unknown
from spo2lab.forecast.ar_evaluation import directions
from spo2lab.forecast.forecasts import Forecast
from spo2lab.forecast.protocols import Case
from spo2lab.forecast.scores import Estimate, Scores
from spo2lab.forecast.summary import grouped
from spo2lab.forecast.titles import MODELS, for_readers
from spo2lab.stats import pooled_share

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SEEN = {"early": ("longest_s", 10), "fresh": ("fresh_s", 10), "earlier": ("longest_s", 20)}
_WAYS = ["SpO₂ → pulse", "Pulse → SpO₂"]


class LeadTimes:
    """Algorithm 3 over a cohort, up to 60 s ahead. `event` is as for `Forecast.lead_times`.

    `events` has a row per event and model. `scores` has each patient's share of events seen "early" (10 s ahead or
    more), "fresh" (the same, by a forecast made since the last breach) and "earlier" (20 s or more).
    Summaries cover the patients who have events under every protocol and model.
    """

    def __init__(self, forecasts: Iterable[Forecast], seed: int = 0, **event: Any) -> None:
        found = [(made.keys, made.up_to(60).lead_times(**event)) for made in forecasts]
        columns = ["longest_s", "fresh_s", "patient", "protocol", "model", "method"]
        self.events = pd.concat([rows for _, rows in found] or [pd.DataFrame(columns=columns)], ignore_index=True)
        rows = []
        for keys, events in found:
            shares = {name: (events[column] >= least).mean() for name, (column, least) in _SEEN.items()}
            rows.append({**keys, **shares, "events": len(events), "share": float(len(events) > 0)})
        self.scores = Scores(rows, seed).with_events()

    def pooled(self, measure: str, protocol: str, model: str = "ar") -> Estimate:
        """The share of all events, as the paper counts it. The interval resamples patients."""
        if measure not in _SEEN:
            raise unknown("measure", measure, _SEEN)
        rows = self.scores.where(protocol=protocol, model=model, patient=self.scores.patients).table
        if not len(rows):
            return Estimate(np.nan, np.nan, np.nan, 0)
        return Estimate(*pooled_share(rows[measure] * rows["events"], rows["events"], self.scores.seed), len(rows))

    def table(self) -> pd.DataFrame:
        """The pooled shares with 95% intervals, a row per protocol and model."""
        index = pd.MultiIndex.from_frame(self.scores.table[["protocol", "model"]].drop_duplicates())
        cells = [{measure: self.pooled(measure, *keys).interval for measure in _SEEN} for keys in index]
        return for_readers(grouped(pd.DataFrame(cells, index)).assign(patients=len(self.scores.patients)))

    def plot(self, patient: str | None = None) -> Figure:
        """Figure 4.9, or for one patient Figure 4.3: the longest horizon at which each event was forecast."""
        from spo2lab.forecast.plots import horizon_histograms

        if patient is not None and patient not in (names := self.scores.table["patient"].unique()):
            raise unknown("patient", patient, list(names))
        chosen = self.scores.patients if patient is None else [patient]
        events = self.events[self.events["patient"].isin(chosen) & (self.events["model"] != "always")]
        return horizon_histograms(events.assign(model=events["model"].replace(MODELS)))


class PulseInfluence:
    """§4.5.3.3: the best ARX(n, m) in each direction, with n and m from 1 to 15, for nights from `split_night`.

    The paper compares the input coefficients b, whose units differ. So `rows` also has them standardised, and Granger's
    `gain`: the share of one-step error variance that the other signal's past removes. `patients` are those with a
    usable pulse under every protocol, and `left_out` says what was wrong with any other pulse.
    """

    def __init__(self, nights: Iterable[Case], seed: int = 0) -> None:
        rows, refusals = [], {}
        for night in nights:
            try:
                rows += [] if night.pulse is None else directions(night)
            except InputError as error:
                refusals[night.name] = f"{night.name}, from the pulse results: {error}"
        self.rows = pd.DataFrame([row for row in rows if row["patient"] not in refusals])
        self.left_out, self._scores = (
            list(refusals.values()),
            Scores(self.rows.rename(columns={"direction": "model"}), seed),
        )
        self.patients = self._scores.patients

    def spo2_leads(self, measure: str, protocol: str) -> Estimate:
        """The share of patients whose "largest_b", "standardised_b" or "gain" is greater from SpO₂ to pulse."""
        from scipy.stats import binomtest

        if measure not in (sizes := ("largest_b", "standardised_b", "gain")):
            raise unknown("measure", measure, sizes)
        ways = [self._scores.where(protocol=protocol, model=way).table.set_index("patient") for way in _WAYS]
        lead = (ways[0][measure] - ways[1][measure]).dropna() if len(ways[0]) else []
        if not len(lead):
            return Estimate(np.nan, np.nan, np.nan, 0)
        found = binomtest(int(np.sum(np.greater(lead, 0))), len(lead))
        low, high = found.proportion_ci(method="wilson")
        return Estimate(found.statistic, low, high, len(lead))

    def table(self) -> pd.DataFrame:
        """Medians over patients with 95% intervals. Show it with `Scores.FORMATS`."""
        return self._scores.medians("n", "m", "largest_b", "standardised_b", "gain")

    def plot(self) -> Figure:
        """Figure 4.8: the best model each way, a line per patient."""
        from spo2lab.forecast.plots import influences

        if not self.patients:
            raise InputError("No night has a usable pulse.")
        return influences(self.rows)


def plot_forecasts(forecasts: Iterable[Forecast]) -> Figure:
    """Figures 4.5 and 4.6: one night's furthest forecasts, drawn at the time that they are for.

    There is a row per model, and a column per protocol.
    """
    from spo2lab.forecast.plots import traces

    made = list(forecasts)
    panels: dict[str, list[tuple[Case, np.ndarray]]] = {}
    for one in made:
        panels.setdefault(MODELS.get(one.model, one.model), []).append((one.night, one.values[:, -1]))
    if len({(one.night.name, one.horizon_s) for one in made}) != 1 or len(set(map(len, panels.values()))) != 1:
        raise InputError("The forecasts must share one night and horizon, and each model must have the same protocols.")
    return traces(panels, made[0].values.shape[1])
