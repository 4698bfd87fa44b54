"""Telling apart things that have the same name."""

from collections.abc import Container
from itertools import count


def distinct(name: str, taken: Container[str]) -> str:
    """Return `name`, or if it is taken the first that is free of "name (2)", "name (3)" and so on."""
    numbered = (f"{name} ({number})" if number > 1 else name for number in count(1))
    return next(candidate for candidate in numbered if candidate not in taken)
