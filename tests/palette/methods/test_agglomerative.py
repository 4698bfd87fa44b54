import numpy as np
import pytest
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import pdist

from quantize import OptionError
from tests.palette import naive
from tests.palette.naive import groups, run, sample

LINKAGES = ["single", "complete", "centroid", "ward"]


def scipy_labels(distances, method, k):
    """Replay SciPy's merges, since cutting by height goes wrong where centroid linkage is not monotonic."""
    merges = linkage(distances, method)
    labels = np.arange(len(merges) + 1)
    for step, pair in enumerate(merges[: len(labels) - k, :2]):
        labels[np.isin(labels, pair)] = len(labels) + step
    return labels


@pytest.mark.parametrize("k", [2, 7, 40])
@pytest.mark.parametrize("method", LINKAGES)
def test_matches_scipy_on_the_repeated_rows(method, k):
    rows, weights = sample(k)
    repeats = weights.astype(int)
    expected = scipy_labels(pdist(rows.repeat(repeats, axis=0)), method, k)[repeats.cumsum() - 1]
    assert groups(run("agglomerative", rows, repeats * 1.0, k, linkage=method).labels) == groups(expected)


@pytest.mark.parametrize("order", [1, 3.5, 1e9])
@pytest.mark.parametrize("method", LINKAGES[:2])
def test_minkowski_orders_match_scipy(method, order):
    rows, weights = sample(1)
    distances = pdist(rows, "chebyshev") if order > 100 else pdist(rows, "minkowski", p=order)
    found = run("agglomerative", rows, weights, 25, linkage=method, order=order)
    assert groups(found.labels) == groups(scipy_labels(distances, method, 25))


def test_many_points_are_first_reduced_by_pddp():
    rows, weights = sample(2, 500)
    reduced = run("pddp", rows, weights, 30)
    expected = scipy_labels(pdist(reduced.centres), "complete", 6)[reduced.labels]
    found = run("agglomerative", rows, weights, 6, linkage="complete", points=30)
    assert groups(found.labels) == groups(expected)
    np.testing.assert_allclose(found.centres, naive.means(rows, weights, found.labels))


@pytest.mark.parametrize(
    ("param", "message"),
    [({"order": 1}, "only with linkage=single or complete"), ({"points": 5}, "raise it")],
)
def test_parameters_that_cannot_work_are_refused(param, message):
    with pytest.raises(OptionError, match=message):
        run("agglomerative", *sample(0), 5, **param)
