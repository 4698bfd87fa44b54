"""A PIL image that belongs to the caller, who may have edited it and will use it again.

Seeking throws edits away, and so does counting frames. Both are therefore done on a twin: the same
image as its file stores it.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from PIL import Image, ImageFile

from quantize.io.read.decoders import gif, pil, png, tiff
from quantize.io.read.decoding import Decoded, Request
from quantize.io.read.exif import orientation_of
from quantize.io.read.pillow_private import file_behind, sharing_decoder
from quantize.io.tiff_layout import SEPARATE_PLANES, Field

# Pillow blends some APNG and GIF frames wrongly; `_is_misread` has its other faults.
_OWN_DECODERS = {"GIF": gif.decode, "PNG": png.decode, "TIFF": tiff.decode}

_locks: WeakValueDictionary[int, Any] = WeakValueDictionary()
_lock_of_locks = threading.Lock()


@contextmanager
def decoded(image: Image.Image, request: Request) -> Iterator[Decoded]:
    """Yield an unedited animation's frames, or else the picture that `image` holds."""
    if not isinstance(image, ImageFile.ImageFile):
        yield _held(image, request)
        return
    if image.format == "EPS" and image.tile:
        raise request.refusal("decoding EPS would run Ghostscript; call its load() first if you trust it")
    with _lock_of_locks:
        lock = _locks.setdefault(id(image), threading.Lock())
    with lock:  # threads that share an image share its place in the file
        if not _is_misread(image):
            pil.load(image, request)
        with _twin_of(image) as twin:
            yield _held(image, request) if twin is None else _chosen(image, twin, request)


def _held(image: Image.Image, request: Request) -> Decoded:
    """Return the only frame within reach."""
    request.frames_of(1)
    if image.format != "MPO" and vars(image).get("is_animated"):
        request.warn("only its current frame or page was used; pass the file to choose from all")
    return pil.still(image, request)


def _chosen(image: Any, twin: Any, request: Request) -> Decoded:
    if _is_misread(image) and image.info.get("transparency") == twin.info.get("transparency"):
        return _stored(image, twin, request)
    if request.frame is None and image.format not in pil.ANIMATED_FORMATS:
        return _held(image, request)
    if getattr(twin, "n_frames", 1) == 1:
        return _held(image, request)
    twin.seek(image.tell())
    pil.load(twin, request)
    current = image.tell() - getattr(image, "default_image", False)
    if request.frame not in (None, current) or _look_alike(image, twin, request):
        return _stored(image, twin, request)
    if request.frame is None:
        request.warn("it has been edited, so only its current frame was used; save all its frames first")
    return pil.still(image, request)


def _stored(image: Any, twin: Any, request: Request) -> Decoded:
    """Return what the file holds, with any metadata that the caller has changed."""
    file = file_behind(image)
    now, before = (pil.described(each, request, ()) for each in (image, twin))
    if decode := _OWN_DECODERS.get(image.format):
        file.seek(0)
        stored = decode(file, request)
    else:
        stored = pil.decode(twin, request)
    edits = {
        tag: getattr(now.tags, tag)
        for key, tag in (("icc_profile", "icc_profile"), ("dpi", "dpi"), ("loop", "plays"))
        if image.info.get(key) != twin.info.get(key)
    }
    is_turned = image.format != "TIFF" and now.orientation != before.orientation  # a TIFF turns as it loads
    return replace(
        stored, tags=replace(stored.tags, **edits), orientation=(now if is_turned else stored).orientation
    )


def _is_misread(image: Any) -> bool:
    """Return whether `image` is not loaded yet, and Pillow would get it wrong.

    It cannot apply a 16-bit colour key, and garbles uncompressed TIFFs that lie on their side or
    keep deep samples in planes.
    """
    if image.format not in ("PNG", "TIFF") or not image.tile or image.tell():
        return False
    if image.format == "TIFF":
        return orientation_of(image.tag_v2) >= 5 or image.tag_v2.get(Field.PLANAR) == SEPARATE_PLANES
    return image.tile[0].args == "RGB;16B" and "transparency" in image.info


def _look_alike(image: Image.Image, twin: Image.Image, request: Request) -> bool:
    if (image.size, image.mode) != (twin.size, twin.mode):
        return False
    return all(map(np.array_equal, pil.strips(image, request), pil.strips(twin, request)))


@contextmanager
def _twin_of(image: Any) -> Iterator[Any]:
    """Yield `image` as stored, or None if its file is closed or can hold nothing more."""
    file = file_behind(image)
    if pil.is_open(file):
        position = file.tell()
        file.seek(0)
        try:
            yield type(image)(file)
        finally:
            file.seek(position)
    elif file is None and getattr(image, "is_animated", False):
        twin = sharing_decoder(image)
        try:
            yield twin
        finally:  # WebP's decoder has a position too
            twin.seek(image.tell())
            twin.load()
    else:
        yield None
