"""Counts vector and scalar instructions in the assembly of the kernels."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import quantize
from benchmarks.meter import images_in, table
from quantize.jit import cache, compiler, loader


def vector_instructions(folder: Path) -> str:
    if not loader.processor()[0].startswith("x86"):
        return "This count knows only x86 assembly."
    rows = []

    def compile_and_count(function: Callable[..., Any], kinds: tuple[Any, ...], symbol: str) -> bytes:
        module = compiler.llvm_module(function, kinds, symbol)
        assembly = loader.target_machine().emit_assembly(module.clone())
        vector, scalar = (
            len(re.findall(rf"\bv?(add|sub|mul|div|min|max|cmp\w*){kind}[sd]\b", assembly)) for kind in "ps"
        )
        integer = len(re.findall(r"\bv?p(s[lr]l|add|mul|or|and|ternlog)\w*\b", assembly))
        widest = next(
            (bits for name, bits in (("zmm", 512), ("ymm", 256), ("xmm", 128)) if name in assembly), ""
        )
        rows.append(
            [
                f"`{function.__module__.removeprefix('quantize.')}.{function.__name__}`",
                vector,
                integer,
                scalar,
                widest,
            ]
        )
        return bytes(loader.target_machine().emit_object(module))

    with (
        mock.patch.object(cache, "fetch", return_value=None),
        mock.patch.object(compiler, "compile_kernel", compile_and_count),
    ):
        quantize.quantize(images_in(folder)[0], dither="floyd-steinberg")
    return table(["Kernel", "Vector float", "Vector integer", "Scalar float", "Widest register, bits"], rows)
