import pytest

from quantize.jit import llvm, processor

NEHALEM = "cx16 popcnt sahf sse3 sse4.1 sse4.2 ssse3"
HASWELL = f"{NEHALEM} avx avx2 bmi bmi2 f16c fma lzcnt movbe xsave"


@pytest.mark.parametrize(
    ("triple", "features", "level"),
    [
        ("x86_64", "", "x86-64"),
        ("x86_64", f"{NEHALEM} avx xsave", "x86-64-v2"),
        ("x86_64", HASWELL, "x86-64-v3"),
        ("x86_64", f"{HASWELL} sha sse4a avx512f", "x86-64-v3"),
        ("x86_64", f"{HASWELL} avx512bw avx512cd avx512dq avx512f avx512vl", "x86-64-v4"),
        ("aarch64", "neon sve", "generic"),
    ],
)
def test_a_processor_gets_the_highest_level_that_it_has_whole(triple, features, level, monkeypatch):
    monkeypatch.delenv("NUMBA_CPU_NAME", raising=False)
    monkeypatch.setattr(llvm, "triple", lambda: triple)
    monkeypatch.setattr(llvm, "host_features", lambda: set(features.split()))
    assert processor.own_target.__wrapped__() == llvm.Target(level)
    assert llvm.Target(level) in processor.every_target()
