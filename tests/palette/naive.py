"""Slow, obvious twins of the methods, on (n, d) rows and their weights. They share no code with them."""

import itertools

import numpy as np

from quantize.palette.interface import Context
from quantize.palette.registry import method_named
from quantize.points.cloud import Points


def sample(seed, size=120, dimensions=3, weighted=True):
    """Return skewed, clumpy rows that float32 holds exactly, and their weights."""
    random = np.random.default_rng(seed)
    clumps = random.uniform(0, 150, (4, dimensions))[random.integers(4, size=size)]
    rows = clumps + random.gamma(2, 6, (size, dimensions)) @ random.uniform(-1, 1, (dimensions, dimensions))
    weights = random.uniform(1, 9, size) if weighted else np.ones(size)
    return rows.astype(np.float32).astype(float), weights


def points_of(rows, weights):
    return Points(np.ascontiguousarray(rows.T, np.float32), weights)


def run(method, rows, weights, k, context=None, **param):
    """Return the real method's fit."""
    chosen = method_named(method)
    return chosen.fit(points_of(rows, weights), k, context or Context(), chosen.check(param))


def groups(labels):
    """Return a partition in a form that ignores how its clusters are numbered."""
    return {frozenset(np.flatnonzero(labels == label).tolist()) for label in np.unique(labels)}


def mean(rows, weights):
    return np.average(rows, axis=0, weights=weights)


def scatter(rows, weights):
    return weights @ ((rows - mean(rows, weights)) ** 2).sum(axis=1)


def svd(rows, weights):
    """Return the leading singular value and the principal axis."""
    _, values, axes = np.linalg.svd(
        (rows - mean(rows, weights)) * np.sqrt(weights)[:, None], full_matrices=False
    )
    return values[0], axes[0] * np.sign(axes[0, np.abs(axes[0]).argmax()])


def offsets(rows, weights):
    return (rows - mean(rows, weights)) @ svd(rows, weights)[1]


def nearest(rows, centres):
    return ((rows[:, None] - centres) ** 2).sum(axis=2).argmin(axis=1)


def means(rows, weights, labels):
    return np.array([mean(rows[labels == j], weights[labels == j]) for j in np.unique(labels)])


PRIORITIES = {
    "scatter": scatter,
    "singular": lambda rows, weights: svd(rows, weights)[0],
    "size": lambda rows, weights: weights.sum(),
}


def divide(rows, weights, k, bisect, select="scatter", parts=None):
    parts = parts or [np.arange(len(rows))]
    while len(parts) < k:
        parts.sort(key=lambda part: PRIORITIES[select](rows[part], weights[part]) if len(part) > 1 else -1)
        part = parts.pop()
        beyond = bisect(rows[part], weights[part])
        parts += [part[~beyond], part[beyond]]
    return {frozenset(part.tolist()) for part in parts}


def kmeans(rows, weights, centres):
    while True:
        labels = nearest(rows, centres)
        moved = means(rows, weights, labels)
        if np.array_equal(moved, centres):
            return labels
        centres = moved


def pddp_cut(rows, weights):
    return offsets(rows, weights) > 0


def two_means(rows, weights, beyond):
    return kmeans(rows, weights, means(rows, weights, beyond)) == 1


def bkdp_cut(rows, weights):
    return two_means(rows, weights, pddp_cut(rows, weights))


def median_cut(rows, weights):
    values = rows[:, np.ptp(rows, axis=0).argmax()]
    cuts = [values > value for value in np.unique(values)[:-1]]
    return min(cuts, key=lambda cut: abs(weights[cut].sum() - weights[~cut].sum()))


def wu_cut(rows, weights):
    cuts = [values > value for values in rows.T for value in np.unique(values)[:-1]]
    return min(cuts, key=lambda cut: scatter(rows[cut], weights[cut]) + scatter(rows[~cut], weights[~cut]))


def separation(rows, weights, beyond):
    return np.linalg.norm(np.subtract(*means(rows, weights, beyond))) if 0 < beyond.sum() < len(rows) else 0


def margins(rows, weights, move_margin=0.1, swap_margin=None):
    order = np.abs(offsets(rows, weights)).argsort()
    swappers = round(len(rows) ** 0.5) if swap_margin is None else swap_margin
    return order[weights[order].cumsum() <= move_margin * weights.sum() + 1e-9], order[:swappers]


def flipped(beyond, *chosen):
    return beyond ^ np.isin(np.arange(len(beyond)), chosen)


def tune(rows, weights, beyond, movers, swappers):
    while True:
        before = beyond
        for change in [*zip(movers), *itertools.product(swappers, swappers)]:
            if len(change) == 1 or (beyond[change[1]] and not beyond[change[0]]):
                trial = flipped(beyond, *change)
                if separation(rows, weights, trial) > separation(rows, weights, beyond) + 1e-9:
                    beyond = trial
        if beyond is before:
            return beyond


def fcdc_cut(rows, weights, **sizes):
    return tune(rows, weights, pddp_cut(rows, weights), *margins(rows, weights, **sizes))


def mean_split(rows, weights, k, eta, rho, select="scatter"):
    def cut(rows, weights):
        values = rows[:, np.ptp(rows, axis=0).argmax()]
        mu, middle = mean(values, weights), (values.min() + values.max()) / 2
        return values >= mu + eta * (middle - mu)

    def refined_cut(rows, weights):
        return two_means(rows, weights, cut(rows, weights))

    def partition(part, quota):
        if quota == 1 or len(part) == 1:
            return [part]
        beyond = (refined_cut if quota == 2 else cut)(rows[part], weights[part])
        sides = part[~beyond], part[beyond]
        populations = [weights[side].sum() for side in sides]
        volumes = [np.prod(np.ptp(rows[side], axis=0) + 1) for side in sides]
        share = rho * populations[0] / sum(populations) + (1 - rho) * volumes[0] / sum(volumes)
        first = np.clip(round(share * quota), 1, quota - 1)
        return partition(sides[0], first) + partition(sides[1], quota - first)

    return divide(rows, weights, k, refined_cut, select, partition(np.arange(len(rows)), k))


def isodata(
    rows, weights, centres, k, desired, min_size, max_variance, merge_distance, max_merges, iterations
):
    """The lecture's three stages, a cluster at a time. Returns the labels."""
    for iteration in range(1, iterations + 1):
        sizes = np.bincount(nearest(rows, centres), weights, len(centres))
        labels = nearest(rows, centres[sizes >= min_size])
        centres, sizes = means(rows, weights, labels), np.bincount(labels, weights)
        count, few = len(centres), len(centres) <= desired / 2
        members = [(rows[labels == j] - centres[j], weights[labels == j]) for j in range(count)]
        if few or (iteration % 2 and count < 2 * desired):
            radii = [mean(np.linalg.norm(gaps, axis=1), shares) for gaps, shares in members]
            variances = [mean(gaps**2, shares) for gaps, shares in members]
            for j in sorted(range(count), key=lambda j: -variances[j].max() * sizes[j]):
                loose = radii[j] > mean(radii, sizes) and sizes[j] > 2 * (min_size + 1)
                if variances[j].max() > max_variance and (loose or few) and len(centres) < k:
                    step = np.sqrt(variances[j]) / 2 * (variances[j] == variances[j].max())
                    centres = np.vstack([centres, centres[j] + step])
                    centres[j] -= step
        if len(centres) == count:
            pairs = [(np.linalg.norm(centres[i] - centres[j]), i, j) for j in range(count) for i in range(j)]
            merged = []
            for gap, i, j in sorted(pairs):
                if gap < merge_distance and len(merged) < 2 * max_merges and not {i, j} & set(merged):
                    centres[i] = mean(centres[[i, j]], sizes[[i, j]])
                    merged += [i, j]
            centres = np.delete(centres, merged[1::2], axis=0)
    return labels
