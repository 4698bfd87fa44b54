"""Compiles a kernel with numba into an object file that needs neither numba nor Python to run."""

import re
from collections.abc import Callable
from typing import Any

import numba
from numba.extending import overload

from quantize.jit import lanes, lanes_llvm  # noqa: F401  (importing it teaches numba about lanes)
from quantize.jit.cache import callees
from quantize.jit.loader import llvm, target_machine

# No fastmath: without it every processor gives the same bytes. Inlining carries unrolled
# channel counts into the callees, and lets numba drop all its reference counting.
_FLAGS = {"error_model": "numpy"}
_CALLEE_FLAGS = {**_FLAGS, "forceinline": True, "no_cfunc_wrapper": True}

_taught: set[Callable[..., Any]] = set()


def compile_kernel(function: Callable[..., Any], kinds: tuple[Any, ...], symbol: str) -> bytes:
    """Return an object file that defines `symbol` as `function` with a flat C signature."""
    return bytes(target_machine().emit_object(llvm_module(function, kinds, symbol)))


def llvm_module(function: Callable[..., Any], kinds: tuple[Any, ...], symbol: str) -> Any:
    """Return the optimised LLVM module of one kernel."""
    for callee in callees(function):
        if callee not in _taught and callee.__module__ != lanes.__name__:
            _teach(callee)
    entry = _Entry(function, kinds).compile()
    module = llvm().parse_assembly(_without_run_time(entry.inspect_llvm(), function.__name__))
    for each in (*module.functions, *module.global_variables):
        if each.name == entry.native_name:
            each.name = symbol
        elif not each.is_declaration:
            each.linkage = "internal"
    return module


def _without_run_time(assembly: str, name: str) -> str:
    """Replace what numba calls to report an exception, which a kernel never raises, by a trap."""
    if re.search(r"call .*@NRT_MemInfo_(alloc|new)", assembly):
        raise TypeError(f"kernel {name} allocates; let its driver pass in a buffer")
    if "declare void @llvm.trap()" not in assembly:
        assembly += "\ndeclare void @llvm.trap()"
    assembly = re.sub(r"(?m)^(@_?Py\w+) = external global i8$", r"\1 = internal global i8 0", assembly)
    trap = r"define \1 { call void @llvm.trap() unreachable }"
    return re.sub(r"(?m)^declare (.*@(Py|NRT_|numba_)\w+\(.*\)).*$", trap, assembly)


def _teach(callee: Any) -> None:
    plain = getattr(callee, "__wrapped__", callee)
    overload(callee, jit_options=_CALLEE_FLAGS, strict=False)(lambda *_: plain)
    _taught.add(callee)


class _Entry:
    """Writes the C entry point, which rebuilds the arguments from addresses and numbers."""

    def __init__(self, function: Callable[..., Any], kinds: tuple[Any, ...]) -> None:
        self.names: dict[str, Any] = {"carray": numba.carray, "function": function}
        self.parameters: dict[str, Any] = {}
        call = f"function({self._rebuild_all(kinds)})"
        self.body = f"return {call}" if function.__annotations__["return"] else f"{call}; return 0"

    def compile(self) -> Any:
        exec(f"def entry({', '.join(self.parameters)}): {self.body}", self.names)
        return numba.cfunc(numba.float64(*self.parameters.values()), **_FLAGS)(self.names["entry"])

    def _parameter(self, numba_type: Any) -> str:
        name = f"p{len(self.parameters)}"
        self.parameters[name] = numba_type
        return name

    def _rebuild_all(self, kinds: tuple[Any, ...]) -> str:
        return ", ".join(self._rebuild(kind) for kind in kinds)

    def _rebuild(self, kind: Any) -> str:
        match kind:
            case int():
                return f"{kind} + 0"  # An int, not numba's literal type: callees compile once for all.
            case "int":
                return self._parameter(numba.intp)
            case "float":
                return self._parameter(numba.float64)
            case ("array", dtype, ndim):
                address = self._parameter(numba.types.CPointer(numba.from_dtype(dtype)))
                return f"carray({address}, ({self._rebuild_all(('int',) * ndim)},))"
        record, *fields = kind
        self.names[record.__name__] = record
        return f"{record.__name__}({self._rebuild_all(tuple(fields))})"
