import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture

import quantize
from quantize.palette.methods import em
from tests.palette import naive
from tests.palette.naive import points_of, run, sample


@pytest.mark.parametrize("dimensions", [2, 3, 4, 6])
def test_matches_scikit_learn_on_the_repeated_rows(dimensions):
    rows, weights = sample(dimensions, 300, dimensions)
    weights = weights.round()
    repeated = rows.repeat(weights.astype(int), axis=0)
    start = run("pddp+kmeans", rows, weights, 5).labels.repeat(weights.astype(int))
    parts = [repeated[start == j] for j in range(5)]
    theirs = GaussianMixture(
        5,
        reg_covar=0.5,
        tol=0,
        max_iter=12,
        init_params="random_from_data",
        weights_init=np.bincount(start) / len(start),
        means_init=[part.mean(axis=0) for part in parts],
        precisions_init=[np.linalg.inv(np.cov(part.T, ddof=0) + 0.5 * np.eye(dimensions)) for part in parts],
    )
    with pytest.warns(ConvergenceWarning):
        theirs.fit(repeated)
    found = run("em", rows, weights, 5, regularization=0.5, tolerance=0, iterations=12)
    np.testing.assert_allclose(found.centres, theirs.means_, atol=1e-5)
    np.testing.assert_array_equal(found.labels, theirs.predict(rows))


def test_the_e_step_matches_the_formula():
    rows, weights = sample(0)
    points = points_of(rows, weights)
    mixture = em.maximise(*em.start(points, 6), regularisation=9)
    labels = run("pddp+kmeans", rows, weights, 6).labels
    joint = np.empty((len(rows), 6))
    for j, centre in enumerate(naive.means(rows, weights, labels)):
        covariance = np.cov(rows[labels == j].T, aweights=weights[labels == j], ddof=0) + 9 * np.eye(3)
        squares = ((rows - centre) @ np.linalg.inv(covariance) * (rows - centre)).sum(axis=1)
        share = weights[labels == j].sum() / weights.sum()
        joint[:, j] = share * np.exp(-squares / 2) / np.sqrt(np.linalg.det(2 * np.pi * covariance))
    likelihood, moments, _ = em.expect(points, mixture)
    assert likelihood == pytest.approx(naive.mean(np.log(joint.sum(axis=1)), weights))
    np.testing.assert_allclose(moments.sizes, weights @ (joint / joint.sum(axis=1, keepdims=True)))


def test_it_separates_a_tight_cluster_from_a_wide_one_where_kmeans_cannot():
    random = np.random.default_rng(0)
    rows = np.concatenate([random.normal(0, 0.2, (300, 2)), random.normal((4, 0), 3, (300, 2))])
    truth = np.repeat([0, 1], 300)
    errors = [
        quantize.clustering_error(quantize.cluster(rows, 2, method=m).labels, truth) for m in ("em", "kmeans")
    ]
    assert errors[0] < 0.03 < 0.1 < errors[1]


def test_a_loose_tolerance_stops_after_one_iteration():
    rows, weights = sample(0)
    loose, once, default = (
        run("em", rows, weights, 6, **p).centres for p in ({"tolerance": 9}, {"iterations": 1}, {})
    )
    np.testing.assert_array_equal(loose, once)
    assert not np.allclose(loose, default)


def test_singular_covariances_are_survived_even_without_regularisation():
    line = np.arange(40.0)[:, None] * [1, 2, 3]
    assert np.isfinite(run("em", line, np.ones(40), 30, regularization=0).centres).all()


def test_covariances_that_would_not_fit_are_refused():
    with pytest.raises(quantize.OptionError, match="too much memory"):
        quantize.cluster(np.eye(3, 5000), 2, method="em")
