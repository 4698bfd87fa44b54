"""From an image as it is stored to the Picture that was asked for."""

from dataclasses import replace

from quantize.io.colour import management
from quantize.io.formats import format_named
from quantize.io.read import timing
from quantize.io.read.assembly import assembled
from quantize.io.read.decoding import Decoded, Request
from quantize.io.read.exif import plausible_dpi, upright_pair
from quantize.io.read.own_palette import matched
from quantize.io.read.resizing import resizing_of, scale_for, size_for
from quantize.io.strips import drop_opaque_alpha
from quantize.picture import Picture, Tags


def normalised(decoded: Decoded, request: Request) -> Picture:
    """Decode the wanted frames, and make their samples upright RGB."""
    if decoded.space in ("CMYK", "LAB"):
        request.leave_out(f"its colours are {'CMYK' if decoded.space == 'CMYK' else 'Lab'}")
    tags = decoded.tags
    is_copied = tags.carried is not None and tags.carried.is_complete
    if (is_copied or request.exact_greys) and decoded.space == "L" and tags.icc_profile and not request.srgb:
        from quantize.io.colour.transfer import as_rgb_profile

        # A grey profile that is copied must not be applied too, even if we cannot read its curve.
        if (profile := as_rgb_profile(tags.icc_profile)) or is_copied:
            tags = replace(tags, icc_profile=profile)
    to_rgb, stored_tags = management.into_rgb(decoded.space, tags, request.warn)
    resizing = resizing_of(decoded, request)
    pixels, durations = assembled(_in_time(decoded, request), to_rgb, resizing, request)
    drop_opaque_alpha(pixels)
    tags = _placed(stored_tags, decoded, request)
    tags = replace(tags, durations=durations) if len(pixels) > 1 else replace(tags, plays=0)
    if request.keep_metadata and not is_copied:
        from quantize.io.read.metadata import refreshed

        tags = refreshed(tags, (pixels.shape[2], pixels.shape[1]), request)
    indexed = None
    if request.keep_indices and decoded.own_palette and not resizing:
        colours, index_frames = decoded.own_palette
        stored = _in_time(replace(decoded, frames=index_frames), request)
        indices, _ = assembled(stored, lambda strip: strip[..., :1], None, replace(request, progress=None))
        indexed = matched(indices[..., 0], colours, pixels)
    if request.srgb or not format_named(request.format or "png").takes_profile_of(tags):
        if conversion := management.srgb_conversion(tags):
            management.convert_in_place(pixels, conversion)
            if indexed:
                management.convert_in_place(indexed.palette[None, None], conversion)
        tags = management.untagged(tags)
    as_it_was = size_for(decoded.full_size or decoded.size, 1, replace(request, resize=None))
    return Picture(
        pixels,
        tags,
        request.name,
        warnings=tuple(request.warnings),
        indexed=indexed and replace(indexed, tags=tags),
        input_size=upright_pair(as_it_was, decoded.orientation),
        left_out=next(iter(request.left_out), None),
    )


def _in_time(decoded: Decoded, request: Request) -> Decoded:
    """Return an animation with only the wanted frames."""
    if decoded.count == 1 or decoded.is_retimed or not timing.is_retimed(request):
        return decoded
    frames = timing.retimed(timing.as_played(decoded.frames), request)
    return replace(decoded, frames=frames, count=1, is_counted=False)


def _placed(tags: Tags, decoded: Decoded, request: Request) -> Tags:
    """Turn the resolution with the picture, and scale it so that the printed size stays."""
    scale = scale_for(decoded.full_size or decoded.size, decoded.orientation, request)
    dpi = tags.dpi and plausible_dpi([scale * value for value in tags.dpi])
    dpi, density = (upright_pair(pair, decoded.orientation) for pair in (dpi, tags.density))
    return replace(tags, dpi=dpi, density=density)
