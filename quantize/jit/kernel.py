"""The `@kernel` decorator: a plain Python loop, compiled by numba when it is first called.

Importing numba and reading its own cache takes longer than everything else a small job does,
so we keep the machine code ourselves and later runs load it with llvmlite alone.

A kernel takes C-contiguous arrays, ints, floats and named tuples of those, and returns a number
or nothing. It neither allocates nor raises: its driver owns the buffers. It runs without the GIL,
and may call other kernels and plain functions of this package.
"""

import ctypes
import functools
import os
import struct
import threading
import time
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, ParamSpec, TypeVar

import numpy as np

from quantize.jit import ahead, machine_code
from quantize.jit.kernel_source import CHECKS_BOUNDS, OUT_OF_BOUNDS

P = ParamSpec("P")
R = TypeVar("R")

# What is fixed when a kernel is compiled: "int", "float", an unrolled int itself,
# ("array", dtype, ndim), or (named tuple class, the kinds of its fields...).
Kind = Any

# Called before each call to a kernel, with the plain function and the kinds of its arguments.
on_call: Callable[[Callable[..., Any], tuple[Kind, ...]], None] | None = None


_FLOATS = float, np.floating
# In numpy's C interface, an array's first field points to its elements. The kernel reads it there, since
# asking numpy for the address takes longer than many a small kernel.
_FIRST_FIELD = object.__basicsize__
_ENTRY_POINT = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_char_p)


class _Unrolled(int):
    """An int argument that is compiled in as a constant."""


def unrolled(channels: int) -> int:
    """Mark a kernel argument as a channel count, so that loops over it disappear."""
    return _Unrolled(channels) if channels in (3, 4) else channels


class _Preparation:
    """Adds up the time in which any thread is loading or compiling."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.seconds = self.since = 0.0
        self.threads = 0

    def __enter__(self) -> None:
        with self.lock:
            self.since = self.since if self.threads else time.perf_counter()
            self.threads += 1

    def __exit__(self, *_: object) -> None:
        with self.lock:
            self.threads -= 1
            self.seconds += 0 if self.threads else time.perf_counter() - self.since

    def forget_threads(self) -> None:
        self.lock, self.threads = threading.Lock(), 0


_preparation = _Preparation()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_preparation.forget_threads)


def clock() -> float:
    """Return seconds on a clock that stands still while kernels are loaded or compiled."""
    with _preparation.lock:
        return (_preparation.since if _preparation.threads else time.perf_counter()) - _preparation.seconds


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Run `function` as machine code. The plain version stays available as `__wrapped__`."""
    prepared: dict[Kind, Callable[[list[Any]], float]] = {}
    result_type = function.__annotations__["return"]

    @functools.wraps(function)
    def call(*args: Any) -> Any:
        flat: list[Any] = []
        kinds = _flatten(args, flat)
        if on_call:
            on_call(function, kinds)
        if (code := prepared.get(kinds)) is None:
            with nullcontext() if ahead.is_job() else _preparation, machine_code.turn(function, kinds):
                code = prepared[kinds] = prepared.get(kinds) or _prepare(function, kinds, flat)
        value = code(flat)
        if CHECKS_BOUNDS and value == OUT_OF_BOUNDS:
            raise IndexError(f"{function.__module__}.{function.__name__} went outside an array")
        return result_type and result_type(value)

    return call  # type: ignore[return-value]


def _flatten(args: tuple[Any, ...], flat: list[Any]) -> tuple[Kind, ...]:
    """Append the arguments to `flat` as ints (addresses and sizes too) and floats; return their kinds."""
    kinds: list[Kind] = []
    for arg in args:
        if isinstance(arg, np.ndarray):
            if not arg.flags.c_contiguous:
                raise TypeError("kernels take C-contiguous arrays")
            flat.append(id(arg) + _FIRST_FIELD)
            flat += arg.shape
            kinds.append(("array", arg.dtype, arg.ndim))
        elif isinstance(arg, tuple):
            kinds.append((type(arg), *_flatten(arg, flat)))
        elif type(arg) is _Unrolled:
            kinds.append(int(arg))
        elif type(arg) is not int and isinstance(arg, _FLOATS):
            flat.append(float(arg))
            kinds.append("float")
        else:
            flat.append(int(arg))
            kinds.append("int")
    return tuple(kinds)


def _prepare(function: Callable[..., Any], kinds: tuple[Kind, ...], flat: list[Any]) -> Callable[..., float]:
    """The arguments go in one block of 64-bit words, since ctypes is slow to pass them one by one."""
    code = _ENTRY_POINT(machine_code.load(function, kinds))
    pack = struct.Struct("".join("d" if isinstance(value, float) else "q" for value in flat)).pack
    return lambda values: code(pack(*values))
