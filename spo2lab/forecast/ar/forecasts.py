"""A night's forecasts, which can score and draw themselves."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from spo2lab.core.checks import as_numbers
from spo2lab.core.errors import InputError
from spo2lab.forecast.events import Event, count_regions, longest_horizons, regions, rmse
from spo2lab.forecast.protocols import SplitNight
from spo2lab.forecast.series import INTERVAL_S, ahead, complete, persistence, steps

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HELD = {"published": "published_persistence", "live": "persistence"}


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """One night's forecasts, which can score and draw themselves. A model's `forecast` method returns one.

    Make one yourself to score any other model. Nothing here checks that it reads only the past: `audit` does.

    Parameters
    ----------
    night : SplitNight
        From `split_night`. Only its test part is scored.
    values : ndarray
        In percent, or NaN. Row `t` holds the forecasts made at sample `t`, the *origin*, for 2 s, 4 s, … later.
    model : str
        The model's name in tables and figures.
    critical : float
        The level in percent that defines an event.

    Examples
    --------
    A model that always forecasts 80% misses no event:

    >>> from spo2lab.forecast import simulate_patient, split_night
    >>> night = split_night(simulate_patient(odi=30), "live")
    >>> print(Forecast(night, np.full((len(night.truth), 10), 80), "gloomy").score()[["tpr", "tnr"]].to_dict())
    {'tpr': 1.0, 'tnr': 0.0}
    """

    night: SplitNight
    values: np.ndarray
    model: str = "model"
    critical: float = 89

    def __post_init__(self) -> None:
        if not isinstance(self.night, SplitNight):
            raise InputError(f"A Forecast needs a night from split_night, not {type(self.night).__name__}.")
        object.__setattr__(self, "values", as_numbers(self.values, "values"))
        if self.values.ndim != 2 or len(self.values) != len(self.night.truth) or not self.values.shape[1]:
            raise InputError(
                f"values must have a row for each of the {len(self.night.truth):,} origins and a column for each step "
                f"ahead, not the shape {self.values.shape}."
            )

    def __repr__(self) -> str:
        return f"Forecast({self.night.title!r}, {self.night.protocol}: {self.model}, {self.horizon_s:g} s ahead)"

    @property
    def horizon_s(self) -> float:
        """How far the forecasts reach."""
        return self.values.shape[1] * INTERVAL_S

    @property
    def keys(self) -> dict[str, str]:
        """What names its rows in a table. `method` joins protocol and model, as the metrics' names do."""
        protocol = self.night.protocol
        short = {"ar": protocol, "persistence": HELD.get(protocol, "persistence")}
        method = short.get(self.model, f"{protocol}_{self.model}")
        return {"patient": self.night.name, "protocol": protocol, "model": self.model, "method": method}

    def _steps(self, duration_s: float | None, name: str) -> int:
        count = self.values.shape[1] if duration_s is None else steps(duration_s, name)
        if count > self.values.shape[1]:
            raise InputError(f"{name} is {duration_s:g} s, and these forecasts reach only {self.horizon_s:g} s ahead.")
        if not complete(self.values[self.night.split :, :count]).any():
            raise InputError(f"{self.night.name}: too short or too broken by gaps: no forecast can be scored.")
        return count

    def _event(self, critical: float | None, duration_s: float, side: str) -> Event:
        return Event(self.critical if critical is None else critical, steps(duration_s, "duration_s"), side)

    def up_to(self, horizon_s: float) -> Forecast:
        """The forecasts that reach no further than `horizon_s`."""
        return replace(self, values=self.values[:, : steps(horizon_s)])

    def named(self, model: str) -> Forecast:
        """The same forecasts, under another name in tables and figures."""
        return replace(self, model=model)

    def persistence(self) -> Forecast:
        """The last value, held, from the same origins."""
        held = persistence(np.where(complete(self.values), self.night.held, np.nan), self.values.shape[1])
        return replace(self, values=held, model="persistence")

    def always(self) -> Forecast:
        """The critical level, forecast from the same origins: a model that always alarms."""
        return replace(self, values=np.where(np.isnan(self.values), np.nan, self.critical), model="always")

    def shared_with(self, other: Forecast) -> Forecast:
        """Only the origins from which `other` forecasts too, so that the two can be compared."""
        if len(other.values) != len(self.values) or other.night.name != self.night.name:
            raise InputError("The two forecasts must be of the same night.")
        return replace(self, values=np.where(complete(self.values, other.values)[:, None], self.values, np.nan))

    def rmse(self, horizon_s: float | None = None) -> float:
        """The root mean square error on the test part (Eq. 4.12).

        Parameters
        ----------
        horizon_s : float, optional
            How many seconds ahead. By default as far as the forecasts reach.

        Returns
        -------
        float
            In points of SpO₂.
        """
        count = self._steps(horizon_s, "horizon_s")
        split = self.night.split
        return rmse(self.values[split:, count - 1], ahead(self.night.truth[split:], count))

    def score(
        self, window_s: float | None = None, critical: float | None = None, duration_s: float = 2, side: str = "low"
    ) -> pd.Series:
        """At each test origin, ask whether the forecast and the truth hold an event (Algorithm 2).

        Parameters
        ----------
        window_s : float, optional
            How many seconds after the origin to search. By default as far as the forecasts reach.
        critical : float, optional
            The level in percent, if not this forecast's own.
        duration_s : float
            The shortest event, in seconds.
        side : {"low", "high"}
            Whether an event is at or under the level, or at or above it.

        Returns
        -------
        Series
            A row for `Scores`. Rates are fractions, and NaN where undefined.

            - `a`, `b`, `c`, `d`: the counts of hits, false alarms, misses and quiet origins.
            - `tpr`, `tnr`: the true positive and true negative rates. `bac` is their mean.
            - `ppv`, `npv`: the positive and negative predictive values.
            - `acc`: the accuracy. `f3`: a mean of `tpr` and `ppv` that favours `tpr`.
            - `onset_tpr`, `onset_ppv`: over the origins at which the patient is not yet critical.
            - `rmse`: the error at the window's end, in points.
        """
        window = self._steps(window_s, "window_s")
        event, truth = self._event(critical, duration_s, side), self.night.truth[self.night.split :]
        region = regions(self.values[self.night.split :, :window], truth, event)
        measures = count_regions(region).measures(onsets=count_regions(region[~event.breached(truth)]))
        measures["rmse"] = self.rmse(window_s)
        return pd.Series({**self.keys, "window_s": int(window * INTERVAL_S), **measures})

    def lead_times(self, critical: float | None = None, duration_s: float = 2, side: str = "low") -> pd.DataFrame:
        """Find how early the start of each test event was forecast (Algorithm 3).

        Parameters
        ----------
        critical, duration_s, side
            What counts as an event, as for `score`.

        Returns
        -------
        DataFrame
            A row per event for which every horizon could be tried. `longest_s` is the longest successful horizon in
            seconds, or 0. As in the paper, it can credit a forecast made during an earlier event. `fresh_s` counts
            only the forecasts made since the patient last recovered.
        """
        event, night = self._event(critical, duration_s, side), self.night
        longest, fresh = (longest_horizons(self.values, night.truth, event, night.split, new) for new in (False, True))
        return pd.DataFrame({"longest_s": INTERVAL_S * longest, "fresh_s": INTERVAL_S * fresh}).assign(**self.keys)

    def plot(self, *windows_s: float) -> Figure:
        """Figure 4.7: forecasts over consecutive windows of each length, in the six busiest minutes of the test."""
        from spo2lab.forecast.ar.report import one_night

        windows = [self._steps(window_s, "window_s") for window_s in windows_s or [self.horizon_s]]
        return one_night(self.night, self.values, windows, self.critical)

    def plot_regions(self, critical: float | None = None, duration_s: float = 2, side: str = "low") -> Figure:
        """Figure 4.1: a hit, a false alarm, a miss and a quiet origin of Algorithm 2."""
        from spo2lab.forecast.ar.report import region_examples

        protocol = self.night.protocol
        return region_examples({protocol: self.night}, {protocol: self.values}, self._event(critical, duration_s, side))

    def plot_steps(self) -> Figure:
        """Figure 5.3: one origin's forecasts, each right or wrong by its side of the critical level alone."""
        from spo2lab.forecast.ar.report import step_metric

        return step_metric(self.night, self.values, self.critical)

    def plot_lead_time(self, critical: float | None = None, duration_s: float = 2, side: str = "low") -> Figure:
        """Figure 4.2: Algorithm 3 on one event."""
        from spo2lab.forecast.ar.report import lead_time

        return lead_time(self.night, self.values, self._event(critical, duration_s, side))
