import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from quantize import InputError, OptionError, cluster
from quantize.palette.interface import Split, converted
from quantize.palette.registry import METHODS
from tests.palette import naive
from tests.palette.naive import groups, sample

every_method = pytest.mark.parametrize("method", METHODS)
quickly = settings(max_examples=25, derandomize=True, deadline=None, database=None)


@st.composite
def awkward_data(draw):
    """Few values, so that duplicates, ties, flat axes and zero weights are the rule."""
    shape = draw(st.integers(1, 24)), draw(st.sampled_from([1, 2, 3, 4, 30]))
    rows = draw(arrays(np.int8, shape, elements=st.integers(-2, 2)))
    weights = draw(arrays(float, len(rows), elements=st.sampled_from([0, 1e-9, 0.5, 1, 3, 1e9])))
    weights[0] += not weights.any()
    return rows, weights


@every_method
@quickly
@given(data=awkward_data(), k=st.integers(1, 12) | st.just("auto"), suffix=st.sampled_from(["", "+kmeans"]))
def test_centres_labels_and_error_agree(method, data, k, suffix):
    rows, weights = data
    found = cluster(rows, k, method=method + suffix, weights=weights)
    assert k == "auto" or len(found.centers) <= k
    assert set(found.labels[weights > 0]) == set(found.labels) == set(range(len(found.centers)))
    np.testing.assert_allclose(found.centers, naive.means(rows, weights, found.labels), atol=1e-12)
    expected = weights @ ((rows - found.centers[found.labels]) ** 2).sum(axis=1)
    assert found.error == pytest.approx(expected)


@every_method
def test_a_weight_is_a_number_of_repeats_in_any_order(method):
    rows, weights = sample(0)
    rows, repeats = rows.round(), weights.astype(int)
    shuffled = np.random.default_rng(0).permutation(rows.repeat(repeats, axis=0))
    weighted, repeated = cluster(rows, 6, method=method, weights=repeats), cluster(shuffled, 6, method=method)
    assert repeated.error == pytest.approx(weighted.error)


@every_method
@pytest.mark.parametrize(("scale", "offset"), [(1, 2.0**40), (2.0**-400, 0), (2.0**400, -(2.0**420))])
def test_offset_and_scale_change_nothing_but_the_units(method, scale, offset):
    rows, weights = sample(1)
    rows = (rows * 64).round() / 64
    plain, moved = (cluster(x, 6, method=method, weights=weights) for x in (rows, rows * scale + offset))
    np.testing.assert_array_equal(moved.labels, plain.labels)
    np.testing.assert_allclose((moved.centers - offset) / scale, plain.centers, atol=1e-3)
    assert moved.error / scale**2 == pytest.approx(plain.error)


@every_method
@pytest.mark.parametrize("scale", [1e-300, 1e300])
def test_weights_of_any_size_work(method, scale):
    rows, weights = sample(2)
    plain, scaled = (cluster(rows, 4, method=method, weights=w) for w in (weights, weights * scale))
    assert scaled.error / scale == pytest.approx(plain.error)


def test_the_largest_floats_do_not_overflow():
    found = cluster([[-1.7e308], [-1.6e308], [1.6e308], [1.7e308]], 2, method="pddp")
    np.testing.assert_allclose(found.centers.ravel(), [-1.65e308, 1.65e308])
    assert found.error == np.inf


def test_an_outlier_does_not_blur_the_rest():
    rows, _ = sample(3)
    found = cluster(np.vstack([rows, [[1e12] * 3]]), 5, method="bkdp")
    assert groups(found.labels[:-1]) == groups(cluster(rows, 4, method="bkdp").labels)


@pytest.mark.parametrize(
    ("method", "param"),
    [
        ("isodata", {"min_size": 40, "max_variance": 30, "merge_distance": 25}),
        ("em", {"regularization": 200}),
    ],
)
def test_parameters_keep_the_callers_units(method, param):
    rows, weights = sample(4, 300)
    scale, heavy = 2.0**-30, 2.0**70
    factors = {"min_size": heavy, "merge_distance": scale}
    converted = {name: value * factors.get(name, scale**2) for name, value in param.items()}
    found = cluster(rows * scale, 9, method=method, weights=weights * heavy, param=converted)
    assert groups(found.labels) == groups(
        cluster(rows, 9, method=method, weights=weights, param=param).labels
    )
    assert groups(found.labels) != groups(cluster(rows, 9, method=method, weights=weights).labels)


def test_the_tree_is_in_the_callers_units():
    rows, weights = sample(5)
    rows, weights = rows * 1e-3 + 1e6, weights * 1e-5
    found = cluster(rows, 5, method="fcdc", weights=weights)
    np.testing.assert_allclose(found.tree.center, naive.mean(rows, weights), rtol=0, atol=1e-7)
    assert found.tree.weight == pytest.approx(weights.sum())
    assert sum(leaf.scatter for leaf in found.tree.leaves()) == pytest.approx(found.error, rel=1e-5)
    assert cluster(rows, 5, method="kmeans").tree is None


def test_a_very_deep_tree_needs_no_recursion():
    tree = Split(np.zeros(1), 1, 0)
    for step in range(5000):
        tree = Split(np.zeros(1), 1, 0, (Split(np.zeros(1), 1, 0), tree), step)
    doubled = converted(tree, lambda node: (node.center, 2, 0))
    assert [leaf.weight for leaf in doubled.leaves()] == [2] * 5001


@every_method
def test_weights_may_span_all_of_float64(method):
    rows, _ = sample(9, 40)
    found = cluster(rows, 12, method=method, weights=np.logspace(-300, 300, 40))
    np.testing.assert_allclose(found.centers[found.labels[-1]], rows[-1])


def test_rows_without_weight_only_get_the_nearest_label():
    rows, weights = sample(6)
    extra = np.vstack([rows[:20] + 3, [[1e30, 0, 0]]])
    found = cluster(np.vstack([rows, extra]), 5, method="pddp", weights=[*weights, *[0] * 21])
    np.testing.assert_array_equal(found.centers, cluster(rows, 5, method="pddp", weights=weights).centers)
    np.testing.assert_array_equal(found.labels[-21:-1], naive.nearest(extra[:-1], found.centers))
    assert found.labels[-1] == found.centers[:, 0].argmax()


@pytest.mark.parametrize("k", [3, 4, 10**12])
def test_enough_clusters_give_every_distinct_row_back(k):
    rows = np.array([[0.1, 0.0], [1 / 3, 7], [0.1, -0.0], [5, 5], [1 / 3, 7], [1 / 3, 7]])
    found = cluster(rows, k)
    np.testing.assert_array_equal(found.centers[found.labels], rows)
    assert (len(found.centers), found.error) == (3, 0)


@pytest.mark.parametrize("method", sorted(METHODS.keys() - {"rpddp", "uniform", "isodata"}))
def test_k_may_exceed_256(method):
    assert len(cluster(sample(7, 1000)[0], 300, method=method).centers) == 300


@pytest.mark.parametrize("method", ["kmeans-swap", "wu", "rpddp+kmeans"])
def test_auto_finds_the_number_for_any_method(method):
    truth = np.repeat(range(3), 80)
    rows = np.eye(3)[truth] * 20 + np.random.default_rng(0).normal(size=(240, 3))
    assert groups(cluster(rows, "auto", method=method, weights=np.full(240, 1 / 240)).labels) == groups(truth)


@every_method
def test_the_input_is_left_alone_and_may_have_any_layout(method):
    rows, weights = sample(8)
    strided = np.asfortranarray(rows.repeat(2, axis=1))[:, ::2]
    strided.flags.writeable = weights.flags.writeable = False
    found, expected = (cluster(x, 4, method=method, weights=weights) for x in (strided, rows.tolist()))
    np.testing.assert_array_equal(found.labels, expected.labels)


@pytest.mark.parametrize(
    ("points", "weights", "message"),
    [
        ([[0, 1], [np.nan, 2]], None, "points: row 1 holds NaN or infinity"),
        ([[np.inf]], None, "NaN or infinity"),
        ([], None, "empty"),
        (np.empty((5, 0)), None, "empty"),
        ([1, 2, 3], None, r"reshape\(-1, 1\)"),
        (np.ones((4, 4, 3)), None, r"reshape\(-1, 3\)"),
        ([[1, 2], [3]], None, "rectangular"),
        ([["1", "2"]], None, "real numbers"),
        ([[1j]], None, "real numbers"),
        ([[0], [1]], [1, -1], "row 1 is negative"),
        ([[0], [1]], [1, np.nan], "weights: row 1"),
        ([[0], [1]], [0, 0], "all zero"),
        ([[0], [1]], [1], "each of 2 points"),
    ],
)
def test_bad_data_is_explained(points, weights, message):
    with pytest.raises(InputError, match=message):
        cluster(points, 2, weights=weights)


@pytest.mark.parametrize(
    "options", [{"k": 0}, {"k": 2.5}, {"k": None}, {"method": "pdp"}, {"param": {"eta": 1}}, {"seed": -1}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(OptionError):
        cluster([[0], [1], [2]], **{"k": 2, **options})
