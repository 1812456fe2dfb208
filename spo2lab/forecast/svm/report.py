"""The figures of the SVM report."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from spo2lab.core import style
from spo2lab.core.gaps import runs
from spo2lab.forecast.protocols import PROTOCOLS
from spo2lab.forecast.report import SPO2, SVM_MODELS, busiest, level, minutes, title
from spo2lab.forecast.series import INTERVAL_S
from spo2lab.forecast.svm.tuned import TunedSVM

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COMPARED = {"bac": style.GREEN, "ridge": style.BLUE, "persistence": style.GREY}


def eta_curves(trials: Sequence[TunedSVM]) -> Figure:
    """Figure 5.6: cross-validated measures against η. A ring marks each one's best."""
    figure, axes = style.subplots(1, len(trials), height=2.8, sharey=True, squeeze=False)
    for ax, trial in zip(axes[0], trials, strict=True):
        for measure, colour in (("tpr", style.RED), ("bac", style.GREEN), ("auc", style.BLUE)):
            curve = trial.along_eta(measure).dropna()
            if len(curve):
                ax.plot(curve, ".-", color=colour, label=measure.upper())
                ax.plot(curve.idxmax(), curve.max(), "o", color=colour, mfc="none", ms=10)
        ax.set(xlabel="η", ylim=(-0.03, 1.05))
        ax.locator_params(axis="x", nbins=5)
        title(ax, f"{trial.case.title}, {trial.case.protocol}")
    axes[0, 0].set_ylabel("Mean over folds")
    style.legend(figure)
    return figure


def alarms(trials: Sequence[TunedSVM], patients: Sequence[str], svm: str = "bac") -> Figure:
    """Figure 5.7: where each model forecasts a critical level, drawn at the time that the forecast is for."""
    protocols = list(dict.fromkeys(trial.case.protocol for trial in trials))
    figure, axes = style.subplots(
        len(patients), len(protocols), 0.9 + 2 * len(patients), sharex=True, sharey="row", squeeze=False
    )
    for trial in (trial for trial in trials if trial.case.name in patients):
        case = trial.case
        ax = axes[patients.index(case.name), protocols.index(case.protocol)]
        shown = busiest(case, 240, np.diff(case.unsmoothed <= trial.critical, prepend=False))
        ax.plot(minutes(shown, shown[0]), case.truth[shown], color=style.BLACK, lw=0.9, label="Truth")
        level(ax, trial.critical)
        for place, (model, colour) in enumerate(zip((svm, "ridge", "persistence"), _COMPARED.values(), strict=True)):
            if model in trial.alarms:
                starts = minutes(np.intersect1d(trial.test.t[trial.alarms[model]] + trial.horizon, shown), shown[0])
                bars = [(start, INTERVAL_S / 60) for start in starts]
                look = {"color": colour, "lw": 0.3, "label": SVM_MODELS.get(model, "SVM")}
                ax.broken_barh(bars, (0.13 - 0.055 * place, 0.04), transform=ax.get_xaxis_transform(), **look)
        ax.margins(y=0.3)
        title(ax, f"{case.title}, {case.protocol}")
    for ax in axes[:, 0]:
        ax.set_ylabel(SPO2)
    for ax in axes[-1]:
        ax.set_xlabel("Time (min)")
    style.legend(figure, 5)
    return figure


def decisions(trial: TunedSVM, model: str) -> Figure:
    """Figure 5.5: ẑ under the signal, drawn at the time that it is for."""
    figure, (upper, lower) = style.subplots(2, height=3.4, sharex=True, height_ratios=[3, 2])
    case, risk = trial.case, np.full(len(trial.case.truth), np.nan)
    risk[trial.test.t + trial.horizon] = trial.risks.get(model, np.nan)
    shown = busiest(case, 180, np.diff(case.unsmoothed <= trial.critical, prepend=False))
    time = minutes(shown, shown[0])
    upper.plot(time, case.truth[shown], color=style.BLACK, lw=0.9, label="Truth")
    level(upper, trial.critical)
    lower.plot(time, risk[shown], color=style.GREEN, label="The SVM's output ẑ")
    lower.axhline(0, color=style.GREY, lw=1)
    for ax in (upper, lower):
        style.shade(ax, minutes(runs(risk[shown] > 0) - 0.5, 0), style.GREEN, "ẑ above 0: forecast as critical", 0.15)
    upper.set_ylabel(SPO2)
    lower.set(xlabel="Time (min)", ylabel="ẑ")
    title(upper, f"{case.title}, {case.protocol}")
    style.legend(figure)
    return figure


def plot_roc(tuned: Iterable[TunedSVM]) -> Figure:
    """Draw the mean ROC curves of the SVM chosen for BAC, ridge AR and persistence.

    Parameters
    ----------
    tuned : iterable of TunedSVM
        From `tune_svm`. A model is drawn only if it has been scored, as by `svm("bac")`.

    Returns
    -------
    Figure
        A panel per protocol. A dot marks each model's mean operating point.
    """
    from sklearn.metrics import roc_curve

    trials = list(tuned)
    figure, axes = style.subplots(1, 2, height=3.3, sharey=True)
    rates = np.linspace(0, 1, 401)
    one_sided = {t.case.name for t in trials if t.test.abnormal.all() or not t.test.abnormal.any()}
    for ax, protocol in zip(axes, PROTOCOLS, strict=True):
        scored = [t for t in trials if t.case.protocol == protocol and t.case.name not in one_sided]
        for model, colour in _COMPARED.items():
            curves, points = [], []
            for trial in (trial for trial in scored if model in trial.risks):
                actual, alarm = trial.test.abnormal, trial.alarms[model]
                curves.append(np.interp(rates, *roc_curve(actual, trial.risks[model])[:2]))
                points.append([alarm[~actual].mean(), alarm[actual].mean()])
            if curves:
                ax.plot(100 * rates, 100 * np.mean(curves, axis=0), color=colour, label=SVM_MODELS[model])
                ax.plot(*(100 * np.mean(points, axis=0)), "o", color=colour, mec="white", ms=8, zorder=3)
        ax.set(xlabel="False-alarm rate (%)", xlim=(-2, 100), ylim=(-2, 102))
        title(ax, f"{protocol.capitalize()}: {len(scored)} with critical test samples")
    axes[0].set_ylabel("TPR (%)")
    style.legend(figure)
    return figure
