"""Spreads calls to kernels, which release the GIL, over threads.

The threads live only as long as the call, so there is no pool for a fork or another caller to trip over.
"""

import functools
import math
import os
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

_CGROUP_QUOTA = Path("/sys/fs/cgroup/cpu.max")
# Starting a thread can take a millisecond, which is a simple pass over about this many pixels.
_PIXELS_WORTH_A_THREAD = 600_000


def usable_cores() -> int:
    """Return how many cores this process may run on, and has the time for in a container."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _cpu_quota() or cores)


@functools.cache
def _cpu_quota() -> int | None:
    try:
        quota, period = map(int, _CGROUP_QUOTA.read_text().split())
    except (OSError, ValueError):  # No control group, or "max".
        return None
    return math.ceil(quota / period)


def threads_for(amount: int, threads: int, least_each: int = _PIXELS_WORTH_A_THREAD) -> int:
    """Return how many of the threads are worth starting for this amount of work."""
    return max(1, min(threads, amount // least_each))


def spans(total: int, size: int) -> list[slice]:
    """Cut `range(total)` into consecutive slices of at most `size`."""
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]


def in_parallel(work: Callable[[T], R], items: Sequence[T], threads: int) -> list[R]:
    """Return `[work(item) for item in items]`, computed on up to `threads` threads."""
    results: dict[int, R] = {}
    faults: list[BaseException] = []
    waiting = list(reversed(range(len(items))))

    def drain() -> None:
        while not faults:
            try:
                index = waiting.pop()
            except IndexError:
                return
            try:
                results[index] = work(items[index])
            except BaseException as fault:  # Ctrl-C too: the others stop after their current item.
                faults.append(fault)

    others = [threading.Thread(target=drain, daemon=True) for _ in range(min(threads, len(items)) - 1)]
    for thread in others:
        thread.start()
    drain()
    for thread in others:
        thread.join()
    if faults:
        raise faults[0]
    return [results[index] for index in range(len(items))]
