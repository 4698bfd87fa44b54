"""What a method is given besides points, and what it returns.

A method is a function `fit(points, k, context, *, its parameters) -> Fit`. It is called only with
more than k points, all different, and returns at most k centres.
"""

from dataclasses import dataclass

from quantize.points.cloud import Floats, Labels


@dataclass(frozen=True)
class Context:
    """The circumstances of one run."""

    seed: int = 0
    effort: str = "normal"
    # True when the points are 8-bit colours, with black and white as far apart as in RGB.
    colour: bool = False
    # (m, dimensions) centres that are in the palette anyway, beside the k asked for.
    pinned: Floats | None = None


@dataclass(frozen=True)
class Split:
    """A cluster in a divisive method's tree. A leaf has no children."""

    center: Floats
    weight: float
    scatter: float  # the weighted sum of squared distances from the centre
    children: tuple["Split", ...] = ()
    step: int | None = None  # 0 for the first cluster that was split, and so on


@dataclass(frozen=True)
class Fit:
    """A method's answer."""

    centres: Floats  # (at most k, dimensions)
    labels: Labels | None = None  # the method's own partition; None means "the nearest centre"
    tree: Split | None = None
