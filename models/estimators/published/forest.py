"""Decision trees as plain arrays, which are saved without pickle and run without a library."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pulsebench.models.estimators.method import Weights
from pulsebench.models.progress import Progress
from pulsebench.models.signal.inputs import Floats

_LEAF = -1
_TREES_AT_ONCE = 25
_ROWS_AT_ONCE = 2048


@dataclass(frozen=True)
class Forest:
    """Trees whose nodes lie in depth-first order: a node's left child is the next one.

    Attributes
    ----------
    roots
        Each tree's first node.
    feature
        For each node, the column that it tests; -1 at a leaf.
    threshold
        A value up to this goes left.
    link
        The right child; at a leaf, its row of ``values``.
    values
        Shape (distinct leaves, outputs).
    """

    roots: NDArray[np.int32]
    feature: NDArray[np.int8]
    threshold: NDArray[np.float32]
    link: NDArray[np.int32]
    values: NDArray[np.float32]

    @classmethod
    def from_weights(cls, weights: Weights, name: str) -> "Forest":
        """Return the forest that `as_weights` stored under a name."""
        return cls(*(weights[f"{name}_{field.name}"] for field in fields(cls)))

    def as_weights(self, name: str) -> Weights:
        """Return the arrays, named for a model file."""
        return {f"{name}_{field.name}": getattr(self, field.name) for field in fields(self)}

    def placed(self, columns: NDArray[np.intp], width: int) -> "Forest":
        """Return the forest with its outputs in some of ``width`` columns, and 0 in the rest."""
        values = np.zeros((len(self.values), width), np.float32)
        values[:, columns] = self.values
        return replace(self, values=values)

    def mean(self, features: Floats) -> Floats:
        """Return for each row the mean of the leaves that it reaches."""
        result = np.empty((len(features), self.values.shape[1]))
        for start in range(0, len(features), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            leaves = self._leaves(features[rows].astype(np.float32))
            result[rows] = self.values[self.link[leaves]].mean(axis=0, dtype=np.float64)
        return result

    def check(self, feature_count: int, outputs: int) -> None:
        """Raise `ValueError` unless every path leads forwards to a leaf."""
        nodes, inner = np.arange(len(self.feature)), self.feature != _LEAF
        if not (
            all(array.dtype.kind == "i" for array in (self.roots, self.feature, self.link))
            and self.feature.shape == self.threshold.shape == self.link.shape == nodes.shape
            and self.roots.ndim == 1
            and self.values.shape[1:] == (outputs,)
            and 0 <= self.roots.min() <= self.roots.max() < len(nodes)
            and _LEAF <= self.feature.min() <= self.feature.max() < feature_count
            and (self.link >= np.where(inner, nodes + 2, 0)).all()
            and (self.link < np.where(inner, len(nodes), len(self.values))).all()
        ):
            raise ValueError("the trees are broken")

    def _leaves(self, features: NDArray[np.float32]) -> NDArray[np.intp]:
        """Return the leaf of each tree and row, moving them all down a level at a time."""
        count, width = features.shape
        leaves = np.repeat(self.roots.astype(np.intp), count)
        moving, node, flat = np.arange(len(leaves)), leaves.copy(), features.ravel()
        while len(moving):
            column = self.feature[node]
            if (arrived := column == _LEAF).any():
                leaves[moving[arrived]] = node[arrived]
                moving, node, column = moving[~arrived], node[~arrived], column[~arrived]
            left = flat[moving % count * width + column] <= self.threshold[node]
            node = np.where(left, node + 1, self.link[node])
        return leaves.reshape(len(self.roots), count)


def from_extra_trees(
    estimator: Any, features: Floats, targets: NDArray[Any], progress: Progress
) -> Forest:
    """Fit scikit-learn's extra trees a few at a time, so that it can be cancelled.

    Parameters
    ----------
    estimator
        An unfitted regressor or classifier, set to the final number of trees.
    features, targets
        A row for each window.
    """
    total = estimator.n_estimators
    for grown in range(0, total, _TREES_AT_ONCE):
        progress(grown / total, "Growing trees")
        estimator.set_params(n_estimators=min(grown + _TREES_AT_ONCE, total), warm_start=True)
        estimator.fit(features, targets)
    return _joined(_scikit_tree(each.tree_) for each in estimator.estimators_)


def from_booster(booster: Any) -> Forest:
    """Return XGBoost's trees for one output, scaled so that their mean is the model's sum."""
    model = json.loads(booster.save_raw("json"))["learner"]["gradient_booster"]["model"]
    forest = _joined(map(_boosted_tree, model["trees"]))
    return replace(forest, values=forest.values * len(forest.roots))


#: A tree's features, thresholds, right children and values, by node.
_Tree = tuple[NDArray[Any], NDArray[np.float32], NDArray[Any], NDArray[Any]]


def _scikit_tree(tree: Any) -> _Tree:
    # Features are compared in single precision, so rounding down decides every case the same way.
    threshold = tree.threshold.astype(np.float32)
    threshold = np.where(threshold > tree.threshold, _just_under(threshold), threshold)
    feature = np.where(tree.children_left < 0, _LEAF, tree.feature)
    return feature, threshold, tree.children_right, tree.value.reshape(tree.node_count, -1)


def _boosted_tree(tree: dict[str, Any]) -> _Tree:
    left, right = np.array(tree["left_children"]), np.array(tree["right_children"])
    order, waiting = [], [0]
    while waiting:
        order.append(node := waiting.pop())
        if left[node] >= 0:
            waiting += [right[node], left[node]]
    place = np.zeros(len(left), np.intp)
    place[order] = np.arange(len(order))
    # XGBoost keeps a leaf's value where a split's threshold would be, and splits on "less than".
    numbers = np.array(tree["split_conditions"], np.float32)[order]
    feature = np.where(left < 0, _LEAF, tree["split_indices"])[order]
    return feature, _just_under(numbers), place[right[order]], numbers[:, None]


def _just_under(values: NDArray[np.float32]) -> NDArray[np.float32]:
    return np.nextafter(values, np.float32(-np.inf))


def _joined(trees: Iterable[_Tree]) -> Forest:
    features, thresholds, rights, values = zip(*trees, strict=True)
    roots = np.cumsum([0, *map(len, features[:-1])], dtype=np.int32)
    feature = np.concatenate(features).astype(np.int8)
    link = np.concatenate([right + root for right, root in zip(rights, roots, strict=True)])
    # Fully grown trees end in single windows, so the same few leaves recur in every tree.
    leaves = np.ascontiguousarray(np.concatenate(values)[feature == _LEAF], np.float32)
    as_bytes = leaves.view(f"V{leaves[0].nbytes}").ravel()
    _, first, link[feature == _LEAF] = np.unique(as_bytes, return_index=True, return_inverse=True)
    return Forest(roots, feature, np.concatenate(thresholds), link.astype(np.int32), leaves[first])
