"""Nested groups of nodes whose penalties move together.

A cluster that a 1-tree enters only once lacks a single degree, however many cities it has. Steps on single cities
would take thousands of iterations to draw a second edge to it.
"""

from typing import Any

import numpy as np

from distsolve.kernels.alpha import join_along
from distsolve.kernels.arrays import Floats, Ints, IntTable

# A group's scale is so many of its nodes' spacings, plus the gap around it.
_SPACINGS = 0.5


def nested_groups(tree: IntTable, weights: Floats, own_spacings: Floats) -> tuple[Ints, Floats]:
    """Each group's parent and scale. The groups are the parts that Boruvka's rounds make along a spanning tree.

    It may be a forest. A fixed edge weighs minus infinity.
    """
    ranking = np.argsort(weights, kind="stable")
    tree, weights = tree[ranking], weights[ranking]
    spacing: Any = own_spacings
    sizes: Any = np.ones(len(own_spacings))
    parents, scales, heights, first_group = list[Ints](), [own_spacings], np.empty(0), 0
    while len(tree):
        count = len(sizes)
        way_out = np.full(count, len(tree))
        np.minimum.at(way_out, tree.ravel(), np.arange(tree.size) // 2)
        has_way_out = way_out < len(tree)
        way_out[~has_way_out] = 0
        if parents:
            gaps = np.subtract(weights[way_out], heights, out=np.zeros(count), where=np.isfinite(heights))
            scales.append(has_way_out * (_SPACINGS * spacing + gaps.clip(0)))
        leaders = np.arange(count, dtype=np.int32)
        join_along(leaders, tree[way_out[has_way_out]])
        labels = (np.cumsum(leaders == np.arange(count), dtype=np.int32) - 1)[leaders]
        first_group += count
        parents.append(first_group + labels)
        heights = np.full(labels.max() + 1, -np.inf)
        np.maximum.at(heights, labels, weights[way_out])
        spacing, sizes = np.bincount(labels, spacing * sizes) / np.bincount(labels, sizes), np.bincount(labels, sizes)
        is_between = labels[tree[:, 0]] != labels[tree[:, 1]]
        tree, weights = labels[tree[is_between]], weights[is_between]
    # Whole trees gain nothing by moving, so they are no groups.
    parents[-1:] = [np.full(len(scales[-1]), -1, np.int32)]
    return np.concatenate(parents).astype(np.int32), np.concatenate(scales)
