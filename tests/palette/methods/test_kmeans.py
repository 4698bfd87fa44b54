import numpy as np
import pytest
from sklearn.cluster import KMeans

from quantize.palette.interface import Context
from quantize.palette.methods.kmeans import converge, random_start
from tests.palette import naive
from tests.palette.naive import groups, points_of, run, sample


@pytest.mark.parametrize("dimensions", [2, 3, 4, 10])
def test_matches_its_twin_and_scikit_learn(dimensions):
    rows, weights = sample(dimensions, 400, dimensions)
    start = random_start(points_of(rows, weights), 6, seed=3)
    found = run("kmeans", rows, weights, 6, Context(seed=3))
    theirs = KMeans(6, init=start, n_init=1, tol=0).fit(rows, sample_weight=weights)
    assert groups(found.labels) == groups(naive.kmeans(rows, weights, start)) == groups(theirs.labels_)
    np.testing.assert_allclose(found.centres, theirs.cluster_centers_)


def test_plus_kmeans_starts_from_the_first_method():
    rows, weights = sample(1, 400)
    first, refined = (run(name, rows, weights, 9) for name in ("pddp", "pddp+kmeans"))
    assert (
        groups(refined.labels) == groups(naive.kmeans(rows, weights, first.centres)) != groups(first.labels)
    )
    assert len(refined.tree.leaves()) == 9


def test_max_steps_stops_it_early():
    rows, weights = sample(1, 400)
    start = random_start(points_of(rows, weights), 9, seed=0)
    one_step = naive.means(rows, weights, naive.nearest(rows, start))
    np.testing.assert_allclose(run("kmeans", rows, weights, 9, max_steps=1).centres, one_step)


def test_an_empty_cluster_is_reseeded():
    rows, weights = sample(2)
    start = np.vstack([rows[:3], [[1e4] * 3] * 2])
    assert len(set(converge(points_of(rows, weights), start, max_steps=100).labels)) == 5


def test_the_start_is_drawn_by_weight():
    points = points_of(np.array([[0.0], [1.0]]), np.array([1.0, 4.0]))
    assert np.mean([random_start(points, 1, seed) for seed in range(500)]) == pytest.approx(0.8, abs=0.05)
