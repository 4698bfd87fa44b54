"""What we compile for: a level of the instruction set, never a model, so that a cache can be moved."""

import functools
import os

from quantize.jit import llvm
from quantize.jit.llvm import Target

# The levels of the x86-64 psABI, each with what it adds to the one before.
_X86_LEVELS = {
    "x86-64": "",
    "x86-64-v2": "cx16 popcnt sahf sse3 sse4.1 sse4.2 ssse3",
    "x86-64-v3": "avx avx2 bmi bmi2 f16c fma lzcnt movbe xsave",
    "x86-64-v4": "avx512bw avx512cd avx512dq avx512f avx512vl",
}


def _levels() -> dict[str, str]:
    return _X86_LEVELS if llvm.triple().startswith("x86_64") else {"generic": ""}


def every_target() -> list[Target]:
    """Return the levels of this architecture, from the baseline up."""
    return [Target(level) for level in _levels()]


@functools.cache
def own_target() -> Target:
    """Return the highest level that this processor has. NUMBA_CPU_NAME=generic asks for the baseline."""
    best = every_target()[0]
    if name := os.environ.get("NUMBA_CPU_NAME"):
        return Target(best.cpu if name == "generic" else name, os.environ.get("NUMBA_CPU_FEATURES", ""))
    present = llvm.host_features()
    for level, needed in _levels().items():
        if not present.issuperset(needed.split()):
            break
        best = Target(level)
    return best
