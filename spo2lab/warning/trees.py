"""Boosted trees as plain arrays, which can be stored as JSON and need no scikit-learn to predict."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from spo2lab.core.errors import InputError
from spo2lab.core.jit import jit
from spo2lab.warning.features import KINDS

_DIRECTIONS = {"m": -1, "u": -1, "d": 1}  # so that raising the whole hour can never raise the risk
_COLUMNS = np.flatnonzero(KINDS != "_")
_RATE = 0.1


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
    count = int(np.clip(len(labels) ** 0.5 / 2, 50, 120))  # more rows bear more trees
    shape = {
        "max_leaf_nodes": 20,
        "min_samples_leaf": int(np.clip(len(labels) / 100, 5, 100)),
        "max_features": 0.4,
        "monotonic_cst": [_DIRECTIONS.get(kind, 0) for kind in KINDS[_COLUMNS]],
    }
    model = HistGradientBoostingClassifier(
        **shape,
        max_iter=count,
        learning_rate=_RATE,
        l2_regularization=10,
        max_bins=63,
        early_stopping=False,
        random_state=seed,
    ).fit(columns, labels)
    if (trees := _exported(model, rows[:500])) is None:
        warnings.warn(
            "This scikit-learn stores its boosted trees in an unknown way, so they are fitted by a slower method. "
            "The risks will differ a little from those with the version in constraints.txt.",
            stacklevel=2,
        )
        trees = _boosted(columns, labels, count, shape, seed)
    return trees._replace(baseline=trees.baseline + float(np.log(share)))


def _joined(tables: Sequence[Sequence[np.ndarray]], baseline: float) -> Trees:
    """From each tree's nodes: whether they are leaves, and their column, value, threshold and two children."""
    sizes = [len(table[0]) for table in tables]
    roots = np.cumsum([0, *sizes[:-1]])
    leaf, column, value, threshold, left, right = map(np.concatenate, zip(*tables, strict=True))
    feature, offset = np.where(leaf, -1, _COLUMNS[column]), np.repeat(roots, sizes)
    return Trees(roots, feature, np.where(leaf, value, threshold), left + offset, right + offset, baseline)


def _exported(model: Any, rows: np.ndarray) -> Trees | None:
    """The model's trees, if they give its own answers on `rows`. It has no public export, so this may fail."""
    fields = ("is_leaf", "feature_idx", "value", "num_threshold", "left", "right")
    try:
        tables = [tuple(predictor.nodes[field] for field in fields) for (predictor,) in model._predictors]
        trees = Trees.from_json(_joined(tables, model._baseline_prediction.item()).to_json(), len(KINDS))
    except (AttributeError, LookupError, TypeError, ValueError):
        return None
    return trees if np.allclose(trees.probability(rows), model.predict_proba(rows[:, _COLUMNS])[:, 1]) else None


def _boosted(columns: np.ndarray, labels: np.ndarray, count: int, shape: dict[str, Any], seed: int) -> Trees:
    """Newton boosting on scikit-learn's plain trees, whose nodes are public."""
    from sklearn.tree import DecisionTreeRegressor

    baseline, tables = float(np.log(labels.sum() / (~labels).sum())), []
    log_odds, random = np.full(len(labels), baseline), np.random.RandomState(seed)
    for _ in range(count):
        chance = 1 / (1 + np.exp(-log_odds))
        weight = chance * (1 - chance) + 0.01  # the curvature, and a little more to keep every step finite
        step = DecisionTreeRegressor(**shape, random_state=random).fit(columns, (labels - chance) / weight, weight)
        log_odds += _RATE * step.predict(columns)
        nodes, left = step.tree_, step.tree_.children_left
        tables.append(
            (left < 0, nodes.feature, _RATE * nodes.value.ravel(), nodes.threshold, left, nodes.children_right)
        )
    return _joined(tables, baseline)
