import numpy as np
import pytest

from quantize.palette.interface import Context
from quantize.palette.methods.kmeans import random_start
from tests.palette import naive
from tests.palette.naive import groups, points_of, run, sample


def clumps(places, sizes):
    rows = np.random.default_rng(0).normal(size=(sum(sizes), 2)) + np.repeat(places, sizes, axis=0)
    return rows, np.ones(len(rows))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("thresholds", [(12, 40, 30, 25, 2, 9), (5, 5, 1, 20, 1, 12), (16, 90, 60, 40, 5, 6)])
def test_matches_its_twin(seed, thresholds):
    names = ("desired", "min_size", "max_variance", "merge_distance", "max_merges", "iterations")
    param = dict(zip(names, thresholds, strict=True))
    rows, weights = sample(seed, 300)
    start = random_start(points_of(rows, weights), param["desired"] // 2, seed)
    found = run("isodata", rows, weights, 16, Context(seed), **param)
    assert groups(found.labels) == groups(naive.isodata(rows, weights, start, 16, **param))


def test_it_splits_and_merges_its_way_to_the_true_clusters():
    rows, weights = clumps([[0, 0], [30, 0], [0, 30], [30, 30], [60, 60]], [60] * 5)
    for desired in (4, 30):
        found = run("isodata", rows, weights, 30, desired=desired, max_variance=4, merge_distance=8)
        assert groups(found.labels) == groups(np.repeat(range(5), 60))


def test_a_small_cluster_is_discarded():
    rows, weights = clumps([[0, 0], [30, 0], [90, 0]], [100, 100, 5])
    smallest = [
        np.bincount(run("isodata", rows, weights, 8, min_size=least, max_variance=4).labels).min()
        for least in (1, 10, 1e6)
    ]
    assert smallest[0] <= 5
    assert smallest[1] >= 10
    assert smallest[2] == len(rows)


@pytest.mark.parametrize("k", [2, 3, 5, 32])
def test_the_defaults_use_every_cluster(k):
    assert len(run("isodata", *sample(k, 2000), k).centres) == k
