"""Teaches numba the operations of `lanes`, as LLVM vector instructions of no particular processor."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from quantize.jit import lanes, numba_internals
from quantize.jit.lanes import WIDTH

_INT32, _INT64, _BITS = ir.IntType(32), ir.IntType(64), ir.IntType(WIDTH)
_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)


class _Vector(types.Type):
    def __init__(self, name: str, llvm_type: Any) -> None:
        super().__init__(name)
        self.llvm_type = llvm_type


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, vector.llvm_type)


_LANES = _Vector("Lanes", _FLOATS)
_WORDS = _Vector("Words", ir.VectorType(_INT32, WIDTH))
_MASK = _Vector("Mask", ir.VectorType(ir.IntType(1), WIDTH))


def _lower(function: Any, result: Any, *parameters: Any) -> Callable[[Any], None]:
    """Register `emit(builder, *values)`. An array arrives as its address and its element type."""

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
                numba_internals.array_start(context, builder, actual, value)
                if wanted is types.Array
                else numba_internals.cast(context, builder, value, actual, wanted)
                for value, actual, wanted in zip(args, signature.args, parameters, strict=True)
            ]
            value = emit(builder, *values)
            return numba_internals.none(context) if result is types.none else value

    return register


def _shuffle(builder: Any, vector: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INT32, len(picks)), picks))


def _splat(builder: Any, value: Any) -> Any:
    blank = ir.VectorType(value.type, WIDTH)(ir.Undefined)
    return _shuffle(builder, builder.insert_element(blank, value, _INT32(0)), [0] * WIDTH)


def _vector_at(builder: Any, row: Any, start: Any, length: int = WIDTH) -> tuple[Any, Any]:
    """Return the address and the type of `length` elements of a row."""
    first, element = row
    address = builder.gep(first, [start], source_etype=element)
    address.type = ir.PointerType()  # Opaque, even while numba's own pointers are typed.
    return address, ir.VectorType(element, length)


def _pack(builder: Any, values: list[Any]) -> Any:
    """Return values of one type as a tuple."""
    packed = ir.ArrayType(values[0].type, len(values))(ir.Undefined)
    for position, value in enumerate(values):
        packed = builder.insert_value(packed, value, position)
    return packed


@_lower(lanes.load, _LANES, types.Array, types.intp)
def _load(builder: Any, row: Any, start: Any) -> Any:
    address, vector_type = _vector_at(builder, row, start)
    values = builder.load(address, align=1, typ=vector_type)
    return values if vector_type == _FLOATS else builder.uitofp(values, _FLOATS)


@_lower(lanes.gather, _LANES, types.Array, _LANES)
def _gather(builder: Any, row: Any, places: Any) -> Any:
    addresses = builder.gep(row[0], [builder.fptosi(places, _WORDS.llvm_type)], source_etype=row[1])
    addresses.type = ir.VectorType(ir.PointerType(), WIDTH)
    arguments = addresses, _INT32(4), _MASK.llvm_type([1] * WIDTH), _FLOATS(None)
    return _call(builder, f"llvm.masked.gather.v{WIDTH}f32.v{WIDTH}p0", *arguments)


def _call(builder: Any, name: str, *arguments: Any) -> Any:
    """Call one of LLVM's intrinsics that returns lanes."""
    kind = ir.FunctionType(_FLOATS, [argument.type for argument in arguments])
    return builder.call(
        builder.module.globals.get(name) or ir.Function(builder.module, kind, name), arguments
    )


def _lower_pixel_load(function: Any, channels: int) -> None:
    @_lower(function, types.UniTuple(_WORDS, channels), types.Array, types.intp)
    def load(builder: Any, row: Any, start: Any) -> Any:
        address, vector_type = _vector_at(builder, row, start, channels * WIDTH)
        samples = builder.load(address, align=1, typ=vector_type)
        planes = [
            _shuffle(builder, samples, list(range(c, channels * WIDTH, channels))) for c in range(channels)
        ]
        return _pack(builder, [builder.zext(plane, _WORDS.llvm_type) for plane in planes])


def _store(builder: Any, row: Any, start: Any, values: Any) -> None:
    address, vector_type = _vector_at(builder, row, start)
    builder.store(
        values if vector_type == values.type else builder.fptosi(values, vector_type), address, align=1
    )


@_lower(lanes.square_root, _LANES, _LANES)
def _square_root(builder: Any, values: Any) -> Any:
    return _call(builder, f"llvm.sqrt.v{WIDTH}f32", values)


@_lower(lanes.whole_part, _LANES, _LANES)
def _whole_part(builder: Any, values: Any) -> Any:
    return builder.sitofp(builder.fptosi(values, ir.VectorType(ir.IntType(32), WIDTH)), values.type)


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


def _lower_operator(symbols: tuple[Any, ...], result: Any, emit: Any) -> None:
    vector, scalar = (_WORDS, types.uint32) if result is _WORDS else (_LANES, types.float32)
    for symbol in symbols:
        _lower(symbol, result, vector, vector)(emit)
        _lower(symbol, result, vector, scalar)(lambda b, x, y: emit(b, x, _splat(b, y)))


_lower(lanes.store, types.none, types.Array, types.intp, _LANES)(_store)
_lower(lanes.store, types.none, types.Array, types.intp, _WORDS)(_store)
_lower(lanes.splat, _LANES, types.float32)(_splat)
_lower(lanes.where, _LANES, _MASK, _LANES, _LANES)(ir.IRBuilder.select)
_lower(lanes.bits, types.int64, _MASK)(lambda b, mask: b.zext(b.bitcast(mask, _BITS), _INT64))
_lower(lanes.mask_of, _MASK, types.int64)(lambda b, x: b.bitcast(b.trunc(x, _BITS), _MASK.llvm_type))
_lower(lanes.first_bit, types.int64, types.int64)(lambda b, x: b.cttz(x, ir.IntType(1)(1)))
_lower(lanes.last_bit, types.int64, types.int64)(lambda b, x: b.sub(_INT64(63), b.ctlz(x, ir.IntType(1)(1))))
_lower_pixel_load(lanes.load_rgb, 3)
_lower_pixel_load(lanes.load_rgba, 4)
_lower_extreme(lanes.minimum, lanes.lowest, "<")
_lower_extreme(lanes.maximum, lanes.highest, ">")
_lower_operator((operator.add, operator.iadd), _LANES, ir.IRBuilder.fadd)
_lower_operator((operator.sub, operator.isub), _LANES, ir.IRBuilder.fsub)
_lower_operator((operator.mul, operator.imul), _LANES, ir.IRBuilder.fmul)
_lower_operator((operator.truediv,), _LANES, ir.IRBuilder.fdiv)
_lower_operator((operator.lt,), _MASK, lambda b, x, y: b.fcmp_ordered("<", x, y))
_lower_operator((operator.le,), _MASK, lambda b, x, y: b.fcmp_ordered("<=", x, y))
_lower_operator((operator.or_,), _WORDS, ir.IRBuilder.or_)
_lower_operator((operator.and_,), _WORDS, ir.IRBuilder.and_)
_lower_operator((operator.lshift,), _WORDS, ir.IRBuilder.shl)
