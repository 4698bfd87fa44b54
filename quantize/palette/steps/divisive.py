"""The driver of the divisive methods, which differ only in how they cut one cluster in two."""

import heapq
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from quantize.palette.interface import Fit, Split
from quantize.palette.steps.clusters import Batch, Cluster, Mask, clusters_of
from quantize.points.cloud import AnyPoints, Floats

# The three ways to choose the next cluster (Fang and Saad, section 3.1).
_PRIORITIES: dict[str, Callable[[Cluster], float]] = {
    "scatter": lambda cluster: cluster.scatter,
    "singular": lambda cluster: cluster.principal.scatter,
    "size": lambda cluster: cluster.weight,
}


class Tree:
    """A partition of the points, and the splits that led to it."""

    def __init__(self, points: AnyPoints) -> None:
        (self.root,) = clusters_of(points, np.arange(points.size), np.array([0, points.size]))
        self.root.points = points  # Spares a copy.
        # Each leaf's number in `_nodes`. Only leaves keep their points, which bounds the memory.
        self.leaves: dict[Cluster, int] = {}
        self._nodes: list[tuple[Floats, float, float]] = []
        self._splits: list[int] = []
        self._add([self.root])

    def split(self, leaf: Cluster, halves: tuple[Cluster, ...]) -> None:
        """Replace a leaf by its two halves."""
        self._splits.append(self.leaves.pop(leaf))
        self._add(halves)

    def grow(self, k: int, bisect: Callable[[Cluster], Mask], select: str = "scatter") -> "Tree":
        """Bisect the leaf that `select` ranks first until there are k, or none can be cut.

        `bisect` marks the points of one side. Marking all or none leaves the cluster whole.
        """
        return self._grow(k, lambda batch: bisect(batch.clusters[0]), select, ahead=False)

    def grow_in_batches(self, k: int, bisect: Callable[[Batch], Mask], select: str = "scatter") -> "Tree":
        """Grow the same tree sooner, by cutting leaves ahead of their turn. No cut may depend on another."""
        # Some of those cuts are never needed, and in many dimensions one costs more than a batch saves.
        return self._grow(k, bisect, select, ahead=not self.root.source.is_wide)

    def fit(self) -> Fit:
        labels = np.empty(len(self.root.members), np.int32)
        for label, leaf in enumerate(self.leaves):
            labels[leaf.members] = label
        nodes = {node: Split(*self._nodes[node]) for node in self.leaves.values()}
        for step, node in reversed(list(enumerate(self._splits))):
            nodes[node] = Split(*self._nodes[node], (nodes[2 * step + 1], nodes[2 * step + 2]), step)
        return Fit(np.array([leaf.centroid for leaf in self.leaves]), labels, nodes[0])

    def _add(self, leaves: Iterable[Cluster]) -> None:
        for leaf in leaves:
            self.leaves[leaf] = len(self._nodes)
            self._nodes.append((leaf.centroid, leaf.weight, leaf.scatter))

    def _grow(self, k: int, bisect: Callable[[Batch], Mask], select: str, ahead: bool) -> "Tree":
        priority = _PRIORITIES[select]
        # Heaps of the leaves that wait for a cut, and of those that have one and wait for their turn.
        uncut: list[Any] = []
        cut: list[Any] = []

        def queue(leaves: Iterable[Cluster]) -> None:
            for leaf in leaves:
                if len(leaf.members) > 1:
                    heapq.heappush(uncut, (-priority(leaf), self.leaves[leaf], leaf))

        queue(self.leaves)
        while (uncut or cut) and (missing := k - len(self.leaves)) > 0:
            if cut and not (uncut and uncut[0] < cut[0]):
                _, _, leaf, halves = heapq.heappop(cut)
                self.split(leaf, halves)
                queue(halves)
                continue
            count = min(len(uncut), max(1, missing - len(cut) // 2)) if ahead else 1
            entries = [heapq.heappop(uncut) for _ in range(count)]
            batch = Batch([leaf for _, _, leaf in entries])
            for entry, halves in zip(entries, batch.halves(bisect(batch)), strict=True):
                if halves:
                    heapq.heappush(cut, (*entry, halves))
        return self
