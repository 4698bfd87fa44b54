import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from quantize.points.nearest import nearest
from tests import naive


@given(
    st.integers(0, 999),
    st.integers(1, 200),
    st.integers(1, 300),
    st.sampled_from([1, 3, 4, 9]),
    st.sampled_from([4, 256]),
)
def test_the_first_nearest_centre_is_found(seed, size, k, dimensions, spread):
    rng = np.random.default_rng(seed)
    # Sorted, so that runs of points have small boxes and centres do get ruled out.
    points = np.sort(rng.integers(0, spread, (size, dimensions)), axis=0)
    centres = rng.integers(0, spread, (k, dimensions))
    labels, distances = nearest(points.T.astype(np.float32, order="C"), centres)
    expected = naive.squared_distances(points, centres)
    assert labels.tolist() == expected.argmin(axis=1).tolist()
    assert distances.tolist() == expected.min(axis=1).tolist()
