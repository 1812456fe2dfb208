"""Chapter IV over a cohort: how early events are seen, and which signal drives the other."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from spo2lab.core.errors import InputError, unknown
from spo2lab.core.intervals import Estimate, over_patients, pooled_share, share
from spo2lab.forecast.ar import arx
from spo2lab.forecast.ar.forecasts import Forecast
from spo2lab.forecast.protocols import SplitNight
from spo2lab.forecast.report import MODELS, for_readers
from spo2lab.forecast.scores import Scores, grouped

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SEEN = {"early": ("longest_s", 10), "fresh": ("fresh_s", 10), "earlier": ("longest_s", 20)}
_WAYS = ["SpO₂ → pulse", "Pulse → SpO₂"]


class LeadTimes:
    """How early a cohort's events were forecast, up to 60 s ahead (Algorithm 3).

    Summaries cover the patients who have events under every protocol and model.

    Parameters
    ----------
    forecasts : iterable of Forecast
        One for each patient, protocol and model.
    seed : int
        The seed of the intervals' resampling.
    **event
        `critical`, `duration_s` and `side`, as for `Forecast.score`.

    Attributes
    ----------
    events : DataFrame
        A row per event and model, as `Forecast.lead_times` gives.
    scores : Scores
        Each patient's share of events seen "early" (10 s ahead or more), "fresh" (the same, by a forecast made since
        the last recovery) and "earlier" (20 s or more).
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

    def __repr__(self) -> str:
        return f"LeadTimes(patients={len(self.scores.patients)})"

    def pooled(self, measure: str, protocol: str, model: str = "ar") -> Estimate:
        """The share of all patients' events that were seen in time, as the paper counts it.

        Parameters
        ----------
        measure : {"early", "fresh", "earlier"}
            What counts as in time.
        protocol, model : str
            Whose forecasts.

        Returns
        -------
        Estimate
            A fraction. Its interval resamples the patients.
        """
        if measure not in _SEEN:
            raise unknown("measure", measure, _SEEN)
        rows = self.scores.where(protocol=protocol, model=model, patient=self.scores.patients).table
        if not len(rows):
            return Estimate(np.nan, np.nan, np.nan, 0)
        return over_patients(pooled_share(rows[measure] * rows["events"], rows["events"], self.scores.seed), len(rows))

    def table(self) -> pd.DataFrame:
        """The pooled shares with 95% intervals, a row per protocol and model."""
        index = pd.MultiIndex.from_frame(self.scores.table[["protocol", "model"]].drop_duplicates())
        cells = [{measure: self.pooled(measure, *keys).interval for measure in _SEEN} for keys in index]
        return for_readers(grouped(pd.DataFrame(cells, index)).assign(patients=len(self.scores.patients)))

    def plot(self, patient: str | None = None) -> Figure:
        """Figure 4.9, or for one patient Figure 4.3: the longest horizon at which each event was forecast."""
        from spo2lab.forecast.ar.report import plot_horizons

        if patient is not None and patient not in (names := self.scores.table["patient"].unique()):
            raise unknown("patient", patient, list(names))
        chosen = self.scores.patients if patient is None else [patient]
        events = self.events[self.events["patient"].isin(chosen) & (self.events["model"] != "always")]
        return plot_horizons(events.assign(model=events["model"].replace(MODELS)))


class PulseInfluence:
    """Does SpO₂ drive the pulse, or the reverse? As in §4.5.3.3, the best ARX model is fitted in each direction.

    The best orders are those with the least one-step error on the test part. The paper compares the sizes of the
    input coefficients `b`, whose units differ. So we also standardise them, and add Granger's gain: the share of
    one-step error variance that the other signal's past removes.

    Parameters
    ----------
    nights : iterable of SplitNight
        From `split_night`. Those with no pulse are passed over.
    seed : int
        The seed of the intervals' resampling.

    Attributes
    ----------
    rows : DataFrame
        A row per night and `direction`. It has the best orders `n` and `m` (1 to 15), `largest_b`, `standardised_b`,
        Granger's `gain` and its `p_value`.
    patients : list of str
        Those with a usable pulse under every protocol.
    left_out : list of str
        What was wrong with any other pulse.
    """

    def __init__(self, nights: Iterable[SplitNight], seed: int = 0) -> None:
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

    def __repr__(self) -> str:
        return f"PulseInfluence(patients={len(self.patients)})"

    def spo2_leads(self, measure: str, protocol: str) -> Estimate:
        """The share of patients in whom SpO₂ drives the pulse more than the reverse.

        Parameters
        ----------
        measure : {"largest_b", "standardised_b", "gain"}
            How the two directions are compared.
        protocol : {"published", "live"}
            Which nights.

        Returns
        -------
        Estimate
            A fraction, with Wilson's 95% interval.
        """

        if measure not in (sizes := ("largest_b", "standardised_b", "gain")):
            raise unknown("measure", measure, sizes)
        ways = [self._scores.where(protocol=protocol, model=way).table.set_index("patient") for way in _WAYS]
        lead = (ways[0][measure] - ways[1][measure]).dropna() if len(ways[0]) else []
        if not len(lead):
            return Estimate(np.nan, np.nan, np.nan, 0)
        return over_patients(share(int(np.sum(np.greater(lead, 0))), len(lead)), len(lead))

    def table(self) -> pd.DataFrame:
        """Medians over patients with 95% intervals. Show it with `Scores.FORMATS`."""
        return self._scores.medians("n", "m", "largest_b", "standardised_b", "gain")

    def plot(self) -> Figure:
        """Figure 4.8: the best model each way, a line per patient."""
        from spo2lab.forecast.ar.report import influences

        if not self.patients:
            raise InputError("No night has a usable pulse.")
        return influences(self.rows)


def directions(case: SplitNight) -> list[dict[str, object]]:
    """§4.5.3.3's two modelling choices."""
    if case.pulse is None:
        raise InputError("There is no pulse channel.")
    choices = {"SpO₂ → pulse": (case.pulse, case.inputs), "Pulse → SpO₂": (case.inputs, case.pulse)}
    keys = {"patient": case.name, "protocol": case.protocol}
    return [{**keys, "direction": name, **arx.influence(y, u, case.split)} for name, (y, u) in choices.items()]
