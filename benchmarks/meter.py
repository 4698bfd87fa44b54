"""Clocks for calls and for whole processes, and the tables that their results go in."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

from PIL import Image

from quantize.io.formats import INPUT_SUFFIXES

T = TypeVar("T")

QUANTIZE = (sys.executable, "-m", "quantize")

# A child's peak memory starts from its parent's, so a bare interpreter stands between us and the command.
_METER = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
_MOST_STOLEN = 0.05
_ATTEMPTS = 3
_RSS_UNIT = 1 if sys.platform == "darwin" else 1024


class Usage(NamedTuple):
    seconds: float
    peak_bytes: int


def usage(command: Sequence[object], stdin: str = "") -> Usage:
    """Run a command once."""
    metered = [sys.executable, "-S", "-c", _METER, *map(str, command)]
    seconds, peak = subprocess.check_output(metered, input=stdin, text=True).split()
    return Usage(float(seconds), int(peak) * _RSS_UNIT)


def fastest(call: Callable[[], T], repeats: int) -> tuple[float, T]:
    """Return the shortest time of some calls, and what they return."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        value = call()
        times.append(time.perf_counter() - started)
    return min(times), value


def undisturbed(measure: Callable[[], str]) -> str:
    """Measure again while a virtual machine's host takes the cores away, and say so if it never stops."""
    for _ in range(_ATTEMPTS):
        before = _busy_and_stolen()
        text = measure()
        busy, stolen = (now - then for now, then in zip(_busy_and_stolen(), before, strict=True))
        if stolen <= _MOST_STOLEN * busy:
            return text
        print(f"the host took {stolen / busy:.0%} of the processor time of that table", file=sys.stderr)
    return f"{text}\n\nThe host took {stolen / busy:.0%} of the processor time during this table."


def _busy_and_stolen() -> tuple[int, int]:
    try:
        user, nice, system, *_, stolen = map(int, Path("/proc/stat").read_text().split()[1:9])
    except OSError:
        return 0, 0
    return user + nice + system + stolen, stolen


def images_in(folder: Path) -> list[Path]:
    paths = sorted(path for path in folder.glob("*") if path.suffix.lower() in INPUT_SUFFIXES)
    if not paths:
        raise SystemExit(f"error: {folder}: there are no images in it")
    return paths


def of_about(folder: Path, pixels: float) -> list[Path]:
    """Return the images of about this many pixels."""

    def is_near(path: Path) -> bool:
        with Image.open(path) as image:
            return 0.75 < image.width * image.height / pixels < 1.33

    if not (paths := list(filter(is_near, images_in(folder)))):
        raise SystemExit(f"error: {folder}: it has no image of about {pixels / 1e6:.0f} megapixels")
    return paths


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a Markdown table, with all but the first column aligned right."""
    rule = ["---", *["--:"] * (len(header) - 1)]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, rule, *rows))
