"""What a worker does with one file, here or on a cluster.

Workers only read. So one may die at any moment, or do a task twice, and DST is none the worse.
"""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from io import BufferedReader
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from quantize.batch.record import Facts
from quantize.errors import QuantizeError
from quantize.options import Settings

if TYPE_CHECKING:
    from quantize.points.survey import Survey

R = TypeVar("R")


@dataclass(frozen=True)
class Failure:
    cause: str


@dataclass(frozen=True)
class Conversion:
    data: bytes
    source_sha256: str
    facts: Facts
    warnings: tuple[str, ...]


def convert_file(root: Path, settings: Settings, name: str) -> Conversion | Failure:
    """Quantize and encode the file `name` under `root`."""

    def convert(file: BufferedReader) -> Conversion:
        from quantize import pipeline

        digest = _digest(file)
        result = pipeline.run(file, settings, name)
        data = result.to_bytes()
        frames, height, width = (1, *result.indices.shape)[-3:]
        colors, rmse = len(result.palette), float(result.rmse)
        facts = Facts(result.input_format, width, height, frames, colors, rmse, len(data))
        return Conversion(data, digest, facts, tuple(_unnamed(text, name) for text in result.warnings))

    return _attempt(convert, root, name)


def survey_file(root: Path, settings: Settings, name: str) -> "tuple[Survey, str] | Failure":
    """Count the colours of the file `name` under `root`, and take its SHA-256."""

    def survey(file: BufferedReader) -> "tuple[Survey, str]":
        from quantize import pipeline

        digest = _digest(file)
        return pipeline.survey_of(pipeline.load(file, settings, name, srgb=True), settings), digest

    return _attempt(survey, root, name)


def _attempt(work: Callable[[BufferedReader], R], root: Path, name: str) -> R | Failure:
    try:
        with (root / name).open("rb") as file:
            return work(file)
    except QuantizeError as fault:
        return Failure(_unnamed(str(fault), name))
    except MemoryError:
        return Failure("there is not enough memory for it; lower --jobs")
    except Exception as fault:  # even a bug of ours must not cost the other files
        if isinstance(fault, OSError) and fault.strerror:
            return Failure(f"cannot be read ({fault.strerror.lower()})")
        return Failure(" ".join(f"unexpected {type(fault).__name__}: {fault}".split()))


def _digest(file: BufferedReader) -> str:
    digest = hashlib.file_digest(file, "sha256").hexdigest()
    file.seek(0)
    return digest


def _unnamed(message: str, name: str) -> str:
    return message.removeprefix(f"{name}: ")
