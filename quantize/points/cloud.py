"""Weighted points: all that a method ever sees of an image."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Planes = NDArray[np.float32]  # (dimensions, n): one row per coordinate, so that loops over points vectorise
Floats = NDArray[np.float64]
Labels = NDArray[np.int32]


class Points(NamedTuple):
    """n points of any dimension with positive weights. A weight of 3 means three points in one place."""

    coords: Planes
    weights: Floats

    @property
    def dimensions(self) -> int:
        return int(self.coords.shape[0])

    @property
    def size(self) -> int:
        return int(self.coords.shape[1])

    def take(self, chosen: NDArray[np.integer] | NDArray[np.bool_]) -> "Points":
        """Return the points picked by a mask or by indices, in their order."""
        indices = np.flatnonzero(chosen) if chosen.dtype == np.bool_ else chosen
        return Points(self.coords.take(indices, axis=1), self.weights.take(indices))

    def means(self, labels: NDArray[np.integer], k: int) -> tuple[Floats, Floats]:
        """Return each cluster's mean, (k, dimensions), and weight. An empty cluster's mean is 0."""
        mass = np.bincount(labels, self.weights, k).astype(np.float64)
        sums = np.stack([np.bincount(labels, row * self.weights, k) for row in self.coords], axis=1)
        return sums / np.where(mass > 0, mass, 1)[:, None], mass
