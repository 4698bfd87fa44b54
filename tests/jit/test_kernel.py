import time

import numpy as np
import pytest

from quantize.errors import QuantizeError
from quantize.jit import compiler, kernel, llvm, processor
from quantize.jit.machine_code import Variant
from quantize.jit.simd import (
    WIDTH,
    absolute,
    bits,
    evens,
    first_bit,
    floats,
    gather_rows,
    gather_words,
    highest,
    integers,
    last_bit,
    load,
    load_rgb,
    load_rgba,
    load_words,
    lowest,
    mask_of,
    maximum,
    minimum,
    odds,
    raw,
    splat,
    store,
    store_words,
    where,
    whole_part,
)
from quantize.points import nearest


def exercise_lanes(reals, small, out, whole) -> float:
    a, b = load(reals, 3), load(small, 1)
    store(out[0], 0, where(a < b, a * b - 2, maximum(a, b) / 4 + a))
    store(out[1], 0, where(mask_of(bits(a <= 90)), minimum(a, b), splat(-1)))
    store(whole, 0, whole_part(b / 8) * 3)
    return lowest(a) + 2 * highest(a) + first_bit(bits(a < b)) + 100 * last_bit(bits(a < b))


def exercise_words(samples, table, start, out, small, marks) -> int:
    rgb, rgba, plain = load_rgb(samples, start), load_rgba(samples, start), load_words(samples, start)
    store_words(out[0], 0, rgb)
    store_words(out[1], 0, rgba >> 3 | plain << 20)
    store_words(out[2], 0, evens(rgb, plain) * 3 + odds(rgba, load_words(table, start)))
    store_words(out[3], 0, where(plain < 99, gather_words(table, plain), gather_words(table, plain & 0 | 7)))
    store_words(out[4], 0, raw(floats(plain) / 3) + integers(absolute(floats(plain) / -3)))
    store_words(out[5], start, plain)
    store_words(small, start, rgb)
    store_words(marks, start, ((plain & 1) == 1) & (rgba < 1 << 31) | (plain == 4))
    return first_bit(samples[0])


def exercise_gathers(rows, small, places, out) -> None:
    columns = gather_rows(rows, load_words(places, 0))
    for column in range(4):
        store(out[column], 0, columns[column])
    store(out[4], 0, floats(gather_words(small, load_words(places, 0))))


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
    reals, small = rng.uniform(-50, 300, 40).astype(np.float32), rng.integers(0, 256, 40, np.uint8)
    results = []
    for function in (exercise_lanes, kernel.kernel(exercise_lanes)):
        out, whole = np.empty((2, WIDTH), np.float32), np.empty(WIDTH, np.int32)
        results.append((function(reals, small, out, whole), out.tolist(), whole.tolist()))
    assert results[1][0] == pytest.approx(results[0][0])
    assert results[1][1:] == results[0][1:]


@pytest.mark.parametrize("highest_place", [0, 99])
def test_gathers_read_rows_and_bytes(cache_folder, highest_place):
    random, out = np.random.default_rng(0), np.empty((5, WIDTH), np.float32)
    rows, small = random.random((100, 4), np.float32), random.integers(0, 256, 100, np.uint8)
    places = random.integers(0, highest_place + 1, WIDTH, np.uint32)
    for function in (exercise_gathers, kernel.kernel(exercise_gathers)):
        out[:] = -1
        function(rows, small, places, out)
        assert np.array_equal(out.T, np.column_stack([rows, small])[places])


def test_compiled_words_do_what_their_plain_definitions_do(cache_folder):
    random, compiled = np.random.default_rng(0), kernel.kernel(exercise_words)
    samples, table = random.integers(1, 256, 5 * WIDTH, np.uint8), random.integers(0, 2**32, 256, np.uint32)
    for start in range(-5 * WIDTH, 6 * WIDTH):  # Over both ends of every row.
        results = []
        for function in (exercise_words, compiled):
            out, small, marks = (
                np.ones((7, WIDTH), np.uint32),
                np.ones((3, 50), np.uint8),
                np.ones((3, 9), bool),
            )
            value = function(samples, table, start, out, small[1], marks[1])
            results.append((value, out.tolist(), small.tolist(), marks.tolist()))
        assert results[0] == results[1]


def test_the_clock_stands_still_while_compiling(cache_folder, monkeypatch):
    real, skipped = time.perf_counter, []
    monkeypatch.setattr(time, "perf_counter", lambda: real() + sum(skipped))
    monkeypatch.setattr("quantize.jit.on_compile", lambda: skipped.append(1e6))
    monkeypatch.setattr(kernel._preparation, "seconds", 0.0)
    started = kernel.clock()
    assert kernel.kernel(total)(np.arange(5.0)) == 10
    assert skipped == [1e6]
    assert kernel.clock() - started < 1e5


def test_a_kernel_finds_the_elements_of_any_contiguous_array(cache_folder):
    compiled, values = kernel.kernel(total), np.arange(8.0)
    read_only, of_a_subclass = np.frombuffer(values.tobytes()), values.view(np.recarray)
    assert [compiled(each) for each in (values[5:], values[:0], read_only, of_a_subclass)] == [18, 0, 28, 28]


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
