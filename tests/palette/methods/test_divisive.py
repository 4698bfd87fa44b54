"""The divisive methods against their twins, and the tree that they share."""

import pickle
from functools import partial

import numpy as np
import pytest

import quantize
from quantize.palette.interface import Context
from quantize.palette.methods import pddp
from quantize.palette.steps.clusters import Batch
from quantize.palette.steps.divisive import Tree
from tests.palette import naive
from tests.palette.naive import groups, run, sample

CUTS = {
    "pddp": naive.pddp_cut,
    "bkdp": naive.bkdp_cut,
    "fcdc": naive.fcdc_cut,
    "median-cut": naive.median_cut,
}


@pytest.mark.parametrize("select", naive.PRIORITIES)
@pytest.mark.parametrize("dimensions", [2, 3, 4, 30])
@pytest.mark.parametrize("method", CUTS)
def test_matches_its_twin(method, dimensions, select):
    rows, weights = sample(dimensions, dimensions=dimensions)
    found = run(method, rows, weights, 9, select=select)
    assert groups(found.labels) == naive.divide(rows, weights, 9, CUTS[method], select)
    np.testing.assert_allclose(found.centres, naive.means(rows, weights, found.labels))


def test_each_selection_picks_another_cluster():
    """A populous clump, a round one of most scatter, and a thin one of largest singular value."""
    random = np.random.default_rng(0)
    shapes = [(300, [1, 1, 1]), (100, [10, 10, 10]), (100, [14, 1, 1])]
    rows = np.concatenate([random.normal(size=(size, 3)) * sides for size, sides in shapes])
    rows[:, 1] += np.repeat([0, 300, 1000], [300, 100, 100])
    for select, cut in [("size", slice(300)), ("scatter", slice(300, 400)), ("singular", slice(400, 500))]:
        rows_in_two = run("bkdp", rows, np.ones(500), 4, select=select).labels[cut]
        assert len(set(rows_in_two)) > 1, select


@pytest.mark.parametrize("select", naive.PRIORITIES)
@pytest.mark.parametrize("dimensions", [2, 3, 4])
def test_wu_finds_the_best_cut_across_any_axis(dimensions, select):
    rows, weights = sample(5, size=60, dimensions=dimensions)
    rows = rows.round().clip(0, 255)
    found = run("wu", rows, weights, 6, select=select)
    assert groups(found.labels) == naive.divide(rows, weights, 6, naive.wu_cut, select)


def test_median_cut_halves_the_population_and_keeps_equal_values_together():
    rows, weights = sample(1, size=128, weighted=False)
    assert np.bincount(run("median-cut", rows, weights, 8).labels).tolist() == [16] * 8
    ties = np.array([[0, 0], [9, 0], [9, 1], [9, 2], [9, 3], [9, 4]], float)
    assert groups(run("median-cut", ties, np.ones(6), 2).labels) == groups(ties[:, 0])


@pytest.mark.parametrize(("eta", "rho"), [(0.15, 0.6), (0, 1), (1, 0), (0.25, 0.5)])
@pytest.mark.parametrize("k", [2, 7, 40])
def test_mean_split_matches_its_twin(k, eta, rho):
    rows, weights = sample(k)
    found = run("mean-split", rows, weights, k, Context(colour=True), eta=eta, rho=rho)
    assert groups(found.labels) == naive.mean_split(rows, weights, k, eta, rho)


@pytest.mark.parametrize("select", naive.PRIORITIES)
def test_mean_split_hands_on_the_quota_that_a_flat_colour_cannot_use(select):
    rows, weights = sample(3)
    rows[0], weights[0] = 900, 1e4
    found = run("mean-split", rows, weights, 16, Context(colour=True), select=select)
    assert len(found.centres) == 16
    assert groups(found.labels) == naive.mean_split(rows, weights, 16, 0.15, 0.6, select)


@pytest.mark.parametrize("sizes", [{"move_margin": 0.4}, {"move_margin": 0, "swap_margin": 25}])
def test_fcdc_follows_its_margins(sizes):
    rows, weights = sample(8)
    found = run("fcdc", rows, weights, 6, **sizes)
    assert groups(found.labels) == naive.divide(rows, weights, 6, partial(naive.fcdc_cut, **sizes))
    assert groups(found.labels) != groups(run("pddp", rows, weights, 6).labels)


def blob(seed, size):
    return np.random.default_rng(seed).gamma(3, 9, (size, 3)).astype(np.float32).astype(float)


@pytest.mark.parametrize("seed", range(6))
def test_fcdc_ends_where_no_move_or_swap_parts_the_centroids_further(seed):
    rows, weights = blob(seed, 300), np.random.default_rng(seed).uniform(1, 5, 300)
    beyond = run("fcdc", rows, weights, 2).labels == 1
    reached = naive.separation(rows, weights, beyond)
    movers, swappers = naive.margins(rows, weights)
    changes = [*zip(movers), *((i, j) for i in swappers for j in swappers if beyond[i] != beyond[j])]
    assert max(naive.separation(rows, weights, naive.flipped(beyond, *c)) for c in changes) <= reached + 1e-7
    assert reached > naive.separation(rows, weights, naive.pddp_cut(rows, weights))


def test_fcdc_never_empties_a_side():
    rows = blob(0, 40)
    assert len(run("fcdc", rows, np.ones(40), 20, move_margin=1).centres) == 20


def test_even_fcdc_is_algorithm_1():
    rows, weights = blob(2, 200), np.ones(200)
    offsets = naive.offsets(rows, weights)
    offsets -= np.median(offsets)
    expected = naive.tune(rows, weights, offsets > 0, [], np.abs(offsets).argsort()[:40])
    found = run("fcdc", rows, weights, 2, bisection="even", swap_margin=40)
    assert groups(found.labels) == groups(expected) != groups(offsets > 0)
    assert expected.sum() == 100


@pytest.mark.parametrize("seed", range(4))
def test_even_fcdc_stays_even_with_weights(seed):
    rows, weights = blob(seed, 200), np.random.default_rng(seed).uniform(1, 20, 200)
    sides = np.bincount(run("fcdc", rows, weights, 2, bisection="even", swap_margin=150).labels, weights)
    assert np.ptp(sides) <= weights.max()


def test_a_random_start_follows_the_seed_and_ends_where_2_means_does():
    rows, weights = np.random.default_rng(0).normal(size=(150, 3)).astype(np.float32), np.ones(150)
    cuts = [run("bkdp", rows, weights, 2, Context(seed), start="random").labels for seed in (0, 0, 1, 2, 3)]
    assert groups(cuts[0]) == groups(cuts[1])
    assert len({frozenset(groups(cut)) for cut in cuts}) > 1
    for cut in cuts:
        assert groups(naive.two_means(rows, weights, cut == 1)) == groups(cut)


@pytest.mark.parametrize(("size", "dimensions"), [(200, 3), (200, 25), (200, 400), (2, 100), (5, 1000)])
def test_the_principal_axis_is_the_leading_singular_vector(size, dimensions):
    rows, weights = sample(0, size, dimensions)
    found = Tree(naive.points_of(rows, weights)).root.principal
    value, axis = naive.svd(rows, weights)
    assert found.scatter == pytest.approx(value**2)
    assert abs(found.axis @ axis) == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize("method", [*CUTS, "wu", "mean-split", "rpddp"])
def test_the_tree_records_every_split(method):
    rows, weights = sample(4)
    found = run(method, rows, weights, 7)
    splits = [node for node in found.tree.nodes() if node.children]
    assert sorted(node.step for node in splits) == list(range(len(found.centres) - 1))
    assert sorted(leaf.center.tolist() for leaf in found.tree.leaves()) == sorted(found.centres.tolist())
    assert found.tree.scatter == pytest.approx(naive.scatter(rows, weights))
    for node in splits:
        centres, sizes = (
            np.array([getattr(c, name) for c in node.children]) for name in ("center", "weight")
        )
        np.testing.assert_allclose(node.center, naive.mean(centres, sizes))
        assert node.scatter == pytest.approx(
            sum(c.scatter for c in node.children) + naive.scatter(centres, sizes)
        )


def test_a_trees_nodes_can_be_looked_up():
    leaves = quantize.cluster(np.random.default_rng(0).normal(size=(30, 3)), 5, method="pddp").tree.leaves()
    assert [leaves.index(leaf) for leaf in leaves] == [0, 1, 2, 3, 4]
    assert len(set(leaves)) == 5


@pytest.mark.parametrize(
    "rows", [np.eye(300), np.random.default_rng(0).normal(size=(400, 2))], ids=["deep", "bushy"]
)
def test_a_tree_of_any_depth_prints_and_pickles(rows):
    def outline(root):
        return [(repr(node), [repr(half) for half in node.children]) for node in root.nodes()]

    tree = quantize.cluster(rows, 280, method="median-cut").tree
    copy = pickle.loads(pickle.dumps(tree))
    with np.printoptions(threshold=2, edgeitems=1):
        assert outline(copy) == outline(tree)


@pytest.mark.parametrize("select", naive.PRIORITIES)
def test_batches_grow_the_same_tree_in_the_same_order(select):
    points = naive.points_of(*sample(6, 900))
    singly = Tree(points).grow(300, lambda cluster: pddp.bisect(Batch([cluster])), select).fit()
    together = Tree(points).grow_in_batches(300, pddp.bisect, select).fit()
    np.testing.assert_array_equal(together.labels, singly.labels)
    assert [node.step for node in together.tree.nodes()] == [node.step for node in singly.tree.nodes()]
