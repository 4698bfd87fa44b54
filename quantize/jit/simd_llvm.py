"""Teaches numba the operations of `simd`, as LLVM vector instructions of no particular processor."""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from quantize.jit import numba_internals, simd, soft_fma
from quantize.jit.simd import WIDTH

_INT32, _INT64, _BITS = ir.IntType(32), ir.IntType(64), ir.IntType(WIDTH)
_FLOATS, _INTEGERS = ir.VectorType(ir.FloatType(), WIDTH), ir.VectorType(_INT32, WIDTH)


class _Vector(types.Type):
    def __init__(self, name: str, llvm_type: Any) -> None:
        super().__init__(name)
        self.llvm_type = llvm_type


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, vector.llvm_type)


_LANES = _Vector("Lanes", _FLOATS)
_WORDS = _Vector("Words", _INTEGERS)
_MASK = _Vector("Mask", ir.VectorType(ir.IntType(1), WIDTH))


def _lower(function: Any, result: Any, *parameters: Any, is_outside: Any = None) -> Callable[[Any], None]:
    """Register `emit(builder, *values)`. An array arrives as `array_parts` gives it.

    An operation that could leave its array has `is_outside(builder, array, position)`, for checking bounds.
    """

    def register(emit: Any) -> None:
        def typer(*given: Any) -> Any:
            fits = all(
                isinstance(actual, types.Array if wanted is types.Array else types.Number)
                if not isinstance(wanted, _Vector)
                else actual == wanted
                for actual, wanted in zip(given, parameters, strict=False)
            )
            return result if fits and len(given) == len(parameters) else None

        # numba reads the typer's signature, so each arity needs a function of its own.
        by_arity = (lambda a: typer(a), lambda a, b: typer(a, b), lambda a, b, c: typer(a, b, c))
        type_callable(function)(lambda _: by_arity[len(parameters) - 1])
        patterns = [types.Number if isinstance(p, types.Number) else p for p in parameters]

        @lower_builtin(function, *patterns)
        def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            values = [
                numba_internals.array_parts(context, builder, actual, value)
                if wanted is types.Array
                else numba_internals.cast(context, builder, value, actual, wanted)
                for value, actual, wanted in zip(args, signature.args, parameters, strict=True)
            ]
            if is_outside:
                numba_internals.check_bounds(context, builder, partial(is_outside, builder, *values[:2]))
            value = emit(builder, *values)
            return numba_internals.none(context) if result is types.none else value

    return register


def _shuffle(builder: Any, vector: Any, picks: list[int], second: Any = None) -> Any:
    positions = ir.Constant(ir.VectorType(_INT32, len(picks)), picks)
    return builder.shuffle_vector(vector, vector if second is None else second, positions)


def _splat(builder: Any, value: Any) -> Any:
    blank = ir.VectorType(value.type, WIDTH)(ir.Undefined)
    return _shuffle(builder, builder.insert_element(blank, value, _INT32(0)), [0] * WIDTH)


def _vector_at(builder: Any, row: Any, start: Any, length: int = WIDTH) -> tuple[Any, Any]:
    """Return the address and the type of `length` elements of a row."""
    first, element, _ = row
    address = builder.gep(first, [start], source_etype=element)
    address.type = ir.PointerType()  # Opaque, even while numba's own pointers are typed.
    return address, ir.VectorType(element, length)


def _overhangs(builder: Any, row: Any, start: Any, length: int = WIDTH) -> Any:
    is_late = builder.icmp_signed(">", start, builder.sub(row[2], _INT64(length)))
    return builder.or_(builder.icmp_signed("<", start, _INT64(0)), is_late)


def _any_outside(builder: Any, row: Any, positions: Any, columns: int = 1) -> Any:
    positions = builder.fptosi(positions, _INTEGERS) if positions.type == _FLOATS else positions
    count = _splat(builder, builder.trunc(builder.udiv(row[2], _INT64(columns)), _INT32))
    outside = builder.bitcast(builder.icmp_unsigned(">=", positions, count), _BITS)
    return builder.icmp_unsigned("!=", outside, _BITS(0))


@_lower(simd.load, _LANES, types.Array, types.intp, is_outside=_overhangs)
def _load(builder: Any, row: Any, start: Any) -> Any:
    address, vector_type = _vector_at(builder, row, start)
    values = builder.load(address, align=1, typ=vector_type)
    return values if vector_type == _FLOATS else builder.uitofp(values, _FLOATS)


@_lower(simd.store, types.none, types.Array, types.intp, _LANES, is_outside=_overhangs)
def _store(builder: Any, row: Any, start: Any, values: Any) -> None:
    address, vector_type = _vector_at(builder, row, start)
    builder.store(values if vector_type == _FLOATS else builder.fptosi(values, vector_type), address, align=1)


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    """Call one of LLVM's intrinsics."""
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    function = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
    return builder.call(function, arguments)


def _gather(builder: Any, row: Any, positions: Any) -> Any:
    first, element, _ = row
    addresses, result = builder.gep(first, [positions], source_etype=element), ir.VectorType(element, WIDTH)
    addresses.type = ir.VectorType(ir.PointerType(), WIDTH)
    name = f"llvm.masked.gather.v{WIDTH}{element.intrinsic_name}.v{WIDTH}p0"
    return _call(builder, name, result, addresses, _INT32(1), _MASK.llvm_type([1] * WIDTH), result(None))


@_lower(
    simd.gather_rows,
    types.UniTuple(_LANES, 4),
    types.Array,
    _WORDS,
    is_outside=partial(_any_outside, columns=4),
)
def _gather_rows(builder: Any, table: Any, positions: Any) -> Any:
    """Load whole rows, and transpose them in fours."""
    starts = builder.shl(positions, _INTEGERS([2] * WIDTH))

    def rows_of(chosen: range) -> Any:
        if (half := len(chosen) // 2) > 0:
            return _shuffle(builder, rows_of(chosen[:half]), list(range(8 * half)), rows_of(chosen[half:]))
        start = builder.zext(builder.extract_element(starts, _INT32(chosen[0])), _INT64)
        address, row_type = _vector_at(builder, table, start, 4)
        return builder.load(address, align=1, typ=row_type)

    def zipped(a: Any, b: Any) -> list[Any]:
        picks = [four + at for four in range(0, WIDTH, 4) for at in (0, WIDTH, 1, WIDTH + 1)]
        return [_shuffle(builder, a, [pick + half for pick in picks], b) for half in (0, 2)]

    rows = [rows_of(range(first, WIDTH, 4)) for first in range(4)]
    for _ in range(2):
        rows = zipped(rows[0], rows[2]) + zipped(rows[1], rows[3])
    return numba_internals.tuple_of(builder, rows)


@_lower(simd.gather_words, _WORDS, types.Array, _WORDS, is_outside=_any_outside)
def _gather_words(builder: Any, row: Any, positions: Any) -> Any:
    first = builder.extract_element(positions, _INT32(0))
    others = builder.bitcast(builder.icmp_unsigned("!=", positions, _splat(builder, first)), _BITS)
    address, _ = _vector_at(builder, row, first)
    alike = _splat(builder, builder.load(address, typ=row[1]))
    differ = builder.icmp_unsigned("!=", others, _BITS(0))
    return builder.zext(_unless(builder, alike, differ, lambda: _gather(builder, row, positions)), _INTEGERS)


def _unless(builder: Any, usual: Any, condition: Any, instead: Callable[[], Any], **hints: bool) -> Any:
    """Return `usual`, or under the condition what `instead` emits."""
    before = builder.block
    with builder.if_then(condition, **hints):
        other, branch = instead(), builder.block
    value = builder.phi(usual.type)
    value.add_incoming(usual, before)
    value.add_incoming(other, branch)
    return value


def _through_spare(builder: Any, row: Any, start: Any, values: Any, is_store: bool) -> Any:
    """Put values on the stack, copy their overlap with a row to or from it, and return their address."""
    spare, (_, element, size) = numba_internals.on_stack(builder, values.type), row
    spare.type = ir.PointerType()
    builder.store(values, spare)
    first = _call(builder, "llvm.smax.i64", _INT64, start, _INT64(0))
    stop = _call(builder, "llvm.smin.i64", _INT64, builder.add(start, _INT64(values.type.count)), size)
    count = _call(builder, "llvm.smax.i64", _INT64, builder.sub(stop, first), _INT64(0))
    in_row, _ = _vector_at(builder, row, first)
    in_spare, _ = _vector_at(builder, (spare, element, None), builder.sub(first, start))
    ends = (in_row, in_spare) if is_store else (in_spare, in_row)
    length = builder.mul(count, _INT64(element.width // 8))
    _call(builder, "llvm.memcpy.p0.p0.i64", ir.VoidType(), *ends, length, ir.IntType(1)(0))
    return spare


def _load_within(builder: Any, row: Any, start: Any, length: int) -> Any:
    address, vector_type = _vector_at(builder, row, start, length)
    padded = partial(_through_spare, builder, row, start, vector_type(None), is_store=False)
    source = _unless(builder, address, _overhangs(builder, row, start, length), padded, likely=False)
    return builder.load(source, align=1, typ=vector_type)


def _store_within(builder: Any, row: Any, start: Any, values: Any) -> None:
    address, vector_type = _vector_at(builder, row, start)
    is_narrower = vector_type.element.width < values.type.element.width
    values = builder.trunc(values, vector_type) if is_narrower else builder.zext(values, vector_type)
    with builder.if_else(_overhangs(builder, row, start, WIDTH), likely=False) as (partly, wholly):
        with partly:
            _through_spare(builder, row, start, values, is_store=True)
        with wholly:
            builder.store(values, address, align=1)


@_lower(simd.load_words, _WORDS, types.Array, types.intp)
def _load_words(builder: Any, row: Any, start: Any) -> Any:
    return builder.zext(_load_within(builder, row, start, WIDTH), _INTEGERS)


@_lower(simd.load_rgb, _WORDS, types.Array, types.intp)
def _load_rgb(builder: Any, row: Any, start: Any) -> Any:
    samples = _load_within(builder, row, start, 3 * WIDTH)
    picks = [place for at in range(0, 3 * WIDTH, 3) for place in (at, at + 1, at + 2, 3 * WIDTH)]
    return builder.bitcast(_shuffle(builder, samples, picks, samples.type(None)), _INTEGERS)


@_lower(simd.load_rgba, _WORDS, types.Array, types.intp)
def _load_rgba(builder: Any, row: Any, start: Any) -> Any:
    return builder.bitcast(_load_within(builder, row, start, 4 * WIDTH), _INTEGERS)


def _lower_extreme(pairwise: Any, across: Any, comparison: str) -> None:
    def pick(builder: Any, a: Any, b: Any) -> Any:
        return builder.select(builder.fcmp_ordered(comparison, a, b), a, b)

    def fold(builder: Any, values: Any) -> Any:
        while (half := values.type.count // 2) > 0:
            low, high = list(range(half)), list(range(half, 2 * half))
            values = pick(builder, _shuffle(builder, values, low), _shuffle(builder, values, high))
        return builder.extract_element(values, _INT32(0))

    _lower(pairwise, _LANES, _LANES, _LANES)(pick)
    _lower(across, types.float32, _LANES)(fold)


def _lower_operator(vector: Any, result: Any, emit: Any, *symbols: Any) -> None:
    for symbol in symbols:
        _lower(symbol, result, vector, vector)(emit)
        if vector is not _MASK:
            scalar = types.uint32 if vector is _WORDS else types.float32
            _lower(symbol, result, vector, scalar)(lambda b, x, y: emit(b, x, _splat(b, y)))


_lower(simd.store_words, types.none, types.Array, types.intp, _WORDS)(_store_within)
_lower(simd.store_words, types.none, types.Array, types.intp, _MASK)(_store_within)
_lower(simd.gather, _LANES, types.Array, _LANES, is_outside=_any_outside)(
    lambda b, row, x: _gather(b, row, b.fptosi(x, _INTEGERS))
)
_lower(simd.evens, _WORDS, _WORDS, _WORDS)(lambda b, x, y: _shuffle(b, x, list(range(0, 2 * WIDTH, 2)), y))
_lower(simd.odds, _WORDS, _WORDS, _WORDS)(lambda b, x, y: _shuffle(b, x, list(range(1, 2 * WIDTH, 2)), y))
_lower(simd.where, _WORDS, _MASK, _WORDS, _WORDS)(ir.IRBuilder.select)
_lower(simd.splat, _LANES, types.float32)(_splat)
_lower(simd.floats, _LANES, _WORDS)(lambda b, x: b.sitofp(x, _FLOATS))
_lower(simd.integers, _WORDS, _LANES)(lambda b, x: b.fptosi(x, _INTEGERS))
_lower(simd.raw, _WORDS, _LANES)(lambda b, x: b.bitcast(x, _INTEGERS))
_lower(simd.from_raw, _LANES, _WORDS)(lambda b, x: b.bitcast(x, _FLOATS))
_lower(simd.multiply_add, _LANES, _LANES, _LANES, _LANES)(
    lambda b, *terms: _call(b, soft_fma.INTRINSIC, _FLOATS, *terms)
)
_lower(simd.whole_part, _LANES, _LANES)(lambda b, x: b.sitofp(b.fptosi(x, _INTEGERS), _FLOATS))
_lower(simd.absolute, _LANES, _LANES)(lambda b, x: _call(b, f"llvm.fabs.v{WIDTH}f32", _FLOATS, x))
_lower(simd.square_root, _LANES, _LANES)(lambda b, x: _call(b, f"llvm.sqrt.v{WIDTH}f32", _FLOATS, x))
_lower(simd.where, _LANES, _MASK, _LANES, _LANES)(ir.IRBuilder.select)
_lower(simd.bits, types.int64, _MASK)(lambda b, mask: b.zext(b.bitcast(mask, _BITS), _INT64))
_lower(simd.mask_of, _MASK, types.int64)(lambda b, x: b.bitcast(b.trunc(x, _BITS), _MASK.llvm_type))
_lower(simd.first_bit, types.int64, types.int64)(lambda b, x: b.cttz(x, ir.IntType(1)(1)))
_lower(simd.last_bit, types.int64, types.int64)(lambda b, x: b.sub(_INT64(63), b.ctlz(x, ir.IntType(1)(1))))
_lower_extreme(simd.minimum, simd.lowest, "<")
_lower_extreme(simd.maximum, simd.highest, ">")
_lower_operator(_LANES, _LANES, ir.IRBuilder.fadd, operator.add, operator.iadd)
_lower_operator(_LANES, _LANES, ir.IRBuilder.fsub, operator.sub, operator.isub)
_lower_operator(_LANES, _LANES, ir.IRBuilder.fmul, operator.mul, operator.imul)
_lower_operator(_LANES, _LANES, ir.IRBuilder.fdiv, operator.truediv)
_lower_operator(_LANES, _MASK, lambda b, x, y: b.fcmp_ordered("<", x, y), operator.lt)
_lower_operator(_LANES, _MASK, lambda b, x, y: b.fcmp_ordered("<=", x, y), operator.le)
_lower_operator(_WORDS, _WORDS, ir.IRBuilder.add, operator.add)
_lower_operator(_WORDS, _WORDS, ir.IRBuilder.mul, operator.mul)
_lower_operator(_WORDS, _WORDS, ir.IRBuilder.or_, operator.or_)
_lower_operator(_WORDS, _WORDS, ir.IRBuilder.and_, operator.and_)
_lower_operator(_WORDS, _WORDS, ir.IRBuilder.shl, operator.lshift)
_lower_operator(_WORDS, _WORDS, ir.IRBuilder.lshr, operator.rshift)
_lower_operator(_WORDS, _MASK, lambda b, x, y: b.icmp_unsigned("==", x, y), operator.eq)
_lower_operator(_WORDS, _MASK, lambda b, x, y: b.icmp_unsigned("<", x, y), operator.lt)
_lower_operator(_MASK, _MASK, ir.IRBuilder.or_, operator.or_, operator.ior)
_lower_operator(_MASK, _MASK, ir.IRBuilder.and_, operator.and_, operator.iand)
