"""What a worker does with one file, here or on a cluster.

Workers only read. So one may die at any moment, or do a task twice, and no output is the worse for it.
"""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, NamedTuple, TypeVar

from quantize.batch.record import Facts
from quantize.diagnostics import Diagnostic
from quantize.errors import InputError, QuantizeError, cause_of
from quantize.options.table import Settings

if TYPE_CHECKING:
    from quantize.points.statistics import ColourStatistics
    from quantize.result import Result

R = TypeVar("R")


class Skipped(QuantizeError):
    """Says why a sound file is left alone. It is no failure."""


class Task(NamedTuple):
    name: str  # what reports and messages call the input
    source: Any  # a path, a stream, or the paths of frames
    settings: Settings


class EntryUse(NamedTuple):
    """One entry of a palette, and how many pixels have it."""

    hex: str
    name: str | None
    pixels: int


@dataclass(frozen=True, eq=False)
class Conversion:
    """An encoded result. It holds only plain values, which are small and can travel."""

    data: bytes
    source_sha256: str
    source_bytes: int
    facts: Facts
    warnings: tuple[Diagnostic, ...]
    timings: dict[str, float]
    palette: list[str]
    uses: list[EntryUse] | None  # only of a palette that was given
    is_worse: bool = False  # than --quality accepts


def conversion_of(result: "Result", digest: str = "") -> Conversion:
    data = result.to_bytes()
    frames, height, width = (1, *result.indices.shape)[-3:]
    # A mask that was passed as an array has no place in a report.
    plan = {
        name: value if isinstance(value, str | int | float) else None for name, value in result.plan.items()
    }
    figures = len(result.palette), float(result.rmse), len(data), result.ssimulacra2
    return Conversion(
        data,
        digest,
        result.input_bytes or 0,
        Facts(result.input_format, width, height, frames, *figures, plan),
        result._diagnostics,
        result.timings,
        result.palette.hex,
        _uses(result) if result._plan.palette else None,
        result._is_worse,
    )


def convert(task: Task, progress: Callable[[int, int], object] | None = None) -> Conversion:
    """Quantize and encode. `progress` is told of each frame that is read."""
    from quantize import pipeline

    return conversion_of(pipeline.run(task.source, task.settings, task.name, progress))


def convert_and_hash(task: Task) -> Conversion:
    from quantize import pipeline

    with hashed(task) as (file, digest):
        return conversion_of(pipeline.run(file, task.settings, task.name), digest)


def count_and_hash(task: Task) -> "tuple[ColourStatistics, str]":
    from quantize import pipeline

    with hashed(task) as (file, digest):
        return pipeline.shared_statistics(file, task.settings, task.name), digest


@contextmanager
def hashed(task: Task) -> Iterator[tuple[IO[bytes], str]]:
    """Yield the open file and its SHA-256, so that both are of the same content."""
    with Path(task.source).open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
        file.seek(0)
        yield file, digest


def attempt(work: Callable[[Task], R], task: Task) -> R | QuantizeError:
    """Return what `work` does, or its fault: a copy, since a traceback would hold on to the pixels."""
    try:
        return work(task)
    except QuantizeError as fault:
        return type(fault)(*fault.args)
    except MemoryError:
        return InputError(task.name, "there is not enough memory; use a smaller image, or fewer at once")
    except Exception as fault:  # even a bug of ours must not cost the other files
        if isinstance(fault, OSError) and fault.strerror:
            return InputError(task.name, f"cannot be read ({cause_of(fault)})")
        return QuantizeError(task.name, " ".join(f"unexpected {type(fault).__name__}: {fault}".split()))


def _uses(result: "Result") -> list[EntryUse]:
    names = result.palette.names or [""] * len(result.palette)
    rows = zip(result.palette.hex, names, result._pixel_counts(), strict=True)
    return [EntryUse(code, name or None, pixels) for code, name, pixels in rows]
