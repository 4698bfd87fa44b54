"""The dictionary that GIF's encoder will build, as a tree of strings that a search can walk."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quantize.jit.simd import unsigned

CODES = 4096
# A symbol is an entry, or this for "as in the frame before". Each is also the node of its own string.
UNCHANGED = 256
ROOTS = UNCHANGED + 1

Nodes = NDArray[np.int16]


class Dictionary(NamedTuple):
    """Node 0 is nobody's child, so it also means none."""

    symbols: Nodes
    parents: Nodes
    children: Nodes  # the latest
    siblings: Nodes
    state: NDArray[np.int64]  # the node of the string in hand, or −1, and the number of nodes
    room: int  # the number of nodes at which the encoder starts afresh


def empty_dictionary(highest_index: int) -> Dictionary:
    reserved = (1 << min(8, max(2, highest_index.bit_length()))) + 2
    symbols, parents, children, siblings = np.zeros((4, ROOTS + CODES), np.int16)
    symbols[:ROOTS] = range(ROOTS)
    return Dictionary(symbols, parents, children, siblings, np.array([-1, ROOTS]), ROOTS + CODES - reserved)


def symbol_of(entry: Any, before: Any) -> Any:
    return UNCHANGED if entry == before else np.int64(entry)


def child_of(dictionary: Dictionary, node: int, symbol: int) -> Any:
    """Return the node of a string with one more symbol, or 0."""
    child = dictionary.children[unsigned(node)] if node >= 0 else np.int16(0)
    while child and dictionary.symbols[unsigned(child)] != symbol:
        child = dictionary.siblings[unsigned(child)]
    return child


def feed(dictionary: Dictionary, symbol: int) -> None:
    """Do what the encoder does with one more symbol."""
    node, size = dictionary.state[0], dictionary.state[1]
    longer = child_of(dictionary, node, symbol)
    dictionary.state[0] = longer or symbol
    if longer or node < 0:
        return
    if size == dictionary.room:
        for root in range(ROOTS):
            dictionary.children[root] = 0
        dictionary.state[1] = ROOTS
        return
    dictionary.symbols[size], dictionary.parents[size], dictionary.children[size] = symbol, node, 0
    dictionary.siblings[size], dictionary.children[node] = dictionary.children[node], size
    dictionary.state[1] = size + 1
