from fractions import Fraction

import numpy as np
import pytest

from quantize.jit import kernel, processor
from quantize.jit.simd import WIDTH, load, multiply_add, store


def exercise(terms, out) -> None:
    for at in range(0, len(out), WIDTH):
        store(out, at, multiply_add(load(terms[0], at), load(terms[1], at), load(terms[2], at)))


def rounded_once(a, b, c):
    exact = Fraction(float(a)) * Fraction(float(b)) + Fraction(float(c))
    near = np.float32(float(exact))
    around = near, *np.nextafter(near, np.float32([-np.inf, np.inf]))
    return min(around, key=lambda each: abs(Fraction(float(each)) - exact))


@pytest.mark.parametrize("target", [processor.every_target()[0], processor.own_target()])
def test_multiply_add_rounds_once_on_every_processor(target, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(processor, "own_target", lambda: target)
    random = np.random.default_rng(0)
    terms, out = np.float32(random.normal(size=(3, 8 * WIDTH))), np.empty(8 * WIDTH, np.float32)
    # These fall just short of a tie, by less than float64 can tell.
    terms[0, :WIDTH], terms[1, :WIDTH] = 2**-24 * (1 + 2**-20), (1 - 2**-20) * random.choice([-1, 1], WIDTH)
    terms[2, :WIDTH] = random.uniform(1, 2, WIDTH) * random.choice([-1, 1], WIDTH)
    expected = list(map(rounded_once, *terms))
    assert np.float32(np.float64(terms[0]) * terms[1] + terms[2]).tolist() != expected
    kernel.kernel(exercise)(terms, out)
    assert out.tolist() == expected
