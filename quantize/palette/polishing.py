"""Moves a palette's entries to where they score best, once every pixel has its index. That costs no bytes.

A method puts an entry in the middle of its colours, but the eye and the score see the errors of neighbouring
pixels together. The descent is L-BFGS (Nocedal, 1980), from each entry's own curvature.
"""

import numpy as np
from numpy.typing import NDArray

from quantize.measures.score_gradient import ScoreModel, joined_backdrops
from quantize.measures.xyb import Decoding, palette_tables
from quantize.picture import Bytes
from quantize.points.cloud import Floats

_STEPS = {"normal": 2, "best": 5}  # by effort
_FIRST_STRIDE = 0.4  # Neighbouring entries all correct the same error, so a whole step goes too far.
# Each entry is held back by this share of its curvature, so that it strays only for a real gain.
_SPRING = 0.01
_MOST_SHIFT, _NEARLY_GREY = 10, 6  # levels
_IDLE = 0.75  # A backdrop whose error is under this share of the other's is dropped.
_GREY_AND_ALPHA = np.array([[1, 1, 1, 0], [0, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 1]])


def polished_palette(
    models: list[ScoreModel], indices: Bytes, palette: Bytes, is_free: NDArray[np.bool_], effort: str = "best"
) -> Bytes:
    """Return the (K, 4) palette with its free entries moved. There is a model for each backdrop."""
    for model in models:
        model.show(indices, palette, is_free)
    objective, shifts = _Objective(models, _Moves(palette, is_free)), np.zeros(palette.shape)
    (error, gradient), stride = objective.at_start, _FIRST_STRIDE
    history: list[tuple[Floats, Floats]] = []
    for _ in range(_STEPS[effort]):
        step = _newton_step(gradient, objective.inverse * stride, history)
        there = np.rint(shifts - step).clip(-_MOST_SHIFT, _MOST_SHIFT)
        if (there == shifts).all():
            break
        its_error, its_gradient = objective.at(there)
        move, change = there - shifts, its_gradient - gradient
        if (along := (move * change).sum()) > 0:
            history.append((move, change))
            stride = along / (change * _times(objective.inverse, change)).sum()
        if its_error < error:
            shifts, error, gradient = there, its_error, its_gradient
    return objective.moves.applied(shifts)


class _Moves:
    """Four directions for each entry. A grey gains no tint, and an entry stays opaque or translucent."""

    def __init__(self, palette: Bytes, is_free: NDArray[np.bool_]) -> None:
        self.palette, is_grey = palette, np.ptp(palette[:, :3], axis=1) <= _NEARLY_GREY
        self._directions = (
            np.where(is_grey[:, None, None], _GREY_AND_ALPHA, np.eye(4)) * is_free[:, None, None]
        )
        self._least, self._most = np.zeros_like(palette), np.full_like(palette, 255)
        self._least[:, 3] = np.where(palette[:, 3] == 255, 255, palette[:, 3] > 0)
        self._most[:, 3] = palette[:, 3].clip(254)
        ends = palette + self._directions.swapaxes(0, 1) * np.array([-2, 2])[:, None, None, None]
        self._ends = ends.clip(self._least, self._most).astype(np.uint8)

    def applied(self, shifts: Floats) -> Bytes:
        moved = self.palette + (shifts[:, :, None] * self._directions).sum(axis=1)
        return moved.clip(self._least, self._most).astype(np.uint8)

    def jacobians(self, decoding: Decoding) -> Floats:
        """Return how the cones' responses and XYB change along each direction, as (2, K, 4, 3)."""
        tables = np.array(palette_tables(self._ends.reshape(-1, 4), decoding)[:2], np.float64)
        low, high = tables[:, : self._ends[..., 0].size, :3].reshape(2, 2, 4, -1, 3).swapaxes(0, 1)
        return ((high - low) / (self._ends[1] - self._ends[0]).max(axis=2, keepdims=True).clip(1)).swapaxes(
            1, 2
        )


class _Objective:
    """The models' error and the springs' energy, by the shifts along the directions."""

    def __init__(self, models: list[ScoreModel], moves: _Moves) -> None:
        firsts = {model: model.slopes(moves.palette) for model in models}
        worst = max(error for error, _ in firsts.values())
        self._models = {
            model: moves.jacobians(model.decoding) for model in models if firsts[model][0] >= _IDLE * worst
        }
        self.moves, (error, gradient, sums) = moves, self._joined([firsts[model] for model in self._models])
        curvature = np.zeros((len(gradient), 4, 4))
        for (_, xyb), own in zip(self._models.values(), sums, strict=True):
            curvature += (xyb[:, :, None] * xyb[:, None] * own[:, None, None, 3:]).sum(axis=3)
        self._springs = _SPRING * curvature.trace(axis1=1, axis2=2)[:, None] + 1e-12
        self.at_start, self.inverse = (
            (error, gradient),
            np.linalg.inv(curvature + self._springs[..., None] * np.eye(4)),
        )

    def at(self, shifts: Floats) -> tuple[float, Floats]:
        """Return the value and its gradient."""
        palette = self.moves.applied(shifts)
        error, gradient, _ = self._joined([model.slopes(palette) for model in self._models])
        return error + (self._springs * shifts**2).sum() / 2, gradient + self._springs * shifts

    def _joined(self, slopes: list[tuple[float, Floats]]) -> tuple[float, Floats, list[Floats]]:
        error, shares = joined_backdrops([each for each, _ in slopes])
        sums = [own * share for (_, own), share in zip(slopes, shares, strict=True)]
        parts = [
            _times(cones, own[:, :3]) for (cones, _), own in zip(self._models.values(), sums, strict=True)
        ]
        return error, np.sum(parts, axis=0), sums


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices * vectors[:, None]).sum(axis=2)


def _newton_step(gradient: Floats, inverse: Floats, history: list[tuple[Floats, Floats]]) -> Floats:
    """Divide by the curvature: `inverse`, corrected by how the gradient changed along each move."""
    if not history:
        return _times(inverse, gradient)
    *earlier, (move, change) = history
    along = (move * change).sum()
    share = (move * gradient).sum() / along
    step = _newton_step(gradient - share * change, inverse, earlier)
    return step + move * (share - (change * step).sum() / along)
