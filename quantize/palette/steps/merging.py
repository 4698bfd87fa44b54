"""Removes centres where they are missed least, by merging pairs of clusters."""

import numpy as np

from quantize.jit.kernel import kernel, unrolled
from quantize.jit.lanes import WIDTH, bits, first_bit, load, lowest, splat, store, where
from quantize.palette.steps.lloyd import Clusters
from quantize.points.cloud import Floats, Labels, Planes
from quantize.points.nearest import pad_centres, squared_distances


def merge_cheapest(clusters: Clusters, count: int, pinned: int) -> Floats:
    """Return the centres with `count` fewer. The first `pinned` stay as they are."""
    centres, weights = clusters.centres.copy(), np.maximum(clusters.weights / clusters.weights.sum(), 1e-20)
    while count:
        costs, partners = cheapest_partners(centres, weights, pinned)
        order = pinned + np.argsort(costs[pinned:], kind="stable")
        # A cluster merges once at most: after that its cost is out of date.
        pairs: dict[int, int] = {}
        taken: set[int] = set()
        for cluster, partner in zip(order.tolist(), partners[order].tolist(), strict=True):
            if len(pairs) == count:
                break
            if cluster not in taken and partner not in taken:
                pairs[cluster] = partner
                taken.update((cluster, partner))
        gone, into = np.array(list(pairs.items())).T
        weights[into] += weights[gone]
        pull = weights[gone] / weights[into] * (into >= pinned)
        centres[into] += (centres[gone] - centres[into]) * pull[:, None]
        centres, weights = np.delete(centres, gone, axis=0), np.delete(weights, gone)
        count -= len(pairs)
    return centres


def cheapest_partners(centres: Floats, weights: Floats, pinned: int) -> tuple[Planes, Labels]:
    """Return each cluster's lowest Ward cost, distance² / (1/w₁ + 1/w₂), and the partner that gives it."""
    planes = pad_centres(centres)
    lightness = np.zeros(planes.shape[1], np.float32)  # Zero is too heavy to move, as a pinned centre is.
    lightness[pinned : len(centres)] = 1 / weights[pinned:]
    costs, partners = np.empty(len(centres), np.float32), np.zeros(len(centres), np.int32)
    _find_partners(
        planes, lightness, np.empty(WIDTH, np.int32), costs, partners, pinned, unrolled(len(planes))
    )
    return costs, partners


@kernel
def _find_partners(
    centres: Planes,
    lightness: Planes,
    room: Labels,
    costs: Planes,
    partners: Labels,
    pinned: int,
    dimensions: int,
) -> None:
    for centre in range(pinned, len(costs)):
        cheapest, cheapest_block = splat(np.inf), splat(0)
        own = lightness[centre]
        lightness[centre] = np.nan  # Nothing compares below it, so no centre is its own partner.
        for block in range(0, centres.shape[1], WIDTH):
            distance = squared_distances(centres, block, centres, centre, dimensions)
            cost = distance / (load(lightness, block) + own)
            cheapest_block = where(cost < cheapest, splat(block), cheapest_block)
            cheapest = where(cost < cheapest, cost, cheapest)
        lightness[centre] = own
        costs[centre] = lowest(cheapest)
        lane = first_bit(bits(cheapest <= costs[centre]))
        store(room, 0, cheapest_block)
        partners[centre] = room[lane] + lane
