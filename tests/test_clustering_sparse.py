"""`cluster`, `predict` and the measures on SciPy's sparse arrays, against their dense runs."""

import subprocess
import sys
import tracemalloc
import types

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import sparse

import quantize
from quantize import InputError, OptionError, cluster
from quantize.palette.registry import METHODS
from tests.palette import naive
from tests.palette.naive import groups

ABLE = ["pddp", "bkdp", "fcdc", "kmeans"]
quickly = settings(max_examples=25, derandomize=True, deadline=None, database=None)


def documents(size=150, words=90):
    """Rows on four topics, with a repeated row, an empty one, and a full column far from zero."""
    random = np.random.default_rng(0)
    topics = random.uniform(size=(4, words)) ** 6 / 2
    rows = random.gamma(2, size=(size, words)) * (
        random.uniform(size=(size, words)) < topics[np.arange(size) % 4]
    )
    rows[:, 3] *= -1
    rows[1], rows[2] = rows[0], 0
    rows[:, 7] += 1e9
    return rows, random.uniform(1, 9, size) * (np.arange(size) % 10 < 9)


@pytest.mark.parametrize(
    ("method", "param"),
    [(name + suffix, {}) for name in ABLE for suffix in ("", "+kmeans")]
    + [
        ("pddp", {"select": "singular"}),
        ("bkdp", {"start": "random"}),
        ("fcdc", {"bisection": "even"}),
        ("fcdc", {"move_margin": 0.4, "swap_margin": 40}),
    ],
    ids=str,
)
@pytest.mark.parametrize("words", [12, 90])
def test_it_gives_the_dense_runs_clusters(method, param, words):
    rows, weights = documents(words=words)
    dense, found = (
        cluster(x, 7, method=method, param=param, weights=weights, seed=2)
        for x in (rows, sparse.csr_array(rows))
    )
    np.testing.assert_array_equal(found.labels, dense.labels)
    np.testing.assert_allclose(found.centers, dense.centers, rtol=1e-12, atol=1e-12)
    assert found.error == pytest.approx(dense.error)
    if dense.tree:
        np.testing.assert_allclose(found.tree.center, dense.tree.center)
        assert found.tree.scatter == pytest.approx(dense.tree.scatter)


@pytest.mark.parametrize("method", ABLE)
@quickly
@given(data=st.data(), k=st.integers(1, 12), shape=st.tuples(st.integers(1, 20), st.sampled_from([1, 2, 30])))
def test_ties_repeats_and_empty_rows_leave_it_consistent(method, data, k, shape):
    rows = data.draw(arrays(np.int8, shape, elements=st.sampled_from([0, 0, 0, 1, -2])))
    weights = data.draw(arrays(float, len(rows), elements=st.sampled_from([0, 1e-9, 1, 3, 1e9])))
    weights[0] += not weights.any()
    found = cluster(sparse.coo_array(rows), k, method=method, weights=weights)
    assert set(found.labels[weights > 0]) == set(range(len(found.centers))) <= set(range(k))
    np.testing.assert_allclose(found.centers, naive.means(rows, weights, found.labels), atol=1e-12)
    expected = weights @ ((rows - found.centers[found.labels]) ** 2).sum(axis=1)
    assert found.error == pytest.approx(expected, rel=1e-9, abs=1e-15 * weights.sum())


@pytest.mark.parametrize(
    "kind", ["csr_matrix", "csc_array", "coo_matrix", "lil_array", "dok_array", "bsr_array"]
)
def test_every_format_works(kind):
    rows = documents(40, 30)[0] > 0
    found = cluster(getattr(sparse, kind)(rows), 3, method="pddp")
    assert groups(found.labels) == groups(cluster(rows, 3, method="pddp").labels)


def test_repeated_and_unsorted_entries_add_up_and_are_left_alone():
    given = sparse.csr_array(([2.0, 1.0, 3.0, 0.0, 4.0, 5.0], [1, 0, 1, 0, 0, 1], [0, 3, 4, 6]))
    found = cluster(given, 3, method="pddp")
    assert found.centers[found.labels].tolist() == [[1, 5], [0, 0], [4, 5]]
    assert (given.data.tolist(), given.indices.tolist()) == ([2, 1, 3, 0, 4, 5], [1, 0, 1, 0, 0, 1])


def test_equal_rows_are_their_own_centre_exactly():
    rows = np.array([[0.1, 0, 1 / 3]] * 7 + [[0, 0.7, 0]] * 3)
    found = cluster(sparse.csr_array(rows), 2, method="pddp")
    np.testing.assert_array_equal(found.centers[found.labels], rows)
    assert found.error == 0


@pytest.mark.parametrize("method", ["bkdp+kmeans", "fcdc"])
def test_it_is_never_made_dense(method):
    size, width = 2000, 20_000
    rows = sparse.random_array((size, width), density=5 / width, random_state=0)
    cluster(rows.tocsr()[:9], 3, method=method)  # Compiling takes memory too.
    tracemalloc.start()
    try:
        labels = cluster(rows, 3, method=method).labels
        quantize.relative_quantization_error(rows, labels)
        assert tracemalloc.get_traced_memory()[1] < size * width / 2
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("scale", [1, 2.0**-400, 2.0**400])
def test_the_measures_agree_with_the_dense_ones(scale):
    rows, weights = documents()
    rows, labels = rows * scale, np.arange(len(rows)) % 5
    for measure, more in [
        (quantize.quantization_error, {}),
        (quantize.quantization_error, {"centers": rows[:5]}),
        (quantize.relative_quantization_error, {}),
        (quantize.relative_quantization_error, {"centered": False}),
    ]:
        dense, found = (measure(x, labels, weights=weights, **more) for x in (rows, sparse.csc_matrix(rows)))
        assert found == pytest.approx(dense, rel=1e-9, abs=0)


@pytest.mark.parametrize("container", [np.array, sparse.csr_matrix])
@pytest.mark.parametrize("scale", [1, 2.0**-1000, 2.0**990])
def test_predict_gives_the_nearest_centre(container, scale):
    rows, _ = documents()
    found = cluster(rows[:100] * scale, 6, method="pddp")
    expected = naive.nearest(rows[100:], found.centers / scale)
    np.testing.assert_array_equal(found.predict(container(rows[100:] * scale)), expected)
    with pytest.raises(InputError, match="they have 89 dimensions and the centres 90"):
        found.predict(container(rows[:, 1:]))


@pytest.mark.parametrize("method", [*sorted(METHODS.keys() - set(ABLE)), "wu+kmeans"])
def test_other_methods_refuse_by_name(method):
    with pytest.raises(
        OptionError, match=r"cannot take sparse points; choose one of kmeans, pddp"
    ) as refusal:
        cluster(sparse.eye_array(5), 2, method=method)
    assert method in str(refusal.value)


def test_auto_is_refused():
    with pytest.raises(OptionError, match="rpddp, which cannot take sparse points"):
        cluster(sparse.eye_array(5), "auto", method="pddp")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (sparse.csr_array([[0, 1], [0, 0], [np.nan, 0]]), "row 2 holds NaN"),
        (sparse.csr_array((0, 4)), "empty"),
        (sparse.csr_array([[1j]]), "real numbers"),
        (sparse.coo_array(np.ones(4)), "not .rows, dimensions."),
    ],
)
def test_bad_data_is_explained(given, message):
    with pytest.raises(InputError, match=message):
        cluster(given, 2, method="pddp")


def test_dense_points_need_no_scipy():
    code = (
        "import sys; sys.modules['scipy'] = None; import numpy as np, quantize;"
        "quantize.cluster(np.eye(30), 2, method='pddp+kmeans').predict(np.eye(30))"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_dense_points_cluster_while_another_thread_imports_scipy(monkeypatch):
    monkeypatch.setitem(sys.modules, "scipy.sparse", types.ModuleType("scipy.sparse"))
    assert quantize.cluster([[0], [1], [9]], 2, method="pddp").centers.tolist() == [[0.5], [9]]
