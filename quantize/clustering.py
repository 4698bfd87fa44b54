"""The palette methods, on any (n, d) array."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from quantize.checks import whole_number
from quantize.errors import OptionError
from quantize.jit.threads import spans
from quantize.measures.partition import quantization_error
from quantize.options import settle
from quantize.palette.interface import Context, Fit, Split, converted
from quantize.palette.registry import METHODS, Method, Value, method_named
from quantize.points.cloud import Floats, Points
from quantize.points.distinct import distinct_points
from quantize.points.nearest import nearest
from quantize.points.observations import Frame, checked_rows, checked_weights, means_of, rescaled

# In a frame's units, this is beyond every distance and variance, and its square is still finite.
_BOUNDLESS = 1e100
# A lighter point makes no more difference, but its reciprocal and its products could leave float64.
_LIGHTEST = 1e-60
_DISTANCES_AT_ONCE = 1 << 20


@dataclass(frozen=True, eq=False)
class Clustering:
    """The clusters of some points. None of them is empty."""

    centers: Floats  # (clusters, d): the weighted mean of each
    labels: NDArray[np.intp]  # (n,): each point's cluster
    error: float  # the weighted sum of squared distances from the points to their centres
    tree: Split | None = field(default=None, repr=False)  # the splits that a divisive method made


def cluster(
    points: ArrayLike,
    k: int | Literal["auto"],
    *,
    method: str | None = None,
    weights: ArrayLike | None = None,
    param: Mapping[str, object] | None = None,
    effort: str | None = None,
    seed: int | None = None,
) -> Clustering:
    """Divide the rows of an (n, d) array into at most k clusters. With k="auto", rPDDP chooses k.

    `method`, `param`, `effort` and `seed` are as for `quantize`. A weight of 3 counts a row three times,
    and a row of weight 0 only gets the label of the nearest centre.

    >>> found = cluster([[0, 0], [0, 2], [9, 0], [9, 2]], 2, method="pddp")
    >>> found.centers.tolist(), found.labels.tolist(), found.error
    ([[0.0, 1.0], [9.0, 1.0]], [0, 0, 1, 1], 4.0)
    """
    settings = settle(None, {"method": method, "param": param, "effort": effort, "seed": seed})
    most = None if isinstance(k, str) and k == "auto" else whole_number("k", k, 1)
    if most is None and ("stop", "none") in settings.param:
        raise OptionError("k: 'auto' needs rpddp to stop by itself; give a number, or drop stop=none")
    rows = checked_rows(points)
    given_weights = checked_weights(weights, len(rows))

    frame = Frame.around(rows, given_weights)
    counts = rescaled(given_weights, -frame.weight_bits)
    counted = counts > 0
    cloud, homes = distinct_points(frame.place(rows[counted]), counts[counted].clip(min=_LIGHTEST))
    chosen = method_named(settings.method)
    arguments = _in_frame(dict(settings.param), chosen, frame)
    fit = _fit(cloud, most, chosen, Context(settings.seed, settings.effort), arguments)

    found = nearest(cloud.coords, fit.centres)[0] if fit.labels is None else fit.labels
    used, renumbered = np.unique(found, return_inverse=True)
    labels = np.empty(len(rows), np.intp)
    labels[counted] = renumbered[homes]
    centers = means_of(rows[counted], counts[counted], labels[counted], len(used))
    labels[~counted] = _nearest_rows(frame.place(rows[~counted]), frame.place(centers))
    error = quantization_error(rows, labels, centers, weights=given_weights)
    tree = fit.tree and converted(fit.tree, lambda node: _out_of_frame(node, frame))
    return Clustering(centers, labels, error, tree)


def _fit(cloud: Points, k: int | None, method: Method, context: Context, arguments: dict[str, Value]) -> Fit:
    if k is None:
        is_rpddp = method.name.startswith("rpddp")
        counter = method if is_rpddp else METHODS["rpddp"]
        fit = counter.fit(cloud, cloud.size, context, arguments if is_rpddp else {})
        if is_rpddp:
            return fit
        k = len(fit.centres)
    if cloud.size <= k:
        return Fit(cloud.coords.T.astype(np.float64), np.arange(cloud.size, dtype=np.int32))
    return method.fit(cloud, k, context, arguments)


def _in_frame(arguments: dict[str, Value], method: Method, frame: Frame) -> dict[str, Value]:
    return arguments | {
        name: min(float(rescaled(value, -frame.bits(unit))), _BOUNDLESS)
        for name, value in arguments.items()
        if (unit := method.parameters[name].unit)
    }


def _out_of_frame(node: Split, frame: Frame) -> Split:
    return replace(
        node,
        center=frame.row_at(node.center),
        weight=float(rescaled(node.weight, frame.bits("weight"))),
        scatter=float(rescaled(node.scatter, frame.bits("scatter"))),
    )


def _nearest_rows(rows: Floats, centres: Floats) -> NDArray[np.intp]:
    """Search in float64, because rows without weight may lie anywhere outside the frame."""
    labels, half_squares = np.empty(len(rows), np.intp), (centres**2).sum(axis=1) / 2
    for batch in spans(len(rows), max(1, _DISTANCES_AT_ONCE // len(centres))):
        labels[batch] = (half_squares - rows[batch].clip(-_BOUNDLESS, _BOUNDLESS) @ centres.T).argmin(axis=1)
    return labels
