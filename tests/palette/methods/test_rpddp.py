import numpy as np
import pytest

import quantize
from benchmarks.papers import five_gaussians, unit_iris
from quantize.palette.interface import Context
from quantize.palette.methods import rpddp
from quantize.palette.registry import method_named
from quantize.palette.steps.divisive import Tree
from tests.palette import naive
from tests.palette.naive import groups


def test_iris_has_four_clusters_with_setosa_alone():
    rows, species = unit_iris()
    labels = quantize.cluster(rows, "auto", method="rpddp").labels
    assert len(set(labels)) == 4
    assert frozenset(np.flatnonzero(species == 0).tolist()) in groups(labels)
    assert round(150 * quantize.clustering_error(labels, species)) <= 8


def test_five_gaussians_in_eight_dimensions_are_found():
    """Now and then an early cut clips a Gaussian, and the piece becomes a sixth cluster."""
    counts = []
    for rows, truth in map(five_gaussians, range(20)):
        labels = quantize.cluster(rows, 50, method="rpddp").labels
        assert quantize.clustering_error(labels, truth) < 0.05
        counts.append(len(set(labels)))
    assert counts.count(5) >= 18


def test_one_gaussian_stays_whole():
    assert (
        len(quantize.cluster(np.random.default_rng(0).normal(size=(2000, 3)), 9, method="rpddp").centers) == 1
    )


def test_k_is_an_upper_limit():
    assert len(quantize.cluster(five_gaussians(0)[0], 3, method="rpddp").centers) == 3


@pytest.mark.parametrize("call", [quantize.quantize, quantize.build_palette])
def test_a_picture_that_gets_fewer_colours_is_told_why(call):
    noise = np.random.default_rng(0).normal(128, 20, (40, 40, 3)).astype(np.uint8)
    with pytest.warns(quantize.QuantizeWarning, match="rpddp stopped short of K colours"):
        call(noise, 32, method="rpddp")


def test_without_its_stop_it_uses_every_colour():
    noise = np.random.default_rng(0).normal(128, 20, (40, 40, 3)).astype(np.uint8)
    result = quantize.quantize(noise, 32, method="rpddp", param={"stop": "none"})
    assert (len(result.palette), result.warnings) == (32, ())
    assert result.to_bytes() == quantize.quantize(noise, 32, method="bkdp").to_bytes()


def test_without_its_stop_it_cannot_choose_k():
    with pytest.raises(quantize.OptionError, match="'auto' needs rpddp to stop"):
        quantize.cluster([[0], [1]], "auto", method="rpddp", param={"stop": "none"})


@pytest.mark.parametrize("method", ["rpddp", "rpddp+kmeans"])
def test_only_stopping_short_of_k_is_explained(method):
    rows = five_gaussians(0)[0]
    points = naive.points_of(rows, np.ones(len(rows)))
    reached, short = (method_named(method).fit(points, k, Context(), {}) for k in (5, 6))
    assert (len(reached.centres), len(short.centres), reached.warnings) == (5, 5, ())
    assert "stop=none" in short.warnings[0]


def test_a_null_centroid_is_split_although_the_bic_falls():
    """The paper's Figures 5 and 6: four clusters around an empty middle."""
    corners = np.repeat([[0, 0], [0, 12], [12, 0], [12, 12]], 100, axis=0)
    rows = corners + np.random.default_rng(0).normal(size=(400, 2))
    with_rule, without = (
        quantize.cluster(rows, "auto", method="rpddp", param=p) for p in ({}, {"null_share": 0})
    )
    assert groups(with_rule.labels) == groups(corners @ [1, 2])
    assert len(without.centers) == 1


def test_the_bic_is_equations_6_to_8():
    rows, weights = naive.sample(0)
    beyond = naive.pddp_cut(rows, weights)
    n, k, d = weights.sum(), 2, 3
    variance = sum(naive.scatter(rows[side], weights[side]) for side in (beyond, ~beyond)) / (n - k)
    n_j = np.bincount(beyond, weights)
    likelihoods = -n_j / 2 * np.log(2 * np.pi) - n_j * d / 2 * np.log(variance) - (n_j - k) / 2
    likelihoods += n_j * np.log(n_j) - n_j * np.log(n)
    halves = Tree(naive.points_of(rows, weights)).root.halves(beyond)
    assert rpddp.bic(halves, floor=0) == pytest.approx(likelihoods.sum() - 8 / 2 * np.log(n))
