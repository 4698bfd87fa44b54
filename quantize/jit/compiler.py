"""Compiles a kernel with numba into an object file that needs neither numba nor Python to run."""

import itertools
import pickle
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic, overload

from quantize.jit import kernel_source, llvm, numba_internals, simd_llvm, soft_fma  # noqa: F401  (it teaches numba)

# No fastmath: without it every processor gives the same bytes. Inlining carries unrolled
# channel counts into the callees.
_FLAGS = {"error_model": "numpy"}
_CALLEE_FLAGS = {**_FLAGS, "forceinline": True, "no_cfunc_wrapper": True}

_taught: set[Callable[..., Any]] = set()


def compile_kernel(pickled: bytes, symbol: str, targets: Sequence[llvm.Target]) -> list[bytes]:
    """Return, for each target, an object file that defines `symbol` as a C function."""
    return list(map(llvm.object_file, llvm_modules(pickled, symbol, targets), targets))


def llvm_modules(pickled: bytes, symbol: str, targets: Sequence[llvm.Target]) -> Iterator[Any]:
    """Yield the optimised LLVM module of a pickled kernel source, for each target."""
    function, kinds, returns, checks_bounds = pickle.loads(pickled)
    for callee in set(kernel_source.rebuilt.values()) - _taught:
        _teach(callee, checks_bounds)
    entry = _EntryPoint(function, kinds, returns).compile(checks_bounds)
    assembly = numba_internals.without_run_time(entry.inspect_llvm()).replace(entry.native_name, symbol)
    for target in targets:
        module = llvm.optimised(soft_fma.fitted_to(target, assembly), symbol, target)
        if any(numba_internals.allocates(each.name) for each in module.functions if each.is_declaration):
            raise TypeError("it allocates; let its driver pass in a buffer")
        yield module


def _teach(callee: Any, checks_bounds: bool) -> None:
    flags = {**_CALLEE_FLAGS, "boundscheck": checks_bounds}
    overload(callee, jit_options=flags, strict=False)(lambda *_: callee)
    _taught.add(callee)


@intrinsic
def _pointer_at(_typing: Any, _address: Any) -> Any:
    """Read the pointer that is stored at an address."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = context.get_value_type(signature.return_type)
        return builder.load(builder.inttoptr(args[0], pointer.as_pointer()), typ=pointer)

    return numba.types.voidptr(numba.int64), emit


class _EntryPoint:
    """Writes the C entry point, which rebuilds the arguments from a block of addresses and numbers."""

    def __init__(self, function: Callable[..., Any], kinds: tuple[Any, ...], returns: bool) -> None:
        self.names: dict[str, Any] = {"function": function, "carray": numba.carray, "pointer_at": _pointer_at}
        self.names |= {"int64": np.int64, "float64": np.float64}
        self.words = (f"words[{place}]" for place in itertools.count())
        call = f"function({self._rebuild_all(kinds)})"
        self.body = f"return {call}" if returns else f"{call}; return 0"

    def compile(self, checks_bounds: bool) -> Any:
        body = self.body
        if checks_bounds:
            body = f"try: {body}\n except Exception: return {kernel_source.OUT_OF_BOUNDS}"
        exec(f"def entry(words):\n {body}", self.names)
        return numba.cfunc(numba.float64(numba.types.CPointer(numba.int64)), **_FLAGS)(self.names["entry"])

    def _name(self, value: Any) -> str:
        name = f"value{len(self.names)}"
        self.names[name] = value
        return name

    def _rebuild_all(self, kinds: tuple[Any, ...]) -> str:
        return ", ".join(self._rebuild(kind) for kind in kinds)

    def _rebuild(self, kind: Any) -> str:
        match kind:
            case int():
                return f"{kind} + 0"  # An int, not numba's literal type: callees compile once for all.
            case "int":
                return next(self.words)
            case "float":
                return f"int64({next(self.words)}).view(float64)"
            case ("array", dtype, ndim):
                data, shape = f"pointer_at({next(self.words)})", self._rebuild_all(("int",) * ndim)
                return f"carray({data}, ({shape},), {self._name(dtype)})"
        record, *fields = kind
        return f"{self._name(record)}({self._rebuild_all(tuple(fields))})"
