"""The processor we compile for, and loading its machine code into this process."""

import functools
import os
from typing import Any


@functools.cache
def llvm() -> Any:
    """Return llvmlite's binding, set up for this machine."""
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding


@functools.cache
def processor() -> tuple[str, str, str]:
    """Return the target triple, CPU name and features. NUMBA_CPU_NAME=generic asks for the baseline."""
    triple = llvm().get_process_triple()
    if name := os.environ.get("NUMBA_CPU_NAME"):
        return triple, name, os.environ.get("NUMBA_CPU_FEATURES", "")
    try:
        features = llvm().get_host_cpu_features().flatten()
    except RuntimeError:  # Some systems do not tell.
        features = ""
    return triple, llvm().get_host_cpu_name(), features


def target_machine() -> Any:
    """Return a new code generator for this processor."""
    triple, name, features = processor()
    target = llvm().Target.from_triple(triple)
    # The just-in-time linker resolves only these kinds of relocation.
    reloc = "static" if target.name.startswith("x86") else "pic" if "ppc" in target.name else "default"
    return target.create_target_machine(name, features, opt=3, reloc=reloc, codemodel="jitdefault", jit=True)


@functools.cache
def _engine() -> Any:
    return llvm().create_mcjit_compiler(llvm().parse_assembly(""), target_machine())


def load(code: bytes, symbol: str) -> int:
    """Link an object file into this process and return the address of its function."""
    engine = _engine()
    engine.add_object_file(llvm().ObjectFileRef.from_data(code))
    engine.finalize_object()
    return int(engine.get_function_address(symbol))
