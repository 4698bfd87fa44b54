"""Generated images and files for the input and output tests."""

import struct
import zlib
from io import BytesIO

import numpy as np
import png
from PIL import Image, ImageCms, ImageOps

from quantize.io.read.reader import read

SRGB = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
# Red and blue exchanged, so that ignoring it is obvious.
SWAPPED = SRGB.replace(b"rXYZ", b"?XYZ", 1).replace(b"bXYZ", b"rXYZ", 1).replace(b"?XYZ", b"bXYZ", 1)
BEST = {
    "JPEG": {"quality": 100, "subsampling": 0},
    "WEBP": {"lossless": True, "exact": True},
    "AVIF": {"quality": 100, "subsampling": "4:4:4", "speed": 10},
}


def noise(*shape, top=255, dtype=np.uint8, seed=0):
    return np.random.default_rng(seed).integers(0, top, shape, dtype=dtype, endpoint=True)


def blocks():
    """Six flat colours in 32×48, which lossy formats keep and any flip or turn changes."""
    return noise(2, 3, 3).repeat(16, axis=0).repeat(16, axis=1)


def as_rgb(grey):
    return np.dstack([grey] * 3)


def saved(pixels, format, **options):
    image = Image.fromarray(pixels) if isinstance(pixels, np.ndarray) else pixels
    file = BytesIO()
    if format == "HEIF":
        import pillow_heif

        pillow_heif.from_pillow(image).save(file, quality=-1, chroma=444, **options)
    else:
        image.save(file, format, **BEST.get(format, {}) | options)
    return file.getvalue()


def animated(frames, format, **options):
    first, *rest = map(Image.fromarray, frames)
    return saved(first, format, save_all=True, append_images=rest, **options)


def read_bytes(data, **options):
    return read(BytesIO(data), name="input", **options)


def still(data, **options):
    (pixels,) = read_bytes(data, **options).pixels
    return pixels


def assert_close(got, expected, within=0):
    assert got.shape == expected.shape
    assert np.abs(got.astype(float) - expected).max() <= within


def pypng_file(samples, **options):
    file = BytesIO()
    height, width = samples.shape[:2]
    png.Writer(width, height, **options).write(file, samples.reshape(height, -1).tolist())
    return file.getvalue()


def exif(orientation):
    fields = Image.Exif()
    fields[274] = orientation
    return fields.tobytes()


def turned(pixels, orientation):
    image = Image.fromarray(pixels)
    image.info["exif"] = exif(orientation)
    return np.asarray(ImageOps.exif_transpose(image))


def chunk(kind, data):
    return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))


def with_chunk(file, kind, data):
    """Return a PNG with one more chunk, straight after its header."""
    return file[:33] + chunk(kind, data) + file[33:]


def chunks_in(file):
    return dict(png.Reader(bytes=file).chunks())


def masked_bmp(words, bits, masks, header=124, top_down=False):
    height, width = words.shape
    compression = 6 if header == 40 and len(masks) == 4 else 3
    fields = struct.pack("<IiiHHI20x", header, width, -height if top_down else height, 1, bits, compression)
    fields = (fields + struct.pack(f"<{len(masks)}I", *masks)).ljust(header, b"\0")
    rows = [b"".join(word.to_bytes(bits // 8, "little") for word in row) for row in words.tolist()]
    data = b"".join(row + bytes(-len(row) % 4) for row in (rows if top_down else rows[::-1]))
    return b"BM" + struct.pack("<8xI", 14 + len(fields)) + fields + data
