"""`--per-scene`: renders each scene of an animation by the same plan, on a palette of its own.

What stands still across a change of palette must not flash. So the new palette keeps the entries that those
pixels had, and they keep their colour until they would have been redrawn anyway.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import accumulate, pairwise, starmap
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quantize.jit.stopwatch import timed
from quantize.jit.threads import in_parallel
from quantize.measures.rmse import rmse
from quantize.options.table import Plan
from quantize.palette.fitting import TRANSPARENT, FittedPalette, free_entries, with_moved_entries
from quantize.palette.recentring import recentred
from quantize.palette_array import Palette
from quantize.picture import Bytes, Colour, Picture, Scene
from quantize.points.scenes import scenes_of, still_between
from quantize.render.lookup import nearest_indices
from quantize.result import Origin, Result
from quantize.stages.analysis import Analysis, analyse
from quantize.stages.cache import Cache
from quantize.stages.mapping import as_done, indices_of, steadiness_of
from quantize.stages.palettes import PaletteBuilder
from quantize.stages.rendering import fitted_palette, render_whole

# An entry is kept if this share of its pixels stand still, and they are more than a few.
_STILL_SHARE, _FEWEST_STILL = 0.25, 4
_MOST_COLOURS = 1 << 16  # that a scene's palette is built from, since all scenes are held at once
_MOST_KEPT = 0.7  # of the new palette
# Lossy mapping goes frame by frame, so a scene is cut into pieces of at most this many for the threads.
# But what stands still at such a cut would be stored again.
_PIECE, _MOST_STILL_AT_A_CUT = 50, 0.1


class _Piece(NamedTuple):
    frames: slice  # of the whole animation
    analysis: Analysis
    fitted: FittedPalette


def with_scenes(analysis: Analysis, plan: Plan) -> Analysis:
    """Add an analysis of each scene, if the plan asks for scenes and one palette is not exact."""
    if not plan.per_scene or len(analysis.picture.pixels) == 1 or analysis.histogram.size <= int(plan.colors):
        return analysis
    if len(scenes := scenes_of(analysis.picture.pixels)) == 1:
        return analysis._replace(scenes=(analysis,))
    # The visibility of the whole would only take memory.
    analysis = analysis._replace(stats=replace(analysis.stats, visibility=None))
    builder = PaletteBuilder(analysis.stats, plan, analysis.threads, analysis.histogram)
    # A GIF can erase a scene only if that has a transparent entry.
    if analysis.histogram.has_transparent and all(colour[3] for colour in plan.keep):
        plan = replace(plan, keep=(*plan.keep, TRANSPARENT))
    threads = max(1, analysis.threads // len(scenes))

    def analysed(frames: slice) -> Analysis:
        part = analyse(_part(analysis.picture, frames), plan, threads)
        stats = replace(part.stats, weighted=part.stats.weighted.within(_MOST_COLOURS))
        return part._replace(stats=stats, builder=PaletteBuilder(stats, plan, threads, part.histogram))

    parts = in_parallel(analysed, scenes, analysis.threads)
    return analysis._replace(builder=builder, scenes=tuple(parts))


def render(analysis: Analysis, plan: Plan, timings: dict[str, float], cache: Cache | None = None) -> Result:
    """Return the result of a plan. The time that each stage takes is added to `timings`."""
    if not analysis.scenes:
        return render_whole(analysis, plan, timings, cache)
    picture, parts = analysis.picture, analysis.scenes
    with timed(timings, "palette"):
        cache, key = cache or Cache(), (int(plan.colors), plan.dither_strength)
        fitted = cache.scenes.get(key) or _palettes(parts, plan)
        cache.scenes = {key: fitted}
    lengths, sizes = [len(part.picture.pixels) for part in parts], [len(each.palette) for each in fitted]
    scenes = tuple(map(Scene, _slices(lengths), _slices(sizes)))
    indices = np.empty(picture.pixels.shape[:3], np.uint8 if sum(sizes) <= 256 else np.uint16)

    pieces = [piece for each in zip(scenes, parts, fitted, strict=True) for piece in _pieces(*each, plan)]
    with timed(timings, "map"):
        _map(pieces, plan, indices, analysis.threads)
        finish = partial(_finished, indices, plan, fitted)
        palettes, errors = zip(
            *in_parallel(finish, list(enumerate(zip(scenes, parts, strict=True))), analysis.threads),
            strict=True,
        )
    usage = np.concatenate([each.matches.usage for each in palettes])
    colours = np.vstack([each.palette for each in palettes])
    channels = 4 if picture.pixels.shape[3] == 4 or (colours[:, 3] < 255).any() else 3
    warnings = dict.fromkeys(warning.about(picture.name) for each in palettes for warning in each.warnings)
    return Result(
        palette=Palette(colours[:, :channels], usage / usage.sum()),
        indices=indices,
        rmse=math.sqrt(sum(errors) / len(indices)),
        timings=timings,
        tree=None,
        warnings=(*picture.warnings, *warnings),
        _origin=Origin(picture.name, picture.tags, picture.file_format, picture.file_size),
        _plan=plan,
        _threads=analysis.threads,
        _scenes=scenes if len(scenes) > 1 else (),
    )


def _pieces(scene: Scene, analysis: Analysis, fitted: FittedPalette, plan: Plan) -> Iterator[_Piece]:
    start, count, seen = scene.frames.start, len(analysis.picture.pixels), analysis.stats.visibility
    is_slow = plan.lossy.amount and fitted.matches.error
    step, pixels = math.ceil(count / math.ceil(count / _PIECE)), analysis.picture.pixels
    cuts = [
        cut
        for cut in range(step, count if is_slow else 0, step)
        if still_between(pixels[cut - 1], pixels[cut]).mean() < _MOST_STILL_AT_A_CUT
    ]
    for frames in starmap(slice, pairwise([0, *cuts, count])):
        stats = replace(analysis.stats, visibility=None if seen is None else seen[frames])
        piece = analysis._replace(picture=_part(analysis.picture, frames), stats=stats)
        yield _Piece(slice(start + frames.start, start + frames.stop), piece, fitted)


def _map(pieces: list[_Piece], plan: Plan, indices: NDArray[Any], threads: int) -> None:
    """Fill in the indices, each into its own scene's palette."""

    def map_piece(piece: _Piece) -> None:
        indices[piece.frames] = indices_of(piece.analysis, piece.fitted, as_done(plan, piece.fitted))

    in_parallel(map_piece, sorted(pieces, key=lambda each: each.frames.start - each.frames.stop), threads)
    for before, (frames, analysis, fitted) in pairwise(pieces):
        if fitted.matches.error or as_done(plan, fitted).lossy.amount:
            still = _still_at(before.analysis, analysis)
            _inherit(indices[frames], fitted.palette, before.fitted.palette, indices[frames.start - 1], still)


def _finished(
    indices: NDArray[Any], plan: Plan, palettes: list[FittedPalette], item: tuple[int, tuple[Scene, Analysis]]
) -> tuple[FittedPalette, float]:
    """Number a scene's indices among all entries. Return its palette, and the sum of its frames' errors."""
    number, (scene, analysis) = item
    own, fitted, numbers = indices[scene.frames], palettes[number], np.arange(256, dtype=np.uint8)
    if fitted.matches.error and not plan.bits and (steadiness := steadiness_of(analysis, plan)):
        # An entry that the next scene keeps must stay as it is, or what stands still would flash.
        later = [each.palette.view("<u4") for each in palettes[number + 1 : number + 2]]
        is_free = free_entries(fitted) & ~np.isin(fitted.palette.view("<u4")[:, 0], later)
        moved = recentred(analysis.picture.pixels, own, fitted.palette, is_free, steadiness)
        fitted, numbers = with_moved_entries(fitted, moved, analysis.stats, plan.order)
    error = 0.0
    for frame, original in zip(own, analysis.picture.reference, strict=True):
        renumbered = numbers.take(frame)
        error += rmse(original[None], renumbered[None], fitted.palette, 1) ** 2
        np.add(renumbered, scene.entries.start, out=frame, dtype=frame.dtype)
    return fitted, error


def _part(picture: Picture, frames: slice) -> Picture:
    original = None if picture.original is None else picture.original[frames]
    tags = replace(picture.tags, durations=picture.tags.durations[frames])
    return replace(picture, pixels=picture.pixels[frames], original=original, tags=tags, indexed=None)


def _slices(lengths: list[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(lengths, initial=0))]


def _palettes(parts: tuple[Analysis, ...], plan: Plan) -> list[FittedPalette]:
    palettes = [fitted_palette(parts[0], plan)]
    for before, part in pairwise(parts):
        room = int(_MOST_KEPT * (int(plan.colors) - part.builder.fewest))
        kept = _still_entries(before, palettes[-1], _still_at(before, part))[:room]
        palettes.append(fitted_palette(part._replace(builder=part.builder.keeping(kept)), plan))
    return palettes


def _still_at(before: Analysis, after: Analysis) -> NDArray[np.bool_]:
    return still_between(before.picture.pixels[-1], after.picture.pixels[0])


def _still_entries(before: Analysis, fitted: FittedPalette, still: NDArray[np.bool_]) -> list[Colour]:
    """Return the colours that what stands still has in a scene's last frame, the commonest first."""
    nearest = nearest_indices(before.picture.pixels[-1:], before.histogram, fitted, 1)[0]
    used, kept = (
        np.bincount(each, minlength=len(fitted.palette)) for each in (nearest.ravel(), nearest[still])
    )
    is_kept = kept >= np.maximum(_STILL_SHARE * used, _FEWEST_STILL)
    return [
        tuple(fitted.palette[entry].tolist()) for entry in np.argsort(-kept, kind="stable") if is_kept[entry]
    ]


def _inherit(
    indices: NDArray[Any], palette: Bytes, old_palette: Bytes, last: NDArray[Any], still: NDArray[np.bool_]
) -> None:
    """Give still pixels the colour that they had in the `last` frame before."""
    is_same = (old_palette[:, None] == palette).all(axis=2)
    held = np.flatnonzero(still & is_same.any(axis=1)[last])
    inherited, first = is_same.argmax(axis=1)[last.ravel()[held]], indices[0].ravel()[held]
    for frame in indices.reshape(len(indices), -1):
        stays = frame[held] == first
        held, inherited, first = held[stays], inherited[stays], first[stays]
        frame[held] = inherited
