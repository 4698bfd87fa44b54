import numpy as np
import pytest

from quantize.points.spaces import named_space
from quantize.render.dither import lossy
from quantize.render.dither.mixing import mixer_for
from quantize.render.dither.style import Style
from tests import naive


@pytest.mark.parametrize("distance", [1, 2, 5, 40, 47])
def test_a_runs_saving_equals_its_plain_twin(distance):
    rng = np.random.default_rng(distance)
    palette = naive.rgba(rng.integers(100, 103, (64, 3), np.uint8))
    indices, wishes = rng.integers(0, 64, (3, 40), np.uint8), rng.integers(0, 64, 40, np.uint8)
    mixer = mixer_for(palette, named_space("rgb"))
    copier = lossy.copier_for(np.zeros((3, 40, 3), np.uint8), 64, Style("none", 1, 1, False), 1)
    for x, wish in enumerate(wishes):
        lossy.note_wish(copier, mixer, 2, x, wish, tuple(mixer.places[wish]), False)

    copied = np.resize(indices.ravel()[80 - distance : 80], 40)
    errors = ((palette[copied].astype(float) - palette[wishes]) ** 2).sum(axis=1)
    gains = 0.625 * 6 - errors / 4 * (6 if distance <= 2 else 1)
    usable = np.logical_and.accumulate(gains > -0.625 * 6) & (np.arange(40) >= 2)
    totals = np.where(usable, gains.cumsum() - 6 - int(np.log2(distance)), 0)
    expected = (totals.max(), totals.argmax() + 1) if totals.max() > 0 else (0, 0)
    assert lossy._saving(copier, mixer, indices, 80, 0, distance) == pytest.approx(expected, abs=1e-3)
