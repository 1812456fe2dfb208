"""Boosted trees as plain arrays, which can be stored as JSON and need no scikit-learn to predict."""

from typing import Any, NamedTuple

import numpy as np

from spo2lab.errors import InputError
from spo2lab.forecast.warning.features import KINDS
from spo2lab.jit import jit

_DIRECTIONS = {"m": -1, "u": -1, "d": 1}  # so that raising the whole hour can never raise the risk
_COLUMNS = np.flatnonzero(KINDS != "_")


class Trees(NamedTuple):
    """All trees' nodes in one table. A leaf has `feature` −1 and its log-odds in `value`; a branch its threshold."""

    roots: np.ndarray
    feature: np.ndarray
    value: np.ndarray
    left: np.ndarray
    right: np.ndarray
    baseline: float

    def probability(self, rows: np.ndarray) -> np.ndarray:
        """The probability of the positive class for each row of features."""
        return 1 / (1 + np.exp(-self.log_odds(rows)))

    def log_odds(self, rows: np.ndarray) -> np.ndarray:
        """The same, as log odds."""
        return _log_odds(rows, *self)

    def to_json(self) -> dict[str, Any]:
        """Lists and numbers only."""
        return {name: np.asarray(field).tolist() for name, field in self._asdict().items()}

    @classmethod
    def from_json(cls, stored: dict[str, Any], columns: int) -> "Trees":
        """The inverse of `to_json`. Compiled code does not check its indices, so they are all checked here."""
        roots, feature, left, right = (
            np.array(stored[name], dtype=np.int64) for name in ("roots", "feature", "left", "right")
        )
        value, baseline = np.array(stored["value"], dtype=float), float(stored["baseline"])
        sound = roots.ndim == feature.ndim == 1 and feature.shape == value.shape == left.shape == right.shape
        if sound:
            branch, count = np.flatnonzero(feature >= 0), len(feature)
            children_follow = all(((child[branch] > branch) & (child[branch] < count)).all() for child in (left, right))
            in_range = len(roots) > 0 and ((roots >= 0) & (roots < count)).all() and (feature < columns).all()
            sound = bool(children_follow and in_range and np.isfinite([*value, baseline]).all())
        if not sound:
            raise InputError("its trees are damaged")
        return cls(roots, feature, value, left, right, baseline)


@jit(nogil=True)
def _log_odds(
    rows: np.ndarray,
    roots: np.ndarray,
    feature: np.ndarray,
    value: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
    baseline: float,
) -> np.ndarray:
    total = np.full(len(rows), baseline)
    for i, row in enumerate(rows):
        for node in roots:
            while feature[node] >= 0:
                node = left[node] if row[feature[node]] <= value[node] else right[node]
            total[i] += value[node]
    return total


def fit_trees(rows: np.ndarray, labels: np.ndarray, seed: int) -> Trees:
    """Fit scikit-learn's boosted trees to the log loss, which is what makes their output a probability.

    Rows without a fall are many and alike, so as few as a quarter are kept, and the baseline makes up for the rest.
    """
    from sklearn.ensemble import HistGradientBoostingClassifier

    share = float(np.clip(10_000 / (~labels).sum(), 0.25, 1))
    kept = labels | (np.random.default_rng(seed).random(len(rows)) < share)
    columns, labels = rows[np.ix_(kept, _COLUMNS)], labels[kept]
    model: Any = HistGradientBoostingClassifier(
        max_iter=int(np.clip(len(labels) ** 0.5 / 2, 50, 120)),  # more rows bear more trees
        learning_rate=0.1,
        max_leaf_nodes=20,
        min_samples_leaf=int(np.clip(len(labels) / 100, 5, 100)),
        l2_regularization=10,
        max_features=0.4,
        max_bins=63,
        monotonic_cst=[_DIRECTIONS.get(kind, 0) for kind in KINDS[_COLUMNS]],
        early_stopping=False,
        random_state=seed,
    ).fit(columns, labels)
    tables = [predictor.nodes for (predictor,) in model._predictors]  # scikit-learn has no public export
    sizes = [len(table) for table in tables]
    roots, nodes = np.cumsum([0, *sizes[:-1]]), np.concatenate(tables)
    leaf, offset = nodes["is_leaf"] == 1, np.repeat(roots, sizes)
    trees = Trees(
        roots,
        np.where(leaf, -1, _COLUMNS[nodes["feature_idx"]]),
        np.where(leaf, nodes["value"], nodes["num_threshold"]),
        nodes["left"] + offset,
        nodes["right"] + offset,
        float(model._baseline_prediction.item()),
    )
    if not np.allclose(trees.probability(rows[:500]), model.predict_proba(rows[:500, _COLUMNS])[:, 1]):
        raise RuntimeError(
            "This scikit-learn stores its trees in an unknown way. Install the version in constraints.txt."
        )
    return trees._replace(baseline=trees.baseline + float(np.log(share)))
