"""Our own method: k-means, started by splitting and pulled out of its local minima by swaps.

The palette grows by splitting the clusters that gain most, with a k-means step after each batch.
A swap round splits a few more, merges as many of the pairs that lose least, and is kept if the error
fell: the idea of Fritzke's breathing k-means. The best effort then shakes the centres with fading
noise, which lets them settle into a better packing. Only that is random.
"""

from typing import NamedTuple

import numpy as np

from quantize.palette.interface import Context, Fit
from quantize.palette.steps.lloyd import Clusters, Lloyd
from quantize.palette.steps.merging import merge_cheapest
from quantize.palette.steps.splitting import split_best
from quantize.points.cloud import Floats, Points


class _Schedule(NamedTuple):
    growth: float  # the share of the clusters that one batch splits
    rounds: int  # swap rounds
    steps: int  # k-means steps after a round's merges
    shakes: int  # k-means steps with noise
    last_steps: int


_SCHEDULES = {
    "fast": _Schedule(growth=1.0, rounds=0, steps=1, shakes=0, last_steps=3),
    "normal": _Schedule(growth=0.7, rounds=2, steps=3, shakes=0, last_steps=4),
    "best": _Schedule(growth=0.5, rounds=6, steps=9, shakes=130, last_steps=10),
}
# Moving centres beyond their means roughly halves the steps to convergence. It diverges from 2.
_STRIDE = 1.8
# The share of the centres that the first round swaps, and what is left of it after a round that fails.
_SWAP_SHARE = 0.2
_SWAP_DECAY = 0.8
# The first shake, as a share of each cluster's radius. A shorter stride keeps the noise from ringing.
_SHAKE = 0.2
_SHAKEN_STRIDE = 1.5


def fit(points: Points, k: int, context: Context) -> Fit:
    schedule = _SCHEDULES[context.effort]
    lloyd = Lloyd(points, context.pinned)
    clusters = _grow(lloyd, lloyd.pinned + k, schedule)
    clusters = _swap(lloyd, clusters, schedule)
    if schedule.shakes:
        shaken = _settle(
            lloyd, _shake(lloyd, clusters.centres, schedule.shakes, context.seed), schedule.steps
        )
        clusters = min(clusters, shaken, key=lambda each: each.error)
    return Fit(_settle(lloyd, clusters.centres, schedule.last_steps).centres[lloyd.pinned :])


def _settle(lloyd: Lloyd, centres: Floats, steps: int) -> Clusters:
    for _ in range(steps - 1):
        centres = lloyd.step(centres, _STRIDE).centres
    return lloyd.step(centres)


def _grow(lloyd: Lloyd, total: int, schedule: _Schedule) -> Clusters:
    clusters = lloyd.step(lloyd.with_pinned(lloyd.points.coords[:, :1].T.astype(np.float64)))
    while (size := len(clusters.centres)) < total:
        grown = split_best(lloyd, clusters.centres, min(total - size, max(1, int(size * schedule.growth))))
        if len(grown) == size:
            break
        clusters = lloyd.step(grown)
    return _settle(lloyd, clusters.centres, schedule.steps)


def _swap(lloyd: Lloyd, best: Clusters, schedule: _Schedule) -> Clusters:
    total = len(best.centres)
    count = (total - lloyd.pinned) * _SWAP_SHARE
    for _ in range(schedule.rounds):
        grown = _settle(lloyd, split_best(lloyd, best.centres, max(1, round(count))), schedule.steps - 1)
        trial = _settle(
            lloyd, merge_cheapest(grown, len(grown.centres) - total, lloyd.pinned), schedule.steps
        )
        if trial.error < best.error:
            best = trial
        else:
            best = lloyd.step(best.centres)  # The next split needs these centres' labels.
            count *= _SWAP_DECAY
    return best


def _shake(lloyd: Lloyd, centres: Floats, shakes: int, seed: int) -> Floats:
    noise = np.random.default_rng(seed)
    for strength in np.linspace(_SHAKE, 0, shakes):
        centres, weights, errors = lloyd.step(centres, _SHAKEN_STRIDE)
        radii = np.sqrt(errors / np.where(weights > 0, weights, 1))
        centres[lloyd.pinned :] += (noise.standard_normal(centres.shape) * strength * radii[:, None])[
            lloyd.pinned :
        ]
    return centres
