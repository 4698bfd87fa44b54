"""Gives each source an output name that no other has, on any file system."""

import itertools
import os
import posixpath
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping

_LONGEST_NAME = 255  # in bytes


def folded(name: str) -> str:
    """Return what is the same in names that some file system takes for the same."""
    return unicodedata.normalize("NFC", unicodedata.normalize("NFD", name).upper().casefold())


def folders_of(names: Iterable[str]) -> set[str]:
    """Return every folder on the way to the named files, but not the root."""
    folders: set[str] = set()
    for name in names:
        while (name := posixpath.dirname(name)) and name not in folders:
            folders.add(name)
    return folders


def plan_names(sources: Collection[str], suffix: str, earlier: Mapping[str, str]) -> dict[str, str]:
    """Return each source's output name. `earlier` gives the source of each name that is already in use.

    >>> plan_names(["a.jpg", "a.png", "b.jpg"], ".png", {})
    {'a.png': 'a.png', 'a.jpg': 'a.jpg.png', 'b.jpg': 'b.png'}
    """
    outputs = {
        source: name for name, source in earlier.items() if source in sources and name.endswith(suffix)
    }
    taken = set(map(folded, [*earlier, *folders_of([*sources, *earlier])]))
    # A source that can keep its very name chooses first.
    for source in sorted(sources, key=lambda source: (not source.endswith(suffix), source)):
        if source not in outputs:
            outputs[source] = next(name for name in _candidates(source, suffix) if folded(name) not in taken)
            taken.add(folded(outputs[source]))
    return outputs


def _candidates(source: str, suffix: str) -> Iterator[str]:
    """Yield a.png, a.jpg.png, a.jpg.2.png, a.jpg.3.png and so on."""
    folder, name = posixpath.split(source)
    yield posixpath.join(folder, _joined(name.rpartition(".")[0], suffix))
    yield posixpath.join(folder, _joined(name, suffix))
    for number in itertools.count(2):
        yield posixpath.join(folder, _joined(name, f".{number}{suffix}"))


def _joined(stem: str, ending: str) -> str:
    while len(os.fsencode(stem + ending)) > _LONGEST_NAME:
        stem = stem[:-1]
    return stem + ending
