import time

import numpy as np
import pytest

from quantize.errors import QuantizeError
from quantize.jit import compiler, kernel, llvm, processor
from quantize.jit.lanes import (
    WIDTH,
    bits,
    first_bit,
    highest,
    last_bit,
    load,
    load_rgb,
    load_rgba,
    lowest,
    mask_of,
    maximum,
    minimum,
    splat,
    store,
    where,
    whole_part,
)
from quantize.jit.machine_code import Variant
from quantize.points import nearest


def exercise_lanes(floats, small, out, whole) -> float:
    a, b = load(floats, 3), load(small, 1)
    store(out[0], 0, where(a < b, a * b - 2, maximum(a, b) / 4 + a))
    store(out[1], 0, where(mask_of(bits(a <= 90)), minimum(a, b), splat(-1)))
    store(whole, 0, whole_part(b / 8) * 3)
    return lowest(a) + 2 * highest(a) + first_bit(bits(a < b)) + 100 * last_bit(bits(a < b))


def exercise_words(samples, out) -> int:
    red, green, blue = load_rgb(samples, 2)
    store(out[0], 0, red << 16 | green << 8 | blue & 15)
    store(out[1], 0, load_rgba(samples, 1)[3])
    return first_bit(samples[0])


def total(values) -> float:
    result = 0.0
    for value in values:
        result += value
    return result


def allocating(size) -> float:
    return np.arange(size)[::-1].copy().cumsum()[size // 2]


@pytest.fixture
def cache_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    return tmp_path / "quantize"


def test_compiled_lanes_do_what_their_plain_definitions_do(cache_folder):
    rng = np.random.default_rng(0)
    floats, small = rng.uniform(-50, 300, 40).astype(np.float32), rng.integers(0, 256, 40, np.uint8)
    results = []
    for function in (exercise_lanes, kernel.kernel(exercise_lanes)):
        out, whole = np.empty((2, WIDTH), np.float32), np.empty(WIDTH, np.int32)
        results.append((function(floats, small, out, whole), out.tolist(), whole.tolist()))
    assert results[1][0] == pytest.approx(results[0][0])
    assert results[1][1:] == results[0][1:]


def test_compiled_words_do_what_their_plain_definitions_do(cache_folder):
    samples = np.random.default_rng(0).integers(0, 256, 4 * WIDTH + 1, np.uint8)
    plain, compiled = np.empty((2, 2, WIDTH), np.uint32)
    assert kernel.kernel(exercise_words)(samples, compiled) == exercise_words(samples, plain)
    assert (compiled == plain).all()


def test_the_clock_stands_still_while_compiling(cache_folder, monkeypatch):
    real, skipped = time.perf_counter, []
    monkeypatch.setattr(time, "perf_counter", lambda: real() + sum(skipped))
    monkeypatch.setattr(kernel, "on_compile", lambda: skipped.append(1e6))
    monkeypatch.setattr(kernel._preparation, "seconds", 0.0)
    started = kernel.clock()
    assert kernel.kernel(total)(np.arange(5.0)) == 10
    assert skipped == [1e6]
    assert kernel.clock() - started < 1e5


def test_strided_arrays_and_allocation_are_refused(cache_folder):
    with pytest.raises(TypeError, match="contiguous"):
        kernel.kernel(total)(np.arange(8.0)[::2])
    with pytest.raises(QuantizeError, match=r"allocating .* allocates"):
        kernel.kernel(allocating)(5)


def test_the_search_compiles_to_vector_instructions():
    planes, row = ("array", np.dtype("f4"), 2), ("array", np.dtype("f4"), 1)
    kinds = (planes, planes, ("array", np.dtype("i4"), 1), row, planes, 3)
    target = processor.own_target()
    [module] = compiler.llvm_modules(*Variant(nearest.assign.__wrapped__, kinds).order([target]))
    assert f"fmul <{WIDTH} x float>" in str(module)
    if llvm.triple().startswith("x86"):
        assembly = llvm.machine(target).emit_assembly(module)
        assert "mulps" in assembly
        assert "mulss" not in assembly
