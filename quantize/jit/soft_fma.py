"""A fused multiply-add for processors that have none, with the same bits as on those that do.

LLVM would call the C library for each lane, which is many times slower. We add in float64 and round to odd,
after which rounding to float32 gives the right result (Boldo and Melquiond, 2008).
"""

import re

from llvmlite import ir

from quantize.jit.llvm import Target
from quantize.jit.simd import WIDTH

INTRINSIC, _OURS = f"llvm.fma.v{WIDTH}f32", "soft_fma"
_FLOATS, _DOUBLES, _LONGS = (
    ir.VectorType(each, WIDTH) for each in (ir.FloatType(), ir.DoubleType(), ir.IntType(64))
)


def fitted_to(target: Target, assembly: str) -> str:
    """Return the assembly, with our function in place of the intrinsic if the target needs that."""
    if target.cpu not in ("x86-64", "x86-64-v2") or INTRINSIC not in assembly:
        return assembly
    undeclared = re.sub(rf"^declare .*@{re.escape(INTRINSIC)}\(.*$", "", assembly, flags=re.MULTILINE)
    return undeclared.replace(INTRINSIC, _OURS) + _definition()


def _definition() -> str:
    function = ir.Function(ir.Module(), ir.FunctionType(_FLOATS, [_FLOATS] * 3), _OURS)
    builder = ir.IRBuilder(function.append_basic_block())
    a, b, c = (builder.fpext(each, _DOUBLES) for each in function.args)
    product = builder.fmul(a, b)  # It is exact.
    total = builder.fadd(product, c)
    added = builder.fsub(total, product)
    lost = builder.fadd(builder.fsub(product, builder.fsub(total, added)), builder.fsub(c, added))
    is_inexact = builder.fcmp_ordered("!=", lost, _DOUBLES(None))
    is_too_large = builder.fcmp_ordered("<", builder.fmul(lost, total), _DOUBLES(None))
    truncated = builder.sub(builder.bitcast(total, _LONGS), builder.zext(is_too_large, _LONGS))
    odd = builder.or_(truncated, builder.zext(is_inexact, _LONGS))
    builder.ret(builder.fptrunc(builder.bitcast(odd, _DOUBLES), _FLOATS))
    return str(function)
