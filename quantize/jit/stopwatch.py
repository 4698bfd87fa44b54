"""The time spent in each stage."""

from collections.abc import Iterator
from contextlib import contextmanager

from quantize.jit.kernel import clock


@contextmanager
def timed(timings: dict[str, float], stage: str) -> Iterator[None]:
    """Add the seconds that the block takes, less any compiling, to `timings[stage]`."""
    started = clock()
    yield
    timings[stage] = timings.get(stage, 0.0) + clock() - started
