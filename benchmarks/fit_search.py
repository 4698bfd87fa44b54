"""Fits one of the models behind the search for a quality, and writes it to `quantize/search/fitted.json`.

    python -m benchmarks.fit_search photos|paletted|others FOLDER...

It tries random plans near some quality on each picture, and regresses the outcomes on the pictures' features.
The file in the source comes from the folders that docs/benchmarks.md lists as tuned on.
"""

import argparse
import json
import math
import random
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageOps

import quantize
from quantize.options.checking import settings_of
from quantize.points.cloud import Floats
from quantize.search import surrogate
from quantize.search.space import space_of
from quantize.search.trials import Trials
from quantize.stages.analysis import analyse
from quantize.stages.loading import load
from quantize.stages.planning import first_plan

QUALITIES = 80, 88, 70, 84, 91, 55, 76, 82, 94, 86, 35, 80, 90
PHOTO_QUALITIES = 80, 88, 70, 84, 45, 76, 60, 82, 90, 55, 72
STYLES = {  # by model; a number is that of a palette's colours
    "photos": ("colour", "grey", "colour", "tinted", "colour", "grey", "tinted"),
    "paletted": ("256", "256 dithered", "128 dithered", "256 dithered", "64", "256 dithered", "64 dithered"),
}
LEAST_SAMPLES, MOST_PIXELS = 40, 1_400_000  # A small folder is gone through again, at other qualities.
RIDGE, FREEDOM, LEAST_SPREAD = 0.03, 4, 0.1


class Sample(NamedTuple):
    features: Floats
    terms: Floats
    values: Floats
    colours: float  # the logarithm of those of the best plans
    weight: float


def restyled(path: Path, style: str) -> Image.Image:
    """The corpus has no grey, tinted or paletted photos, so we make some."""
    image, (name, *dithered) = Image.open(path).convert("RGB"), style.split()
    if name.isdigit():
        return quantize.quantize(image, int(name), preset="photo" if dithered else None, threads=1).to_pil()
    tinted = Image.blend(ImageOps.colorize(image.convert("L"), "#001020", "#fff8e8", "#907860"), image, 0.08)
    return {"colour": image, "grey": image.convert("L"), "tinted": tinted}[style]


def sampled(model: str, path: Path, score: float, style: str | None = None) -> Sample | None:
    settings, chance = settings_of({"quality": score, "threads": 1}), random.Random(f"{path.name}{score}")
    analysis = analyse(load(restyled(path, style) if style else path, settings), settings, 1)
    is_unfit = analysis.picture.pixels[..., 0].size > MOST_PIXELS or analysis.histogram.size < 8
    if is_unfit or (style and surrogate.kind_of(analysis) != model):
        return None
    space = space_of(analysis, first_plan(analysis, settings), settings, score)
    trials, aim = Trials(analysis, space, score, math.inf, {}), math.log(101 - score)
    strength, (fewest, most) = space.strengths_for(analysis, score)[0], space.colours
    while most > 1.15 * fewest + 1:
        middle = trials.run(space.plan(math.sqrt(fewest * most), strength, 0))
        is_met = middle.score >= score and not middle.is_damaged
        fewest, most = (fewest, middle.plan.colors) if is_met else (middle.plan.colors, most)
    trials.done.clear()
    for step in (-0.3, -0.1, 0.0, 0.15, 0.4, 0.8) if not strength else (0.0, 0.4, 0.7, 0.9, 1.2, 1.7):
        colours = min(most * math.exp(step + chance.uniform(-0.06, 0.06)), analysis.histogram.size - 1)
        other = chance.choice(space.strengths) if chance.random() < 0.15 else strength
        trials.run(space.plan(colours, strength, 0))
        for level in (0.1, 0.9, 1.7, 2.6)[: 4 if style else 3]:
            trial = trials.run(
                space.plan(colours, other, math.expm1(level + chance.uniform(0, 0.8 + level / 4)))
            )
            if math.log(101 - trial.score) > aim + 0.2:
                break
    plans, values = surrogate.measured([*trials.done.values()])
    misses = values[:, 0] - aim
    doubts = 0.2 * abs(misses) + [bool(each.is_damaged) for each in trials.done.values()]
    # Many plans are about as good as the best.
    says = np.exp(-20 * (values[:, 1] + doubts - min(values[:, 1] + doubts)))
    landed = np.log(plans[:, 0] * np.exp(2 * misses)).clip(max=math.log(space.colours[1]))
    features = surrogate.features_of(analysis, space, score)
    weight = math.exp(0.3 * values[:, 1].min())  # Large files matter more.
    return Sample(
        features, surrogate.terms_of(plans), values, float(np.average(landed, weights=says)), weight
    )


def regression(terms: list[Floats], features: Floats, targets: list[Floats], weights: Floats) -> Floats:
    """Return (targets, terms, features) coefficients. The ridge pulls those of all features but 1 to zero."""
    scaling = np.diag(1 / np.append(1, features[:, 1:].std(axis=0)))
    scaling[0, 1:] = -features[:, 1:].mean(axis=0) * scaling.diagonal()[1:]
    scales = weights / np.linalg.norm(weights) / np.sqrt([*map(len, terms)])
    rows = np.vstack([np.kron(a, b) * c for a, b, c in zip(terms, features @ scaling, scales, strict=True)])
    wanted = np.vstack([each * scale for each, scale in zip(targets, scales, strict=True)])
    ridge = np.diag(np.tile(np.append(1e-9, np.full(len(scaling) - 1, RIDGE**2)), terms[0].shape[1]))
    fitted = np.linalg.solve(rows.T @ rows + ridge, rows.T @ wanted)
    return fitted.T.reshape(wanted.shape[1], -1, len(scaling)) @ scaling.T


def variogram(samples: list[Sample], trend: Floats) -> Floats:
    """Return the (values, distances, features) logarithms that make the residuals likeliest."""
    from scipy.optimize import minimize

    features = np.array([each.features for each in samples])
    centre, spread = np.append(0, features[:, 1:].mean(axis=0)), np.append(1, features[:, 1:].std(axis=0))
    # Residuals relative to a sample's first have this covariance, for each kind of distance.
    apart = [surrogate.distances(each.terms, each.terms) for each in samples]
    parts = [each[1:, :1] + each[:1, 1:] - each[1:, 1:] for each in apart]
    residuals = [each.values - each.terms @ (trend @ each.features).T for each in samples]
    scaled, shape = (features - centre) / spread, (parts[0].shape[2], len(centre))

    def misfit(flat: Floats, value: int) -> tuple[float, Floats]:
        logs = flat.reshape(shape)
        pull = 20 * logs * (np.arange(shape[1]) > 0) + 0.5 * (logs + 6) * (np.arange(shape[1]) == 0)
        total, gradient = (pull * (logs + 6 * (np.arange(shape[1]) == 0))).sum(), 2 * pull
        for part, residual, own in zip(parts, residuals, scaled, strict=True):
            sizes, steps = np.exp(logs @ own), residual[1:, value] - residual[0, value]
            inverse = np.linalg.inv(part @ sizes + 1e-6 * np.eye(len(steps)))
            solved = inverse @ steps
            # As Student's t, so that a few erratic pictures do not set the scale for all.
            square, freedom = steps @ solved, FREEDOM + len(steps)
            total += freedom * math.log(FREEDOM + square) - np.linalg.slogdet(inverse)[1]
            solved *= math.sqrt(freedom / (FREEDOM + square))
            gradient += np.outer(np.tensordot(inverse - np.outer(solved, solved), part) * sizes, own)
        return total / len(samples), gradient.ravel() / len(samples)

    start = np.zeros(shape)
    start[:, 0] = -6
    found = [minimize(misfit, start.ravel(), (value,), "L-BFGS-B", True, tol=1e-7).x for value in (0, 1)]
    logs = np.reshape(found, (2, *shape)) / spread
    logs[..., 0] -= logs @ centre
    return logs


def fitted(samples: list[Sample]) -> dict[str, list]:
    """A feature that hardly varies, such as the photos' size, gets zeros: it could not be extrapolated."""
    features, weights = (
        np.array([each.features for each in samples]),
        np.array([each.weight for each in samples]),
    )
    used = np.eye(features.shape[1])[np.append(True, features[:, 1:].std(axis=0) > LEAST_SPREAD)]
    samples, features = [each._replace(features=used @ each.features) for each in samples], features @ used.T
    terms = [each.terms - each.terms.mean(axis=0) for each in samples]
    trend = regression(terms, features, [each.values - each.values.mean(axis=0) for each in samples], weights)
    firsts = [np.array([[each.colours]]) for each in samples]
    colours = regression([np.ones((1, 1))] * len(samples), features, firsts, weights)[0, 0]
    parts = {"colours": colours, "trend": trend, "variogram": variogram(samples, trend)}
    return {name: (each @ used).round(4).tolist() for name, each in parts.items()}


def samples_of(model: str, folders: list[str]) -> list[Sample]:
    each, sample = [sorted(Path(folder).glob("*.png")) for folder in folders], partial(sampled, model)
    with ProcessPoolExecutor() as pool:
        if styles := STYLES.get(model):
            paths = [path for files in each for path in files for _ in styles]
            return [*filter(None, pool.map(sample, paths, cycle(PHOTO_QUALITIES), cycle(styles)))]
        paths = [path for files in each for path in files * math.ceil(LEAST_SAMPLES / len(files))]
        return [*filter(None, pool.map(sample, paths, cycle(QUALITIES)))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", choices=(*STYLES, "others"))
    parser.add_argument("folders", nargs="+")
    args, path = parser.parse_args(), Path(surrogate.__file__).with_name("fitted.json")
    models = json.loads(path.read_bytes()) | {args.model: fitted(samples_of(args.model, args.folders))}
    path.write_text(json.dumps(models).replace("], ", "],\n").replace("}, ", "},\n") + "\n")


if __name__ == "__main__":
    main()
