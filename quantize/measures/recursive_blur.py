"""The blur of SSIMULACRA 2: a recursive filter that stands in for a Gaussian (Charalampidis, 2016).

It is the sum of three undamped second-order filters, or resonators, so its rounding errors never die away.
They cost a white page up to seven points. So each operation here rounds as libjxl's does on AVX2, and none
may be reordered.
"""

import numpy as np

from quantize.jit.simd import Lanes, load, multiply_add, splat, store
from quantize.points.cloud import Floats, Planes

# A pixel enters the window this far ahead of the output, and leaves it SPAN places later.
REACH, SPAN = 4, 10
_RESONATORS = 3
STATE = 2 * _RESONATORS  # vectors: the last output of each, then the one before
_SIGMA, _GROUP = 1.5, 4


def _coefficients() -> Floats:
    """Return the weights of an input and of the last two outputs, from 0 to 3 steps on, by resonator."""
    radius, sign = SPAN // 2, np.array([1, -1, 1])
    omega = np.array([1, 3, 5]) * np.pi / SPAN
    p = sign / np.tan(omega / 2)
    r = sign * p * p / np.sin(omega)
    zeta = np.cross(p, r) / np.cross(p, r)[2]
    rho = np.exp(-((_SIGMA * omega) ** 2) / 2) / radius
    beta = np.linalg.solve([p, r, zeta], [1, radius**2 - _SIGMA**2, zeta @ rho])
    gain, feedback = -beta * np.cos(omega * (radius + 1)), 2 * np.cos(omega)
    impulse = [np.ones(_RESONATORS), feedback]
    while len(impulse) <= _GROUP:
        impulse.append(feedback * impulse[-1] - impulse[-2])
    return np.array([gain * impulse[:-1], impulse[1:], np.negative(impulse[:-1])])


_BY_INPUT, _BY_LAST, _BY_EARLIER = _coefficients().astype(np.float32)


def blur_across(ends: Planes, start: int, count: int, width: int, state: Planes, outputs: Planes) -> None:
    """Blur columns from `start` on, each a vector of rows. `ends` has what enters plus what leaves."""
    for at in range(0, count, _GROUP):
        if 2 * _GROUP <= start + at <= width - 2 * _GROUP:  # There libjxl takes four steps at once.
            _steps_across(ends, at, _GROUP, state, outputs)
        else:
            for step in range(_GROUP):
                _steps_across(ends, at + step, 1, state, outputs)


def _steps_across(ends: Planes, at: int, count: int, state: Planes, outputs: Planes) -> None:
    for k in range(_RESONATORS - 1, -1, -1):
        last, earlier = load(state[k], 0), load(state[_RESONATORS + k], 0)
        previous = value = last
        for step in range(count):
            previous, value = value, load(ends[at], 0) * _BY_INPUT[step, k]
            for each in range(1, step + 1):
                value = multiply_add(splat(_BY_INPUT[step - each, k]), load(ends[at + each], 0), value)
            value = multiply_add(splat(_BY_EARLIER[step, k]), earlier, value)
            value = multiply_add(splat(_BY_LAST[step, k]), last, value)
            total = outputs[at + step]
            store(total, 0, value if k == _RESONATORS - 1 else value + load(total, 0))
        store(state[k], 0, value)
        store(state[_RESONATORS + k], 0, previous)


def blur_down(rows: Planes, count: int, state: Planes, outputs: Planes) -> None:
    """Blur as `count` rows enter. The first SPAN of `rows` are those before them."""
    last = load(state[0], 0), load(state[1], 0), load(state[2], 0)
    earlier = load(state[3], 0), load(state[4], 0), load(state[5], 0)
    for y in range(count):
        ends = load(rows[y], 0) + load(rows[y + SPAN], 0)
        values = (
            _step_down(0, ends, last[0], earlier[0]),
            _step_down(1, ends, last[1], earlier[1]),
            _step_down(2, ends, last[2], earlier[2]),
        )
        last, earlier = values, last
        store(outputs[y], 0, values[0] + (values[1] + values[2]))
    for k in range(_RESONATORS):
        store(state[k], 0, last[k])
        store(state[_RESONATORS + k], 0, earlier[k])


def _step_down(k: int, ends: Lanes, last: Lanes, earlier: Lanes) -> Lanes:
    return multiply_add(splat(_BY_INPUT[0, k]), ends, multiply_add(splat(_BY_LAST[0, k]), last, earlier * -1))
