"""Converts files that were named one by one, each into a new file. No record is kept."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from quantize.atomic import check_writable, write_atomically
from quantize.batch.naming import Naming
from quantize.batch.report import LARGER, FileReport, measured
from quantize.batch.work import Conversion, Failure, convert_file
from quantize.errors import OutputError
from quantize.options import Settings

if TYPE_CHECKING:
    from quantize.batch.crew import Crew


class Outcome(NamedTuple):
    row: FileReport
    conversion: Conversion | None = None


def outcome_of(
    image: str, output: str, conversion: Conversion, settings: Settings, why_skipped: str | None
) -> Outcome:
    """Describe a conversion that was written to `output`, unless there was a reason not to."""
    row = FileReport(
        image,
        None if why_skipped else output,
        "skipped" if why_skipped else "converted",
        why_skipped,
        input_bytes=conversion.source_bytes,
        warnings=conversion.warnings,
    )
    return Outcome(measured(row, conversion.facts, settings), conversion)


def why_withheld(conversion: Conversion, skip_if_larger: bool) -> str | None:
    return LARGER if skip_if_larger and len(conversion.data) > conversion.source_bytes else None


def convert_files(
    images: Sequence[str], naming: Naming, crew: "Crew", *, force: bool, skip_if_larger: bool
) -> Iterator[Outcome]:
    """Yield what became of each image, in their order. Names that cannot work raise before any is read."""
    naming.prepare(images)

    def convert(root: Path, settings: Settings, image: str) -> Conversion | Failure:
        if os.path.isdir(image):  # noqa: PTH112, as Path raises where it may not look
            return Failure("is a folder; use 'quantize batch SRC DST'")
        if not os.path.lexists(image):
            return Failure("no such file; check the path, or name an output with -o")
        try:
            if output := naming.output_of(image):
                check_writable(output, force=force)
        except OutputError as fault:
            return Failure(str(fault))
        return convert_file(root, replace(settings, format=naming.format_of(image)), image)

    for image, result in crew.each("converting", convert, Path(), naming.settings, images, in_order=True):
        if isinstance(result, Failure):
            yield Outcome(FileReport(image, None, "failed", result.cause))
            continue
        output = str(naming.output_of(image, result.facts.colors))
        try:
            if not (reason := why_withheld(result, skip_if_larger)):
                write_atomically(output, result.data, force=force)
        except OutputError as fault:
            yield Outcome(FileReport(image, None, "failed", str(fault)))
        else:
            settings = replace(naming.settings, format=naming.format_of(image))
            yield outcome_of(image, output, result, settings, reason)
