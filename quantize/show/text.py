"""Numbers and users' names, as people read them."""

import unicodedata

# Marks that reorder the text around them. Other format characters, such as joiners, are part of names.
_DIRECTION_MARKS = "\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069"
_PLAIN_SIGNS = {"→": "->", "×": "x", "…": "...", "Δ": "d", "–": "-", "−": "-", "·": "-"}


def printable(text: object) -> str:
    """Spell out control characters and undecodable bytes, so that a name cannot drive a terminal."""
    return "".join(
        ascii(character)[1:-1]
        if unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp") or character in _DIRECTION_MARKS
        else character
        for character in str(text)
    )


def encodable(text: str, encoding: str | None) -> str:
    """Replace what `encoding` lacks: our own signs by their likes in ASCII, and the rest by escapes."""
    encoding = encoding or "utf-8"
    lacking = {ord(sign): like for sign, like in _PLAIN_SIGNS.items() if not sign.encode(encoding, "ignore")}
    return text.translate(lacking).encode(encoding, "backslashreplace").decode(encoding)


def columns_of(text: str) -> int:
    """Return how many columns of a terminal `text` takes."""
    return sum(1 + (unicodedata.east_asian_width(character) in "WF") for character in text)


def size_text(size: float) -> str:
    """Return a byte count as "812 B", "81.2 KB" or "8.12 MB"."""
    if size < 1000:
        return f"{size:.0f} B"
    if size < 999_950:
        return f"{size / 1e3:.1f} KB"
    return f"{size / 1e6:.2f} MB" if size < 1e9 else f"{size / 1e9:.2f} GB"


def change_text(before: int, after: int) -> str:
    """Return two byte counts as "80.0 KB → 20.0 KB (-75%)"."""
    return f"{size_text(before)} → {size_text(after)} ({after / max(before, 1) - 1:+.0%})"


def duration_text(seconds: float) -> str:
    """Return a time as "8.1 ms", "812 ms" or "8.12 s"."""
    if seconds < 1:
        return f"{seconds * 1000:.{1 if seconds < 0.1 else 0}f} ms"
    return f"{seconds:.2f} s"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
