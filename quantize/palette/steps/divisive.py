"""The driver of the divisive methods, which differ only in how they cut one cluster in two."""

import heapq
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from quantize.jit.kernel import kernel, unrolled
from quantize.palette.interface import Fit, Split
from quantize.palette.steps.directions import Principal, principal_of, project
from quantize.points.cloud import Floats, Points

Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Cluster:
    """Some of the points, with their moments."""

    points: Points
    members: NDArray[np.intp]  # their places among all the points
    centroid: Floats
    weight: float
    scatter: float  # the weighted sum of squared distances from the centroid

    @classmethod
    def of(cls, points: Points, members: NDArray[np.intp]) -> "Cluster":
        moments = np.zeros(points.dimensions + 1)
        scatter = _moments(points, moments, unrolled(points.dimensions))
        return cls(points, members, moments[:-1], float(moments[-1]), scatter)

    @cached_property
    def principal(self) -> Principal:
        return principal_of(self.points, self.centroid)

    def offsets_along(self, direction: Floats) -> Floats:
        """Return each point's signed distance from the plane through the centroid, across `direction`."""
        return project(self.points, self.centroid, direction)

    def halves(self, beyond: Mask) -> tuple["Cluster", ...]:
        """Return the clusters of the unmarked and the marked points, or nothing if either is empty."""
        sides = (~beyond).nonzero()[0], beyond.nonzero()[0]
        if not (len(sides[0]) and len(sides[1])):
            return ()
        return tuple(Cluster.of(self.points.take(side), self.members[side]) for side in sides)


# Marks the points of one side. Marking all or none leaves the cluster whole.
Bisection = Callable[[Cluster], Mask]

# The three ways to choose the next cluster (Fang and Saad, section 3.1).
_PRIORITIES: dict[str, Callable[[Cluster], float]] = {
    "scatter": lambda cluster: cluster.scatter,
    "singular": lambda cluster: cluster.principal.scatter,
    "size": lambda cluster: cluster.weight,
}


class Tree:
    """A partition of the points, and the splits that led to it."""

    def __init__(self, points: Points) -> None:
        self.root = Cluster.of(points, np.arange(points.size))
        # Each leaf's number in `_nodes`. Only leaves keep their points, which bounds the memory.
        self.leaves = {self.root: 0}
        self._nodes = [_leaf(self.root)]
        self._splits: list[int] = []

    def split(self, leaf: Cluster, halves: tuple[Cluster, ...]) -> None:
        """Replace a leaf by its two halves."""
        self._splits.append(self.leaves.pop(leaf))
        for half in halves:
            self.leaves[half] = len(self._nodes)
            self._nodes.append(_leaf(half))

    def grow(self, k: int, bisect: Bisection, select: str = "scatter") -> "Tree":
        """Bisect the leaf that `select` ranks first until there are k, or none can be cut."""
        priority = _PRIORITIES[select]
        queue = [(-priority(leaf), node, leaf) for leaf, node in self.leaves.items()]
        heapq.heapify(queue)
        while queue and len(self.leaves) < k:
            *_, leaf = heapq.heappop(queue)
            if leaf.points.size > 1 and (halves := leaf.halves(bisect(leaf))):
                self.split(leaf, halves)
                for half in halves:
                    heapq.heappush(queue, (-priority(half), self.leaves[half], half))
        return self

    def fit(self) -> Fit:
        labels = np.empty(self.root.points.size, np.int32)
        for label, leaf in enumerate(self.leaves):
            labels[leaf.members] = label
        nodes = list(self._nodes)
        for step, node in reversed(list(enumerate(self._splits))):
            whole = nodes[node]
            nodes[node] = Split(
                whole.center, whole.weight, whole.scatter, (*nodes[2 * step + 1 : 2 * step + 3],), step
            )
        return Fit(np.array([leaf.centroid for leaf in self.leaves]), labels, nodes[0])


def _leaf(cluster: Cluster) -> Split:
    return Split(cluster.centroid, cluster.weight, cluster.scatter)


@kernel
def _moments(points: Points, moments: Floats, dimensions: int) -> float:
    """Fill `moments` with the centroid, then the weight, and return the scatter."""
    coords, weights = points
    for i in range(len(weights)):
        for axis in range(dimensions):
            moments[axis] += weights[i] * coords[axis, i]
        moments[dimensions] += weights[i]
    scatter = 0.0
    for axis in range(dimensions):
        moments[axis] /= moments[dimensions]
    for i in range(len(weights)):
        distance = 0.0
        for axis in range(dimensions):
            offset = coords[axis, i] - moments[axis]
            distance += offset * offset
        scatter += weights[i] * distance
    return scatter
