import numpy as np
import pytest
from scipy.stats import entropy
from sklearn.metrics import mutual_info_score

from quantize import (
    InputError,
    clustering_error,
    quantization_error,
    relative_quantization_error,
    total_entropy,
)
from tests.palette import naive

ROWS, WEIGHTS = naive.sample(0)
LABELS, CLASSES = np.random.default_rng(0).integers(4, size=(2, len(ROWS)))


def test_the_quantization_error_is_the_scatter_within_clusters():
    expected = sum(naive.scatter(ROWS[j == LABELS], WEIGHTS[j == LABELS]) for j in range(4))
    assert quantization_error(ROWS, LABELS, weights=WEIGHTS) == pytest.approx(expected)
    relative = relative_quantization_error(ROWS, LABELS, weights=WEIGHTS)
    assert relative == pytest.approx(expected / naive.scatter(ROWS, WEIGHTS))
    uncentred = relative_quantization_error(ROWS, LABELS, weights=WEIGHTS, centered=False)
    assert uncentred == pytest.approx(expected / (WEIGHTS @ (ROWS**2).sum(axis=1)))


def test_given_centres_replace_the_means():
    assert quantization_error(np.uint8([[0], [200]]), [1, 0], np.uint8([[255], [3]])) == 55**2 + 3**2


@pytest.mark.parametrize("scale", [1e-250, 1e250])
def test_the_relative_error_has_no_units(scale):
    scaled = relative_quantization_error(ROWS * scale, LABELS)
    assert scaled == pytest.approx(relative_quantization_error(ROWS, LABELS))


def test_equal_points_have_no_error():
    assert relative_quantization_error([[0.1, 7]] * 3, [0, 0, 1]) == 0


def test_total_entropy_is_the_conditional_entropy_of_the_classes():
    expected = (entropy(np.bincount(CLASSES)) - mutual_info_score(LABELS, CLASSES)) / np.log(2)
    assert total_entropy(LABELS, CLASSES) == pytest.approx(expected)


def test_the_rpddp_papers_table_has_eight_flowers_misplaced():
    table = np.array([[50, 0, 0], [0, 43, 1], [0, 2, 30], [0, 5, 19]])
    clusters, species = np.indices(table.shape).reshape(2, -1)
    assert clustering_error(clusters, species, weights=table.ravel()) == pytest.approx(8 / 150)


@pytest.mark.parametrize("measure", [total_entropy, clustering_error])
def test_pure_clusters_score_zero_and_weights_are_repeats(measure):
    assert measure([5, 5, -1, 9], ["b", "b", "a", "a"]) == 0
    repeats = WEIGHTS.astype(int) - 1
    expected = measure(LABELS.repeat(repeats), CLASSES.repeat(repeats))
    assert measure(LABELS, CLASSES, weights=repeats) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("measure", "arguments", "message"),
    [
        (quantization_error, ([[0], [1]], [0]), "each of 2 points"),
        (quantization_error, ([[0], [1]], [0, -1], [[0]]), "from 0 to 0"),
        (quantization_error, ([[0], [1]], [0, 0], [[0, 0]]), "2 dimensions"),
        (relative_quantization_error, ([[np.nan]], [0]), "NaN"),
        (total_entropy, ([], []), "empty"),
        (total_entropy, ([0, 1], [0, np.nan]), "NaN"),
        (clustering_error, ([0, 1], [0]), "classes: the shape"),
        (clustering_error, ([0, 1], ["a", None]), "cannot be sorted"),
    ],
)
def test_bad_input_is_explained(measure, arguments, message):
    with pytest.raises(InputError, match=message):
        measure(*arguments)


def test_a_class_that_pandas_marks_as_missing_is_refused():
    pandas = pytest.importorskip("pandas")
    with pytest.raises(InputError, match="classes: some are NaN"):
        total_entropy([0, 1], pandas.Series(["cat", None], dtype="string"))
