"""Colour management: which tags can be trusted, and conversion to sRGB."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from io import BytesIO
from typing import Literal, TypeAlias

import numpy as np
from PIL import Image

from quantize.io.colour.icc import profile_of_cicp, profile_of_gamma
from quantize.io.strips import strips_of_frames
from quantize.picture import Bytes, Tags

Space: TypeAlias = Literal["L", "RGB", "CMYK", "LAB"]  # as Pillow names them, one letter a channel
Warn: TypeAlias = Callable[[str], None]
Conversion: TypeAlias = Callable[[Bytes], Bytes]  # of a strip to RGB, passing any alpha through

_SIGNATURES: dict[Space, bytes] = {"L": b"GRAY", "RGB": b"RGB ", "CMYK": b"CMYK", "LAB": b"Lab "}
_CHUNK_LENGTHS = {b"gAMA": 4, b"cHRM": 32, b"sRGB": 1, b"cICP": 4, b"mDCV": 24, b"cLLI": 8}
COLOUR_CHUNKS = frozenset(_CHUNK_LENGTHS)


def into_rgb(space: Space, tags: Tags, warn: Warn) -> tuple[Conversion, Tags]:
    """Return how to bring samples in `space` to RGB, and the tags that describe the result.

    RGB tags are kept with the samples unchanged. Any other profile is applied, giving sRGB.
    """
    tags = replace(tags, png_chunks=_sound_chunks(tags, warn))
    if (profile := tags.icc_profile) is not None:
        described: Space = "RGB" if space == "L" and profile[16:20] == b"RGB " else space
        try:
            conversion = _through_profile(profile, described)
        except ValueError as fault:
            warn(f"its colour profile {fault} and was ignored")
            tags = replace(tags, icc_profile=None)
        else:
            if described != "RGB" and has_code_points(tags):
                tags = replace(tags, icc_profile=None)
            elif described != "RGB":
                return conversion or partial(_unmanaged, space), untagged(tags)
    if space == "LAB":
        return _through_profile(None, space) or partial(_unmanaged, space), untagged(tags)
    return partial(_unmanaged, space), tags


def untagged(tags: Tags) -> Tags:
    """Return `tags` without those about colour."""
    return replace(tags, icc_profile=None, png_chunks=())


def has_code_points(tags: Tags) -> bool:
    """Return whether there is a cICP chunk, which overrules any profile."""
    return b"cICP" in dict(tags.png_chunks)


def governing_profile(tags: Tags) -> bytes | None:
    """Return the RGB profile that a viewer would use, by PNG's precedence. None means sRGB."""
    chunks = dict(tags.png_chunks)
    if cicp := chunks.get(b"cICP"):
        return profile_of_cicp(cicp[0], cicp[1], bool(cicp[3]))
    if tags.icc_profile or b"sRGB" in chunks or not chunks:
        return tags.icc_profile
    return profile_of_gamma(chunks.get(b"gAMA"), chunks.get(b"cHRM"))


def srgb_conversion(tags: Tags) -> Conversion | None:
    """Return the conversion of RGB samples with these tags to sRGB, or None if they already are."""
    profile = governing_profile(tags)
    return _through_profile(profile, "RGB") if profile else None


def convert_in_place(frames: Bytes, conversion: Conversion) -> None:
    """Apply `conversion` to RGB or RGBA frames."""
    for strip in strips_of_frames(frames):
        strip[...] = conversion(strip)


def in_srgb(colours: Bytes, tags: Tags) -> Bytes:
    """Return a palette or a picture as a viewer shows it. The input is left as it is."""
    conversion = srgb_conversion(tags)
    if conversion is None:
        return colours
    converted = colours.copy()
    convert_in_place(converted.reshape(1, -1, *converted.shape[-2:]), conversion)
    return converted


def _sound_chunks(tags: Tags, warn: Warn) -> tuple[tuple[bytes, bytes], ...]:
    for chunk in (chunks := tags.png_chunks):
        if not _is_sound(*chunk):
            warn(f"its {chunk[0].decode()} colour chunk cannot be used and was ignored")
            chunks = tuple(other for other in chunks if other != chunk)
    return chunks


def _is_sound(kind: bytes, data: bytes) -> bool:
    if len(data) != _CHUNK_LENGTHS[kind] or (kind == b"sRGB" and data[0] > 3):
        return False
    if kind == b"cICP" and (data[2] or data[3] > 1):  # PNG holds only RGB, in full or narrow range
        return False
    try:
        governing_profile(Tags(png_chunks=((kind, data),)))
    except ValueError:
        return False
    return True


def _unmanaged(space: Space, samples: Bytes) -> Bytes:
    if space == "RGB":
        return samples
    return _by_pillow(space, lambda image: image.convert("RGB"), samples)


def _by_pillow(space: Space, to_rgb: Callable[[Image.Image], Image.Image], samples: Bytes) -> Bytes:
    size = samples.shape[1], samples.shape[0]
    colour = np.ascontiguousarray(samples[..., : len(space)])
    image = to_rgb(Image.frombytes(space, size, colour.data))
    if samples.shape[2] > len(space):
        image.putalpha(Image.fromarray(samples[..., -1]))
    return np.asarray(image)


@lru_cache(maxsize=8)  # a batch tends to repeat a few profiles
def _through_profile(profile: bytes | None, space: Space) -> Conversion | None:
    """Return the conversion to sRGB, or None if `profile` is sRGB. No profile means CIELAB."""
    from PIL import ImageCms

    if profile is not None:
        _check_structure(profile, space)
    # Unoptimised, since lcms's shortcut for one channel is many levels out in the shadows.
    flags = ImageCms.Flags.NOOPTIMIZE if space in ("L", "LAB") else ImageCms.Flags.NONE
    try:
        source = ImageCms.createProfile("LAB") if profile is None else BytesIO(profile)
        transform = ImageCms.buildTransform(source, ImageCms.createProfile("sRGB"), space, "RGB", flags=flags)
    except ImageCms.PyCMSError as fault:
        raise ValueError("is damaged") from fault
    conversion = partial(_by_pillow, space, transform.apply)
    if space == "L":
        table = conversion(np.arange(256, dtype=np.uint8).reshape(1, 256, 1))[0, :, 1].tolist()
        return partial(_by_pillow, space, lambda image: image.point(table).convert("RGB"))
    return None if space == "RGB" and _changes_nothing(conversion) else conversion


def _check_structure(profile: bytes, space: Space) -> None:
    # lcms skips tags that lie past the end, but other readers reject the whole profile.
    if len(profile) < max(132, int.from_bytes(profile[:4])) or profile[36:40] != b"acsp":
        raise ValueError("is damaged")
    if profile[16:20] != _SIGNATURES[space]:
        raise ValueError("is for another kind of image")


def _changes_nothing(conversion: Conversion) -> bool:
    """The many sRGB profiles differ by rounding, which must not disturb exact colours."""
    levels = np.array([0, 4, 10, 24, 48, 88, 128, 176, 216, 255], np.uint8)
    probe = np.stack(np.meshgrid(levels, levels, levels), axis=-1).reshape(1, -1, 3)
    return bool(np.abs(conversion(probe).astype(int) - probe).max() <= 1)
