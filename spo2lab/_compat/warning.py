"""What the first release's early_warning notebook calls, and nothing of today's."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from tqdm import tqdm

from spo2lab.core import intervals, style
from spo2lab.core.errors import InputError
from spo2lab.core.intervals import Interval, from_resamples
from spo2lab.core.recording import Recording
from spo2lab.evaluate import measures
from spo2lab.forecast.series import INTERVAL_S
from spo2lab.warning import measures as fall_measures
from spo2lab.warning.falls import WARM_UP_S, moments
from spo2lab.warning.model import EarlyWarning, check_interval, losses
from spo2lab.warning.rivals import shipped_models

MODELS = {
    "level": "Current level",
    "persistence": "Persistence",
    "ar": "AR-10",
    "arx": "ARX(10, 10)",
    "mip": "MIP",
    "svm": "SVM",
    "warning": "Early warning",
}

_COLOURS = dict(
    zip(MODELS, (style.GREY, style.BLACK, style.ORANGE, style.SKY, style.GREEN, style.PURPLE, style.BLUE), strict=True)
)


@dataclass(frozen=True, eq=False)
class HeldOut:
    """For each recording, the model that never saw it and that model's risks; and a row per scored sample."""

    models: list[EarlyWarning]
    risks: list[np.ndarray]
    origins: pd.DataFrame


def admit(recording: Recording) -> Recording:
    """A recording at 1 Hz or slower, or InputError if it cannot be scored."""
    check_interval(recording.interval_s)
    if recording.valid_s < 2 * WARM_UP_S:
        raise InputError(f"it has {recording.valid_s:g} s of SpO₂, and at least {2 * WARM_UP_S} s are needed.")
    return recording.resample(max(1, recording.interval_s))


def folds_by_subject(
    recordings: Sequence[Recording], folds: int, outsiders: Sequence[Recording] = ()
) -> list[tuple[list[Recording], list[int]]]:
    """(training recordings, positions to test). A recording is a subject; with one, training falls to `outsiders`."""
    folds = min(folds, len(recordings))
    return [
        (
            [r for i, r in enumerate(recordings) if i % folds != fold] or list(outsiders),
            list(range(fold, len(recordings), folds)),
        )
        for fold in range(folds)
    ]


def hold_out(
    recordings: Sequence[Recording],
    splits: list[tuple[list[Recording], list[int]]],
    horizon_s: int,
    critical: float,
    max_rows: int,
    mip_rounds: int,
    seed: int,
) -> HeldOut:
    """Fit every model on each split's training recordings, and score the rest wherever SpO2 is above `critical`."""
    models, risks, tables = {}, {}, []
    for training, tested in tqdm(splits, f"Folds at {horizon_s} s", leave=False, delay=2):
        entries = shipped_models(horizon_s, critical, max_rows=max_rows, mip_rounds=mip_rounds, seed=seed)
        model, rivals = entries.pop("warning").fit(training), {}
        for name in entries.keys() & MODELS.keys():
            with suppress(InputError):  # there is no pulse, or too few falls were drawn
                rivals[name] = entries[name].fit(training)
        for i in tested:
            recording, asked = recordings[i], moments(recordings[i], horizon_s, critical)
            models[i], risks[i] = model, model.risk(recording)
            table = pd.DataFrame({"patient": i, "sample": asked["sample"], "truth": asked["falls"]})
            shared = (recording.time_s % INTERVAL_S == 0) | (recording.interval_s != 1)
            for name in list(MODELS)[:-1]:
                score = rivals[name].risk(recording) if name in rivals else np.nan
                table[name] = np.where(shared, score, np.nan)[asked["sample"]]
            tables.append(table.assign(warning=risks[i][asked["sample"]]))
    order = range(len(recordings))
    return HeldOut([models[i] for i in order], [risks[i] for i in order], pd.concat(tables, ignore_index=True))


def shared_origins(origins: pd.DataFrame) -> pd.DataFrame:
    """The origins at which every model has a score, without the models that some fold could not fit."""
    scored = origins.dropna(subset="ar")
    return scored.dropna(axis="columns") if len(scored) else scored


def ranking(origins: pd.DataFrame, model: str, resamples: int = 500) -> dict[str, Interval]:
    """Pooled AUROC and average precision, with intervals from resampling patients."""
    if model not in origins or origins["truth"].nunique() < 2:
        return dict.fromkeys(("auroc", "average_precision"), Interval(np.nan, np.nan, np.nan))
    patient, patients = pd.factorize(origins["patient"])
    drawn = intervals.resamples(len(patients), resamples)
    values = measures.pooled(origins["truth"].to_numpy(bool), origins[model].to_numpy(float), patient, drawn)
    return dict(
        zip(("auroc", "average_precision"), (from_resamples(row, len(patients)) for row in values), strict=True)
    )


def leaderboard(origins: pd.DataFrame) -> pd.DataFrame:
    """`ranking` for each of MODELS on their shared origins."""
    shared = shared_origins(origins)
    return pd.DataFrame({model: pd.Series(ranking(shared, model), dtype=object) for model in MODELS}).T


def calibration(origins: pd.DataFrame) -> pd.DataFrame:
    """For each tenth of the risk's range: the mean risk, the share that came true, and the number of origins."""
    return fall_measures.calibration(origins["truth"].to_numpy(), origins["warning"].to_numpy())


def importance(recordings: Sequence[Recording], held_out: HeldOut, seed: int, rows: int = 20_000) -> pd.DataFrame:
    """Average precision on unseen patients when one group of features is shuffled, and how much that loses."""
    asked = held_out.origins.rename(columns={"patient": "recording", "truth": "falls"})
    return losses(held_out.models, recordings, asked, seed, rows)


def plot_curves(by_horizon: dict[int, pd.DataFrame]) -> Figure:
    """ROC, precision–recall and calibration curves, a row per horizon."""
    from sklearn.metrics import precision_recall_curve, roc_curve

    figure, axes = style.subplots(len(by_horizon), 3, height=0.6 + 2.7 * len(by_horizon), squeeze=False)
    for (roc, recall, calibrated), (horizon_s, origins) in zip(axes, by_horizon.items(), strict=True):
        shared = shared_origins(origins)
        for model in (name for name in MODELS if name in shared and name != "persistence"):
            look = {"color": _COLOURS[model], "lw": 2 if model == "warning" else 1, "label": MODELS[model]}
            roc.plot(*roc_curve(shared["truth"], shared[model])[:2], **look)
            precisions, recalls, _ = precision_recall_curve(shared["truth"], shared[model])
            recall.plot(recalls[:-1], precisions[:-1], **look)
        roc.plot([0, 1], [0, 1], ":", color=style.BLACK, lw=1, label="Persistence, or chance")
        recall.axhline(shared["truth"].mean(), ls=":", color=style.BLACK, lw=1)
        table = calibration(origins)
        calibrated.plot([0, 1], [0, 1], color=style.GREY, lw=0.6)
        calibrated.plot(table["risk"], table["observed"], "o-", color=style.BLUE, ms=3)
        roc.set(xlabel="False-positive rate", ylabel=f"Within {horizon_s} s: sensitivity")
        recall.set(xlabel="Sensitivity", ylabel="Precision", ylim=(0, 1.03))
        calibrated.set(xlabel="Stated risk", ylabel="Share that came true")
    style.legend(figure)
    return figure


def plot_importance(table: pd.DataFrame) -> Figure:
    """What shuffling each group of features costs."""
    figure, ax = style.subplots(height=2.6)
    ax.barh(table.index, table["loss"])
    ax.set_xlabel("Average precision lost")
    return figure
