"""Which of the early warning's features matter."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from spo2lab.forecast.comparison.measures import exact
from spo2lab.recording import Recording


def losses(
    models: Sequence[Any], recordings: Sequence[Recording], asked: pd.DataFrame, seed: int, rows: int
) -> pd.DataFrame:
    """Average precision with each group of features shuffled, and its loss. Each recording has its own model."""
    from spo2lab.forecast.warning.features import GROUPS

    drawn = asked.sample(min(rows, len(asked)), random_state=seed).sort_values(["recording", "sample"])
    parts = {i: part["sample"].to_numpy() for i, part in drawn.groupby("recording")}
    features = np.vstack([models[i].features(recordings[i], samples) for i, samples in parts.items()])
    group = np.repeat(list(GROUPS), list(GROUPS.values()))[: features.shape[1]]
    order = np.random.default_rng(seed).permutation(len(drawn))

    def precision(shuffled: str) -> float:
        mixed = np.where(group == shuffled, features[order], features)
        risks = [models[i].probability(mixed[drawn["recording"] == i]) for i in parts]
        return exact(drawn["falls"].to_numpy(), np.concatenate(risks))[1]

    result = pd.Series({name: precision(name) for name in GROUPS if name in group})
    return pd.DataFrame({"average_precision": result, "loss": precision("") - result}).sort_values("loss")
