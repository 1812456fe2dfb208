"""§5.3's experiments on one night: the tuned SVM and its rivals, scored on the test part."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from spo2lab.core.checks import whole
from spo2lab.core.errors import InputError, unknown
from spo2lab.forecast.ar.autoregression import fit_ridge, forecast_direct
from spo2lab.forecast.events import Event, Origins, rmse
from spo2lab.forecast.protocols import SplitNight, require_split, split_origins
from spo2lab.forecast.series import INTERVAL_S, steps
from spo2lab.forecast.svm.machine import fit_svm, score_svm
from spo2lab.forecast.svm.search import MEASURES, auc, search_svm, select

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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


@dataclass(eq=False, repr=False)
class TunedSVM:
    """Algorithm 4 on one night, as `tune_svm` gives it. `search` is the table of `search_svm`.

    Each of `svm(measure)`, `fit(name, alpha, eta, order)`, `centred()`, `wider(axis)`, `ridge()`, `persistence()`,
    `always()` and `chance()` scores one model on the test part, as a row for `Scores`. `risks` and `alarms` then hold
    its output at the test origins.
    """

    case: SplitNight
    horizon: int
    critical: float
    centre: float
    test: Origins
    search: pd.DataFrame
    risks: dict[str, np.ndarray] = field(default_factory=dict)
    alarms: dict[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def run(cls, case: SplitNight, horizon: int = 10, critical: float = 89, highest_order: int = 10) -> Self:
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

    def __repr__(self) -> str:
        return f"TunedSVM({self.case.title!r}, {self.case.protocol}: {len(self.search):,} settings)"

    def _chosen(self) -> tuple[dict[str, object], np.ndarray | None]:
        row = self.svm("bac")
        return row, self.risks.get("bac")

    def always(self) -> dict[str, object]:
        """A model that always alarms. It has no lag, and is of no use."""
        return self._score("always", np.ones(len(self.test.t)), np.ones(len(self.test.t), dtype=bool))

    def chance(self) -> dict[str, object]:
        """The alarms of the SVM chosen for BAC, moved by half of the test: as many and as long, at unrelated times."""
        row, risk = self._chosen()
        if risk is None:
            return row | {"model": "chance"}
        moved = np.roll(risk, len(risk) // 2)
        return self._score("chance", moved, moved > 0)

    def wider(self, axis: str) -> dict[str, object]:
        """§5.3.6: the SVM chosen for BAC once the grid goes on along "eta", "order" or "alpha".

        η then takes 1.25, 1.5, 2 and 3; the order 1.5 and 2 times its highest; α e³ and e⁵. The other two axes are
        coarse, and include the paper's choice, which stays unless a new setting has a higher BAC over the folds.
        """
        if axis not in (axes := ("eta", "order", "alpha")):
            raise unknown("axis", axis, axes)
        name, best, highest = f"wider_{axis}", select(self.search, "bac"), self.test.lags.shape[1]
        row, narrow = self._chosen()
        if best is None or narrow is None:
            return row | {"model": name}
        y, truth = self.case.inputs[: self.case.split], self.case.truth[: self.case.split]
        orders = [round(1.5 * highest), 2 * highest] if axis == "order" else [int(best["order"]), highest]
        alphas = np.exp([3, 5]) if axis == "alpha" else [best["alpha"], np.exp(1)]
        etas = [1.25, 1.5, 2, 3] if axis == "eta" else [best["eta"], 0.5, 0.75, 1]
        try:
            more = search_svm(
                y,
                self.horizon,
                self.critical,
                orders,
                truth=truth,
                centre=self.centre,
                progress=None,
                alphas=alphas,
                etas=etas,
            )
            found = select(more, "bac")
            if found is None or found["bac"] <= best["bac"]:
                return row | {"model": name}
            alpha, eta, order = found["alpha"], found["eta"], int(found["order"])
            phi = fit_svm(y, alpha, eta, order, self.horizon, self.critical, truth, self.centre)
        except InputError:  # too broken by gaps for so many lags, or a fit that rounding keeps from being proved
            return {"patient": self.case.name, "protocol": self.case.protocol, "model": name}
        risk = score_svm(self.case.inputs, phi, self.centre)[self.test.t]
        risk = np.where(np.isnan(risk), narrow, risk)  # just after a gap, a higher order lacks lags
        setting = {"log_alpha": round(np.log(alpha)), "eta": eta, "order": order, "train": found["bac"]}
        return self._score(name, risk, risk > 0) | setting

    def spread_over_eta(self, measure: str) -> float:
        """How far a measure ranges over η in the folds, with α and the order at its best (Figure 5.6)."""
        if measure not in MEASURES:
            raise unknown("measure", measure, MEASURES)
        curve = self.along_eta(measure).dropna()
        return float(np.ptp(curve)) if len(curve) > 1 else np.nan

    def plot_eta(self) -> Figure:
        """Figure 5.6: the measures over the folds against η. A ring marks each one's best."""
        from spo2lab.forecast.svm.report import eta_curves

        return eta_curves([self])

    def plot_regions(self, model: str = "bac") -> Figure:
        """Figure 5.5: the output ẑ of a model already scored, and the regions in which it is above 0."""
        from spo2lab.forecast.svm.report import decisions

        return decisions(self, self._scored(model))

    def plot_alarms(self, model: str = "bac") -> Figure:
        """Figure 5.7: when a model already scored forecasts a critical level, beside ridge AR and persistence."""
        from spo2lab.forecast.svm.report import alarms

        self.ridge(), self.persistence()
        return alarms([self], [self.case.name], self._scored(model))

    def _scored(self, model: str) -> str:
        if model not in self.risks and model not in MEASURES:
            raise unknown("scored model", model, [*self.risks, *MEASURES])
        if model not in self.risks:
            self.svm(model)
        return model


def tune_svm(night: SplitNight, horizon_s: float = 20, critical: float = 89, highest_order: int = 10) -> TunedSVM:
    """Search for a night's best SVM on its training part, over the paper's whole grid (Algorithm 4).

    Parameters
    ----------
    night : SplitNight
        From `split_night`. Its training part needs both critical and normal samples. The model has no intercept, so
        on a live night the critical level is subtracted from its inputs.
    horizon_s : float
        How far ahead, in seconds. A multiple of 2.
    critical : float
        The critical level, in percent.
    highest_order : int
        Every number of past samples up to this is tried. Each takes about 2,200 fits.

    Returns
    -------
    TunedSVM
        Its `search` is the table of `search_svm`. Its `svm(measure)` refits the best setting for "tpr", "ppv", "bac",
        "f3" or "auc", and scores it on the test part as a row for `Scores`. `ridge()` and `persistence()` score rivals.

    Examples
    --------
    >>> from spo2lab.forecast import simulate_patient, split_night
    >>> night = split_night(simulate_patient(odi=46), "published", train_s=6000, test_s=6000)
    >>> tuned = tune_svm(night, highest_order=3)
    >>> tuned.svm("bac")["tpr"] > tuned.persistence()["tpr"]
    True
    """
    return TunedSVM.run(require_split(night), steps(horizon_s), critical, whole(highest_order, "highest_order"))
