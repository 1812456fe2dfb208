"""A small network for how far SpO2 will fall, whatever its level, so that every dip teaches about every depth.

It sees only what stays the same when the whole hour is raised. The risk is its chance of a fall as deep as the present
margin, which a greater margin can only lower. Saved models depend on every line of `Network`.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from spo2lab.core.errors import InputError
from spo2lab.core.jit import jit
from spo2lab.warning.features import KINDS
from spo2lab.warning.habits import soften

_COLUMNS = np.flatnonzero(np.isin(KINDS, ["m", ".", "_"]))[1:]  # without the present margin
_IS_MARGIN = KINDS[_COLUMNS] == "m"
_DEPTHS = np.array([*range(12), 15, 19])  # in points, beyond the fall from the lowest whole value that is not critical
_EPOCHS, _PARTS = 4, 4


@jit(nogil=True)
def _inputs(rows: np.ndarray, columns: np.ndarray, is_margin: np.ndarray, out: np.ndarray) -> np.ndarray:
    for i, row in enumerate(rows):
        for j, column in enumerate(columns):
            out[i, j] = soften(np.rint((row[column] - is_margin[j] * row[0]) * 1e6) / 2e6)
    return out


class Network(NamedTuple):
    """Layers of rectified units. The last gives the log odds of a fall by each of `depths` or more."""

    depths: np.ndarray
    weights: tuple[np.ndarray, ...]
    biases: tuple[np.ndarray, ...]

    def log_odds(self, rows: np.ndarray) -> np.ndarray:
        """The log odds of reaching the critical level, for each row of features."""
        values = _inputs(rows, _COLUMNS, _IS_MARGIN, np.empty((len(rows), len(_COLUMNS))))
        for layer, (weights, biases) in enumerate(zip(self.weights, self.biases, strict=True)):
            values = _affine(np.maximum(values, 0) if layer else values, weights, biases)
        values, each = np.minimum.accumulate(values, axis=1), np.arange(len(rows))
        place = np.interp(rows[:, 0], self.depths, np.arange(len(self.depths)))
        under = np.minimum(place.astype(int), len(self.depths) - 2)
        return values[each, under] + (place - under) * (values[each, under + 1] - values[each, under])

    def to_json(self) -> dict[str, Any]:
        """Lists and numbers only."""
        layers = {name: [array.tolist() for array in getattr(self, name)] for name in ("weights", "biases")}
        return {"depths": self.depths.tolist(), **layers}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Network":
        """The inverse of `to_json`. Compiled code does not check its indices, so the shapes are checked here."""
        depths = np.array(stored["depths"], dtype=float)
        weights, biases = (tuple(np.array(a, dtype=float) for a in stored[name]) for name in ("weights", "biases"))
        sizes = [len(_COLUMNS), *(array.size for array in biases)]
        if not (
            depths.shape == (sizes[-1],)
            and len(depths) > 1
            and (np.diff(depths) > 0).all()
            and [array.shape for array in weights] == list(pairwise(sizes))
            and all(array.ndim == 1 for array in biases)
            and all(np.isfinite(array).all() for array in (depths, *weights, *biases))
        ):
            raise InputError("its network is damaged")
        return cls(depths, weights, biases)


@jit(nogil=True)
def _affine(values: np.ndarray, weights: np.ndarray, biases: np.ndarray) -> np.ndarray:
    """values @ weights + biases. Unlike with BLAS, a row comes out the same alone as among others, to the last bit."""
    result = np.empty((len(values), len(biases)))
    for i in range(len(values)):
        out = result[i]
        for k in range(len(out)):
            out[k] = biases[k]
        for j in range(len(weights)):
            value, row = values[i, j], weights[j]
            for k in range(len(out) if value else 0):
                out[k] += value * row[k]
    return result


def fit_network(rows: np.ndarray, falls: np.ndarray, critical: float, seed: int) -> Network:
    """Fit scikit-learn's perceptron to the depths of the `falls`, and average its weights over the later passes."""
    from sklearn.neural_network import MLPClassifier

    depths = np.append(0, np.floor(critical) + 1 - critical + _DEPTHS)
    labels = (falls[:, None] >= np.maximum(depths - 1e-9, 1e-9)).astype(np.float32)
    inputs = _inputs(rows, _COLUMNS, _IS_MARGIN, np.empty((len(rows), len(_COLUMNS)), np.float32))
    centre, scale = inputs.mean(axis=0), np.maximum(inputs.std(axis=0), 0.1)
    inputs -= centre
    inputs /= scale
    batch = int(np.clip(len(rows) / 100, 32, 512))
    parts = _PARTS if len(rows) >= _PARTS * batch else 1
    model = MLPClassifier(
        (64, 32),
        alpha=0.1,
        batch_size=min(batch, len(rows)),
        learning_rate_init=0.003,
        shuffle=False,
        random_state=seed,
    )
    rng, later = np.random.default_rng(seed), []
    for epoch in range(_EPOCHS):
        for part in np.array_split(rng.permutation(len(rows)), parts):
            model.partial_fit(inputs[part], labels[part], classes=np.arange(len(depths)))
            if epoch >= _EPOCHS // 2:
                later.append([array.astype(float) for array in (*model.coefs_, *model.intercepts_)])
    mean = [np.mean(arrays, axis=0) for arrays in zip(*later, strict=True)]
    weights, biases = mean[: len(mean) // 2], mean[len(mean) // 2 :]
    weights[0] /= scale[:, None]  # so that the first layer does the scaling
    weights[0][np.ptp(inputs, axis=0) == 0] = 0  # what never varied, as a pulse that was not there, taught nothing
    biases[0] -= centre @ weights[0]
    return Network(depths, tuple(weights), tuple(biases))
