"""PNG's text chunks, which are also how the comments of other formats travel."""

import zlib

TEXT_CHUNKS = (b"tEXt", b"zTXt", b"iTXt")
XMP_KEYWORD = "XML:com.adobe.xmp"

_MOST_INFLATED_BYTES = 32 << 20


def text_chunk(keyword: str, text: str) -> tuple[bytes, bytes]:
    """Return the type and data of a chunk that holds `text`."""
    start = (keyword.encode("latin-1", "replace").replace(b"\0", b"")[:79] or b"Comment") + b"\0"
    data = text.replace("\0", "").encode(errors="replace")
    return (b"tEXt", start + data) if text.isascii() else (b"iTXt", start + bytes(4) + data)


def keyword_of(data: bytes) -> str:
    """Return the keyword of a text chunk."""
    return data[:80].partition(b"\0")[0].decode("latin-1")


def text_of(kind: bytes, data: bytes) -> str:
    """Return the text of a chunk; empty if it cannot be unpacked."""
    rest = data.partition(b"\0")[2]
    if kind != b"iTXt":
        return (inflated(rest[1:]) if kind == b"zTXt" else rest).decode("latin-1")
    text = rest[2:].split(b"\0", 2)[-1]  # after the language and the translated keyword
    return (inflated(text) if rest[:1] == b"\1" else text).decode(errors="replace")


def inflated(data: bytes) -> bytes:
    """Return the content of a chunk's zlib stream; empty if it is damaged."""
    try:
        return zlib.decompressobj().decompress(data, _MOST_INFLATED_BYTES)
    except zlib.error:
        return b""
