"""Runs every entry on every image at every size."""

import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from quantize import pipeline
from quantize.diagnostics import Diagnostic
from quantize.errors import InputError, TargetError, diagnostic_of
from quantize.io.formats import format_named
from quantize.io.read.reader import Source
from quantize.io.write.conform import conform_palette
from quantize.jit.ahead import expecting
from quantize.jit.kernel import clock
from quantize.measures.fidelity import fidelity, mean_score
from quantize.options.option import Trait
from quantize.options.table import Settings
from quantize.picture import Indexed, Picture
from quantize.result import file_of
from quantize.stages.analysis import importance_of
from quantize.stages.loading import load as load_picture
from quantize.stages.loading import one_or_many
from quantize.study.ahead import jobs_for
from quantize.study.entries import BASELINES, Competitor
from quantize.study.other_quantizers import check_baseline, run_baseline, run_function
from quantize.study.stored_pictures import StoredPictures, checked_crop
from quantize.study.table import Row, spread
from quantize.study.unique_names import distinct

Progress = Callable[[int, int, str], None]
Load = Callable[[Source, str | None], Picture]

# Once the pictures kept for plots take this much, later images leave only their rows.
PICTURE_BYTES = 256 << 20
# A smooth curve may take dozens of sizes, but no sheet could show them all.
_MOST_SIZES_PICTURED = 8
# One quick run is mostly noise, so it is repeated while that costs next to nothing.
_MOST_REPEATS = 3
_SECONDS_FOR_REPEATS = 0.1


@dataclass
class Findings:
    """All that the trials leave behind."""

    rows: list[Row] = field(default_factory=list)
    stored_images: dict[str, StoredPictures] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def run_trials(
    images: Any,
    entries: list[Competitor],
    sizes: list[int],
    shared: Settings,
    progress: Progress,
    *,
    pictures: bool = True,
    crop: object = None,
) -> Findings:
    """Return a row for each image, size and entry, in that order. `crop` must fit every image."""
    inputs = _checked_inputs(images, entries, sizes[0], crop, _loader(entries, sizes[0], shared))
    findings, room = Findings(), PICTURE_BYTES if pictures else 0
    total = len(inputs) * len(sizes) * len(entries)
    pictured = spread(sizes, _MOST_SIZES_PICTURED)
    progress(0, total, "")
    for name, load in inputs.items():
        picture = replace(load(), name=name)
        findings.warnings += picture.warnings
        # What the format costs, such as a GIF's soft edges, is part of the error.
        original = replace(picture, pixels=picture.reference)
        stored = StoredPictures(original) if room > 0 else None
        with expecting(partial(jobs_for, picture.pixels.shape[3], entries, sizes[0])):
            for k, entry in product(sizes, entries):
                is_first = len(findings.rows) < len(entries)
                result, seconds = _timed(entry, picture, k, findings.warnings, warm_up=is_first)
                result = conform_palette(result, format_named(shared.format or "png"))
                findings.rows.append(_row(original, entry, k, result, seconds))
                if stored and k in pictured:
                    stored.add(findings.rows[-1], result)
                progress(len(findings.rows), total, f"{name} {entry.label} K={k}")
        if stored:
            findings.stored_images[name] = stored
            room -= stored.nbytes
    findings.warnings = list(dict.fromkeys(findings.warnings))
    return findings


def _loader(entries: list[Competitor], k: int, shared: Settings) -> Load:
    """Return a way to read an image that serves every entry."""
    each = [entry.settings(k) for entry in entries]
    # Kept colours and grids are sRGB, and if one entry needs the picture there, all are judged against that.
    srgb = any(settings.has_any(Trait.SRGB) for settings in each)
    if any(settings.order == "source" for settings in each):
        shared = replace(shared, order="source")
    return lambda source, name: load_picture(source, shared, name, srgb=srgb)


def _checked_inputs(
    images: Any, entries: list[Competitor], k: int, crop: object, load: Load
) -> dict[str, Callable[[], Picture]]:
    """Decode each image once now, so that a bad one is reported before the long work, not during it."""
    inputs: dict[str, Callable[[], Picture]] = {}
    for given_name, source in _named(images):
        picture = load(source, given_name)
        for entry in entries:
            check_baseline(entry, picture)
            importance_of(picture, entry.settings(k))
        if crop:
            checked_crop(crop, picture.name, width=picture.pixels.shape[2], height=picture.pixels.shape[1])
        inputs[distinct(picture.name, inputs)] = _reloader(source, picture, load)
    if not inputs:
        raise InputError("images", "there are none to compare methods on")
    return inputs


def _named(images: Any) -> Iterator[tuple[str | None, Source]]:
    if isinstance(images, Mapping):
        return ((str(name), source) for name, source in images.items())
    return ((None, source) for source in one_or_many(images))


def _reloader(source: Source, picture: Picture, load: Load) -> Callable[[], Picture]:
    """Hold on to the pixels only of what cannot be read twice, such as a pipe."""
    is_file = isinstance(source, str | os.PathLike) and Path(source).is_file()
    if is_file or isinstance(source, np.ndarray):
        name = picture.name
        return lambda: load(source, name)
    return lambda: picture


def _timed(
    entry: Competitor, picture: Picture, k: int, warnings: list[str], *, warm_up: bool
) -> tuple[Indexed, float]:
    """Return a result and the least time that it took. An entry's first run also pays for imports."""
    times: list[float] = []
    while len(times) <= warm_up or (len(times) < _MOST_REPEATS and sum(times) < _SECONDS_FOR_REPEATS):
        result, seconds = _run(entry, picture, k, warnings)
        times.append(seconds)
    return result, min(times)


def _run(entry: Competitor, picture: Picture, k: int, warnings: list[str]) -> tuple[Indexed, float]:
    settings = entry.settings(k)
    if settings.order != "source" or not entry.is_ours:
        picture = replace(picture, indexed=None)  # or the input's own palette would stand in for the entry's
    if not isinstance(entry.method, str):
        return run_function(entry.method, entry, picture, k)
    if entry.method in BASELINES:
        return run_baseline(entry.method, picture, k)
    started = clock()
    try:
        result = pipeline.run_picture(picture, settings)
    except TargetError as fault:
        raise TargetError(_naming_row(diagnostic_of(fault), picture, entry, k), fault.closest) from None
    seconds = clock() - started
    # Those from reading the picture hold for every row, and are given once.
    warnings += [
        _naming_row(text, picture, entry, k) for text in result._diagnostics if text not in picture.warnings
    ]
    return result._indexed(), seconds


def _naming_row(message: Diagnostic, picture: Picture, entry: Competitor, k: int) -> Diagnostic:
    return Diagnostic(f"{picture.name}, {entry.label} at K={k}", "{}", message.without(picture.name))


def _row(picture: Picture, entry: Competitor, k: int, result: Indexed, seconds: float) -> Row:
    settings = entry.settings(k)
    used = np.zeros(len(result.palette), np.bool_)
    used[result.indices] = True
    return {
        "input": picture.name,
        "method": entry.label,
        "k": k,
        "colors": int(used.sum()),
        **fidelity(picture, result, settings.cores),
        "output_bytes": len(file_of(result, settings, settings.cores)),
        "seconds": seconds,
        "ssimulacra2": mean_score(picture.pixels, result, settings.cores),
    }
