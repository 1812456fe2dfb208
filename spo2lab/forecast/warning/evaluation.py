"""Every model on patients that it has not seen, at the same origins and against the same truth."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from tqdm import tqdm

from spo2lab.errors import InputError
from spo2lab.forecast.warning.model import EarlyWarning, check_interval, lowest_ahead
from spo2lab.forecast.warning.rivals import Rivals, grid_index
from spo2lab.recording import Recording
from spo2lab.stats import Interval

WARM_UP_S = 120
MODELS = {
    "level": "Current level",
    "persistence": "Persistence",
    "ar": "AR-10",
    "arx": "ARX(10, 10)",
    "mip": "MIP",
    "svm": "SVM",
    "warning": "Early warning",
}
_BINS = 4000  # of scores, for the bootstrap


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
        model = EarlyWarning(horizon_s, critical, max_rows=max_rows, seed=seed).fit(training)
        rivals = Rivals(training, horizon_s, critical, seed, mip_rounds)
        for i in tested:
            recording = recordings[i]
            models[i], risks[i] = model, model.risk(recording)
            low, place = lowest_ahead(recording, horizon_s), grid_index(recording)
            scores = {
                name: np.where(place >= 0, score[place], np.nan) for name, score in rivals.scores(recording).items()
            }
            table = pd.DataFrame(
                {"patient": i, "sample": np.arange(len(low)), "truth": low <= critical, **scores, "warning": risks[i]}
            )
            tables.append(table[(recording.spo2 > critical) & ~np.isnan(low) & (recording.time_s >= WARM_UP_S)])
    order = range(len(recordings))
    return HeldOut([models[i] for i in order], [risks[i] for i in order], pd.concat(tables, ignore_index=True))


def shared_origins(origins: pd.DataFrame) -> pd.DataFrame:
    """The origins at which every model has a score, without the models that some fold could not fit."""
    scored = origins.dropna(subset="ar")
    return scored.dropna(axis="columns") if len(scored) else scored


def ranking(origins: pd.DataFrame, model: str, resamples: int = 500) -> dict[str, Interval]:
    """Pooled AUROC and average precision, with intervals from resampling patients."""
    from sklearn.metrics import average_precision_score, roc_auc_score

    if model not in origins or origins["truth"].nunique() < 2:
        return dict.fromkeys(("auroc", "average_precision"), Interval(np.nan, np.nan, np.nan))
    truth, score = origins["truth"].to_numpy(), origins[model]
    exact = {"auroc": roc_auc_score(truth, score), "average_precision": average_precision_score(truth, score)}
    patient, patients = pd.factorize(origins["patient"])
    if len(patients) < 2:
        return {name: Interval(value, np.nan, np.nan) for name, value in exact.items()}

    place = ((score.rank(method="min", ascending=False).to_numpy() - 1) * _BINS / len(score)).astype(int)
    counts = np.zeros((2, len(patients), _BINS))
    np.add.at(counts, (truth.astype(int), patient, place), 1)
    weights = np.random.default_rng(0).multinomial(len(patients), np.full(len(patients), 1 / len(patients)), resamples)
    negative, positive = weights @ counts
    hits, false = positive.cumsum(axis=1), negative.cumsum(axis=1)
    with np.errstate(invalid="ignore"):  # a resample without an event
        drawn = {
            "auroc": (negative * (hits - positive / 2)).sum(axis=1) / (hits[:, -1] * false[:, -1]),
            "average_precision": (positive * hits / np.maximum(hits + false, 1)).sum(axis=1) / hits[:, -1],
        }
    return {name: Interval(value, *np.nanpercentile(drawn[name], [2.5, 97.5])) for name, value in exact.items()}


def leaderboard(origins: pd.DataFrame) -> pd.DataFrame:
    """`ranking` for each of MODELS on their shared origins."""
    shared = shared_origins(origins)
    return pd.DataFrame({model: pd.Series(ranking(shared, model), dtype=object) for model in MODELS}).T


def calibration(origins: pd.DataFrame) -> pd.DataFrame:
    """For each tenth of the risk's range: the mean risk, the share that came true, and the number of origins."""
    groups = origins.groupby(np.minimum(origins["warning"] // 0.1, 9))
    return groups.agg(risk=("warning", "mean"), observed=("truth", "mean"), origins=("truth", "size")).reset_index(
        drop=True
    )


def importance(recordings: Sequence[Recording], held_out: HeldOut, seed: int, rows: int = 20_000) -> pd.DataFrame:
    """Average precision on unseen patients when one group of features is shuffled, and how much that loses."""
    from sklearn.metrics import average_precision_score

    from spo2lab.forecast.warning.features import GROUPS

    drawn = held_out.origins.sample(min(rows, len(held_out.origins)), random_state=seed).sort_values(
        ["patient", "sample"]
    )
    parts = {i: part["sample"].to_numpy() for i, part in drawn.groupby("patient")}
    features = np.vstack([held_out.models[i].features(recordings[i], samples) for i, samples in parts.items()])
    group, order = np.repeat(list(GROUPS), list(GROUPS.values())), np.random.default_rng(seed).permutation(len(drawn))

    def precision(shuffled: str) -> float:
        mixed = np.where(group == shuffled, features[order], features)
        risks = [held_out.models[i].trees.probability(mixed[drawn["patient"] == i]) for i in parts]
        return average_precision_score(drawn["truth"], np.concatenate(risks))

    result = pd.Series({name: precision(name) for name in GROUPS})
    return pd.DataFrame({"average_precision": result, "loss": precision("") - result}).sort_values("loss")
