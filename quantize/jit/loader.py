"""The machine that benchmarks name in their report."""

from quantize.jit import llvm


def processor() -> tuple[str, str]:
    """Return the target triple and the model of the processor."""
    return llvm.triple(), llvm.host_model()
