"""Chapter V on one night: the fall from baseline that the MIP forecasts, and the tuned SVM."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from spo2lab.errors import InputError, unknown
from spo2lab.forecast.checks import finite, whole
from spo2lab.forecast.cleaning import steps
from spo2lab.forecast.mip import zero_is_optimal
from spo2lab.forecast.mip_evaluation import Task
from spo2lab.forecast.protocols import Case
from spo2lab.forecast.svm import fit_svm, score_svm
from spo2lab.forecast.svm_evaluation import Trial
from spo2lab.forecast.svm_search import MEASURES, search_svm, select

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _split(night: Case) -> Case:
    if not isinstance(night, Case):
        raise InputError(f"This needs a night from split_night, not {type(night).__name__}.")
    return night


class BaselineTask(Task):
    """What `baseline_task` gives.

    `train` and `test` have, for each origin, its `lags`, its `threshold`, the `future` value and whether that is
    `abnormal`. `score(name, φ)` gives Table 5.1's measures on both, as rows for `Scores`.
    """

    def __repr__(self) -> str:
        counts = [f"{rows.abnormal.sum():,} of {len(rows.t):,}" for rows in (self.train, self.test)]
        return f"BaselineTask({self.case.title!r}, {self.case.protocol}: {counts[0]} abnormal, in the test {counts[1]})"

    def zero_is_optimal(self) -> bool:
        """Whether φ = 0, which always alarms, meets every constraint of Eqs. 5.4–5.9 and misses nothing."""
        return zero_is_optimal(self.train)

    def plot_threshold(self, critical: float = 89) -> Figure:
        """Figure 5.1: the moving baseline and its threshold, beside a fixed level."""
        from spo2lab.forecast.mip_plots import thresholds

        return thresholds([self.case], self.drop, critical)

    def plot(self, **coefficients: np.ndarray) -> Figure:
        """Figure 5.2: the test forecasts of each named φ, drawn at the time that they are for."""
        from spo2lab.forecast.mip_plots import forecasts

        return forecasts({self: coefficients}, [self.case.name])


def baseline_task(night: Case, order: int = 10, horizon_s: float = 20, drop: float = 4) -> BaselineTask:
    """§5.2.2: from `order` lags, will SpO₂ be `drop` points or more under its baseline `horizon_s` from now?

    The baseline is the mean of the top 5% of the last five minutes. A night with nothing to learn from is refused.
    """
    if not 0 < finite(drop, "drop") <= 30:
        raise InputError(f"drop must be above 0 and at most 30 points, not {drop:g}.")
    return BaselineTask.of(_split(night), order, steps(horizon_s), drop)


class TunedSVM(Trial):
    """What `tune_svm` gives. `search` is the table of `search_svm`.

    Each of `svm(measure)`, `fit(name, alpha, eta, order)`, `centred()`, `wider(axis)`, `ridge()`, `persistence()`,
    `always()` and `chance()` scores one model on the test part, as a row for `Scores`.
    """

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
        from spo2lab.forecast.svm_plots import eta_curves

        return eta_curves([self])

    def plot_regions(self, model: str = "bac") -> Figure:
        """Figure 5.5: the output ẑ of a model already scored, and the regions in which it is above 0."""
        from spo2lab.forecast.svm_plots import decisions

        return decisions(self, self._scored(model))

    def plot_alarms(self, model: str = "bac") -> Figure:
        """Figure 5.7: when a model already scored forecasts a critical level, beside ridge AR and persistence."""
        from spo2lab.forecast.svm_plots import alarms

        self.ridge(), self.persistence()
        return alarms([self], [self.case.name], self._scored(model))

    def _scored(self, model: str) -> str:
        if model not in self.risks and model not in MEASURES:
            raise unknown("scored model", model, [*self.risks, *MEASURES])
        if model not in self.risks:
            self.svm(model)
        return model


def tune_svm(night: Case, horizon_s: float = 20, critical: float = 89, highest_order: int = 10) -> TunedSVM:
    """Algorithm 4 on a night's training part, with the paper's grid: about 22,000 fits.

    Eq. 5.13 has no intercept, so on a live night the critical level is taken off the lags.
    """
    return TunedSVM.run(_split(night), steps(horizon_s), critical, whole(highest_order, "highest_order"))


def plot_roc(tuned: Iterable[TunedSVM]) -> Figure:
    """Mean ROC curves of the SVM chosen for BAC, ridge AR and persistence, as far as each has been scored."""
    from spo2lab.forecast.svm_plots import roc_curves

    return roc_curves(list(tuned))
