"""§5.3's experiments, for one patient under one protocol."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from spo2lab.errors import unknown
from spo2lab.forecast.ar import fit_ridge, forecast_direct
from spo2lab.forecast.baseline import Origins, split_origins
from spo2lab.forecast.cleaning import INTERVAL_S
from spo2lab.forecast.events import Event, rmse
from spo2lab.forecast.protocols import Case
from spo2lab.forecast.svm import fit_svm, score_svm
from spo2lab.forecast.svm_search import MEASURES, auc, search_svm, select

MODELS = {
    **{name: f"SVM for {name.upper()}" for name in MEASURES},
    "centred": "SVM for BAC, centred",
    "ridge": "Ridge AR",
    "persistence": "Persistence",
}


def onset_lags(alarm: np.ndarray, truth: np.ndarray, event: Event, horizon: int) -> np.ndarray:
    """For each event, how many of its samples pass before one has been forecast; NaN if none has.

    `alarm[t]` is 1 or 0 for the forecast of t + horizon, or NaN. An event whose onset had no forecast is left out.
    """
    lags = []
    for start, stop in event.find(truth):
        if start >= horizon and not np.isnan(alarm[start - horizon]):
            hits = alarm[start - horizon : stop - horizon] == 1
            lags.append(hits.argmax() if hits.any() else np.nan)
    return np.array(lags, dtype=float)


@dataclass(eq=False)
class Trial:
    """Algorithm 4 on one case. `risks` and `alarms` hold each model's output at the test origins."""

    case: Case
    horizon: int
    critical: float
    centre: float
    test: Origins
    search: pd.DataFrame
    risks: dict[str, np.ndarray] = field(default_factory=dict)
    alarms: dict[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def run(cls, case: Case, horizon: int = 10, critical: float = 89, highest_order: int = 10) -> Self:
        """Lines 1–13 on the training part. Live, the critical level is taken off the lags."""
        centre = critical if case.protocol == "live" else 0
        y, truth = case.inputs[: case.split], case.truth[: case.split]
        orders, name = range(1, highest_order + 1), f"{case.name}, {case.protocol}"
        search = search_svm(y, horizon, critical, orders, truth=truth, centre=centre, progress=name)
        return cls(case, horizon, critical, centre, split_origins(case, critical, highest_order, horizon)[1], search)

    @property
    def events(self) -> int:
        """How many events the test data hold."""
        return len(Event(self.critical).find(self.case.truth[self.case.split :]))

    def svm(self, measure: str) -> dict[str, object]:
        """Lines 14–15: refit the best setting for `measure`, and score it on the test data."""
        if measure not in MEASURES:
            raise unknown("measure", measure, MEASURES)
        best = select(self.search, measure)
        if best is None:
            return {"patient": self.case.name, "protocol": self.case.protocol, "model": measure}
        return self.fit(measure, best["alpha"], best["eta"], int(best["order"])) | {"train": best[measure]}

    def centred(self) -> dict[str, object]:
        """The setting chosen for BAC, refitted with the critical level taken off the lags."""
        return replace(self, centre=self.critical, risks={}, alarms={}).svm("bac") | {
            "model": "centred",
            "train": np.nan,
        }

    def fit(self, model: str, alpha: float, eta: float, order: int) -> dict[str, object]:
        """Fit one setting on all the training data, and score it on the test data under the name `model`."""
        y, truth = self.case.inputs[: self.case.split], self.case.truth[: self.case.split]
        phi = fit_svm(y, alpha, eta, order, self.horizon, self.critical, truth, self.centre)
        risk = score_svm(self.case.inputs, phi, self.centre)[self.test.t]
        return self._score(model, risk, risk > 0) | {"log_alpha": round(np.log(alpha)), "eta": eta, "order": order}

    def ridge(self) -> dict[str, object]:
        """The standard model of §5.3.7."""
        case, orders = self.case, range(1, self.test.lags.shape[1] + 1)
        model = fit_ridge(case.inputs[: case.split], self.horizon, orders, truth=case.truth[: case.split])
        setting = {"order": len(model.coefficients), "ridge": model.ridge, "train_rmse": model.rmse}
        return self._forecaster("ridge", forecast_direct(case.inputs, model.coefficients)[self.test.t]) | setting

    def persistence(self) -> dict[str, object]:
        """The last value, held."""
        return self._forecaster("persistence", self.test.current)

    def _forecaster(self, model: str, forecast: np.ndarray) -> dict[str, object]:
        row = self._score(model, self.critical - forecast, self.test.alarms(forecast))
        return row | {"rmse": rmse(forecast, self.test.future)}

    def _score(self, model: str, risk: np.ndarray, alarm: np.ndarray) -> dict[str, object]:
        self.risks[model], self.alarms[model] = risk, alarm
        every = np.full(len(self.case.truth), np.nan)
        every[self.test.t] = alarm
        lags = pd.Series(INTERVAL_S * onset_lags(every, self.case.truth, Event(self.critical), self.horizon))
        return {
            "patient": self.case.name,
            "protocol": self.case.protocol,
            "model": model,
            **self.test.measures(alarm),
            "auc": auc(risk[self.test.abnormal], risk[~self.test.abnormal]),
            "events": len(lags),
            "caught": lags.notna().mean(),
            "on_time": (lags == 0).mean(),
            "lag_s": lags.dropna().median(),
        }

    def along_eta(self, measure: str) -> pd.Series:
        """A measure over η, with α and the order at its best setting (Figure 5.6)."""
        best = select(self.search, measure)
        if best is None:
            return pd.Series(dtype=float)
        same = (self.search["alpha"] == best["alpha"]) & (self.search["order"] == best["order"])
        return self.search[same].set_index("eta")[measure]
