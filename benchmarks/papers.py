"""Repeats the papers' experiments and writes docs/papers.md, with our results beside theirs.

    python -m benchmarks.papers [FOLDER_OF_PHOTOS] [--documents FOLDER] [--called "the Kodak photos"]

Every figure and verdict on the page is computed here.
"""

import argparse
import math
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageOps
from scipy.io import loadmat
from scipy.sparse import csr_array
from sklearn.datasets import load_digits, load_iris
from sklearn.preprocessing import normalize

import quantize
from quantize.palette.steps.clusters import Batch
from quantize.palette.steps.divisive import Tree
from quantize.palette.steps.two_means import two_means
from quantize.picture import Bytes
from quantize.points.cloud import Floats, Points

ROOT = Path(__file__).parents[1]
SIDE = 256

SEVEN_METHODS = ("pddp", "bkdp", "fcdc", "kmeans", "pddp+kmeans", "bkdp+kmeans", "fcdc+kmeans")
# Fang and Saad, Table 8: RMSE, in thousandths of the full scale.
FCDC_COLOURS = {
    4: {"shadows": (93, 91, 91, 85, 85, 85, 85), "pumpkins": (95, 95, 95, 95, 95, 95, 95)},
    16: {"shadows": (47, 45, 46, 42, 42, 42, 42), "pumpkins": (53, 53, 53, 50, 50, 50, 50)},
    64: {"shadows": (27, 26, 27, 25, 24, 24, 24), "pumpkins": (30, 30, 30, 28, 28, 28, 28)},
}
# Fang and Saad, Table 5.
FCDC_DIGITS = {
    "Total entropy": (1.887, 1.586, 1.498, 1.312, 1.423, 1.308, 1.082),
    "Clustering error, %": (53.59, 46.67, 38.72, 36.15, 46.67, 36.92, 30.26),
    "Relative quantization error, %": (40.30, 39.25, 39.42, 37.87, 37.82, 37.88, 37.41),
}
# Fang and Saad, Table 7: total entropy.
FCDC_DOCUMENTS = {
    8: (1.236, 1.132, 0.953, 1.405, 1.005, 1.015, 0.795),
    10: (0.993, 0.883, 0.716, 1.205, 0.638, 0.685, 0.574),
    16: (0.690, 0.655, 0.492, 1.251, 0.655, 0.660, 0.436),
    32: (0.513, 0.512, 0.392, 0.656, 0.513, 0.512, 0.392),
}
# Each collection's file, and the names in it of the words' weights and of the topics.
COLLECTIONS = {"Classic3": ("classic3.mat", "A", "labels"), "CSTR": ("cstr.mat", "fea", "gnd")}
# Wu and Witten, Table 1: the errors of mean-split, the k-d tree and k-means on six pictures.
MEAN_SPLIT_ERRORS = {
    64: [
        (5.49, 2.85, 9.03, 8.68, 10.11, 10.68),
        (8.04, 6.26, 9.76, 10.87, 12.96, 12.63),
        (4.24, 2.29, 7.12, 6.37, 7.71, 8.59),
    ],
    256: [
        (2.78, 1.32, 5.33, 4.78, 6.16, 6.75),
        (4.47, 2.71, 6.12, 6.21, 7.35, 7.73),
        (2.27, 1.18, 4.24, 3.71, 4.86, 5.50),
    ],
}
# Kruengkrai, Sornlertlamvanich and Isahara, Table 1.
RPDDP_IRIS = [[50, 0, 0], [0, 43, 1], [0, 2, 30], [0, 5, 19]]
DRAWS = 20


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def verdict(holds: object) -> str:
    return "**Agrees.**" if holds else "**Does not agree.**"


def square_photos(folder: Path) -> list[Bytes]:
    """Return the middle of each opaque picture in the folder, reduced to the papers' size."""
    photos = []
    for path in sorted(folder.glob("*")):
        if path.suffix.lower() in (".png", ".jpg", ".jpeg"):
            with Image.open(path) as image:
                if not image.has_transparency_data:
                    photos.append(np.array(ImageOps.fit(image.convert("RGB"), (SIDE, SIDE))))
    return photos


def fcdc_colours(photos: Sequence[Bytes]) -> str:
    def rmse(photo: Bytes, k: int, method: str) -> float:
        return math.sqrt(quantize.cluster(photo.reshape(-1, 3), k, method=method).error / photo.size) / 255

    ours = {
        k: [np.mean([rmse(p, k, method) for p in photos]) for method in SEVEN_METHODS] for k in FCDC_COLOURS
    }
    rows: list[list[object]] = []
    for k, published in FCDC_COLOURS.items():
        rows += [[k, f"paper, {name}", *(f"{e / 1000:.3f}" for e in row)] for name, row in published.items()]
        rows.append([k, "**ours**", *(f"**{error:.4f}**" for error in ours[k])])
    divisive, refined = np.hsplit(np.array(list(ours.values())), [3])
    spread = (divisive.max(axis=1) / divisive.min(axis=1) - 1).max()
    gains = 1 - refined[:, 1:] / divisive
    return f"""## Seven methods on photos

Fang and Saad, Table 8. Each pixel is replaced by the mean of its own cluster, and RMSE is on a scale of
0 to 1. Our rows are means over the photos.

{table(["K", "Photos", *(f"`{method}`" for method in SEVEN_METHODS)], rows)}

- The paper finds no significant difference between PDDP, BKDP and FCDC; in its table they are within 5%.
  {verdict(spread < 0.05)} Ours are within {spread:.1%}.
- It finds k-means better than all three. {verdict((refined.max(axis=1) < divisive.min(axis=1)).all())}
  Adding k-means lowers the error by {gains.min():.1%} to {gains.max():.1%}; in the paper, by 0% to 11%."""


def mean_split(photos: Sequence[Bytes]) -> str:
    methods = ("mean-split", "median-cut", "kmeans")
    rows, excesses, wins = [], [], 0
    for k, published in MEAN_SPLIT_ERRORS.items():
        ours = np.array([[quantize.quantize(p, k, method=m).rmse for p in photos] for m in methods])
        for source, errors in (("paper", np.array(published)), ("**ours**", ours)):
            split, tree, kmeans = errors
            below = f"{(split < tree).sum()} of {len(split)}"
            ratios = (f"{np.mean(split / other) - 1:+.0%}" for other in (tree, kmeans))
            rows.append([k, source, *(f"{error:.2f}" for error in errors.mean(axis=1)), below, *ratios])
        excesses.append(np.mean(ours[0] / ours[2]) - 1)
        wins += (ours[0] < ours[1]).sum()
    header = ["K", "", *(f"`{m}`" for m in methods), "Below the k-d tree", "Against it", "Against k-means"]
    return f"""## Mean-split against the k-d tree and k-means

Wu and Witten, Table 1. Each pixel gets its nearest colour. The paper gives a "standard deviation of error
per pixel" and we give RMSE, both on a scale of 0 to 255, so compare the ratios rather than the errors.

{table(header, rows)}

- The paper's mean-split always beats the k-d tree. {verdict(wins == 2 * len(photos))}
  Ours does in {wins} of {2 * len(photos)} runs.
- Its error is about 25–30% above k-means'. {verdict(all(0.2 <= excess <= 0.35 for excess in excesses))}
  Ours differs from k-means' by {excesses[0]:+.0%} at K=64 and {excesses[1]:+.0%} at K=256.

Two things may explain a smaller gap. Our mean-split makes its last cuts by 2-means, which the paper suggests
but its listing omits. Our k-means starts from random pixels, which is a poor start at large K."""


def unit_iris() -> tuple[Floats, NDArray[np.intp]]:
    """Return the flowers, scaled to unit length, and their species."""
    rows, species = load_iris(return_X_y=True)
    return rows / np.linalg.norm(rows, axis=1, keepdims=True), species


def five_gaussians(seed: int) -> tuple[Floats, NDArray[np.intp]]:
    """Return a stand-in for the 8D5K set, and each point's Gaussian."""
    random, truth = np.random.default_rng(seed), np.arange(5).repeat(200)
    return random.uniform(size=(5, 8))[truth] + random.normal(0, 0.1, (len(truth), 8)), truth


def rpddp() -> str:
    flowers, species = unit_iris()
    labels = quantize.cluster(flowers, "auto", method="rpddp").labels
    ours = [np.bincount(species[labels == label], minlength=3).tolist() for label in np.unique(labels)]
    rows = [
        [source, len(found), "; ".join("/".join(map(str, row)) for row in found), 150 - sum(map(max, found))]
        for source, found in (("paper", RPDDP_IRIS), ("**ours**", sorted(ours, reverse=True)))
    ]
    agrees = len(ours) == 4 and [50, 0, 0] in ours and 150 - sum(map(max, ours)) <= 8
    unscaled = len(quantize.cluster(load_iris().data, "auto", method="rpddp").centers)
    counts = [
        len(quantize.cluster(five_gaussians(s)[0], "auto", method="rpddp").centers) for s in range(DRAWS)
    ]
    return f"""## rPDDP finds the number of clusters

Kruengkrai, Sornlertlamvanich and Isahara, Table 1 and Figure 10.

{table(["Iris", "Clusters", "Setosa/versicolor/virginica in each", "Misplaced"], rows)}

- The paper finds 4 clusters, with setosa alone and 8 flowers misplaced. {verdict(agrees)}
  We scale each row to unit length, which the paper does not mention; unscaled, we find {unscaled} clusters.
- It finds 5 clusters in five 8-D Gaussians of 200 points each. {verdict(counts.count(5) >= 0.9 * DRAWS)}
  We find 5 in {counts.count(5)} of {DRAWS} draws. These are our own draws, not the paper's 8D5K file: centres
  uniform in the unit cube, and a standard deviation of 0.1."""


def ellipse(a: float, size: int = 40_000) -> Floats:
    """Return points that evenly fill the ellipse with semi-axes a and 1, as seeds fill a sunflower."""
    seeds = np.arange(size) + 0.5
    radii, angles = np.sqrt(seeds / size), seeds * math.pi * (3 - math.sqrt(5))
    return np.column_stack([a * radii * np.cos(angles), radii * np.sin(angles)])


def angle_of_cut(centres: Floats) -> float:
    """Return the angle from the first axis to the line halfway between two centres."""
    across, up = centres[1] - centres[0]
    return math.atan(-across / up)


def cut_angles(rows: Floats, start: float, steps: int) -> list[float]:
    """Return the starting angle of a cut through the origin, and its angle after each pass of 2-means."""
    points = Points(np.ascontiguousarray(rows.T, np.float32), np.ones(len(rows)))
    beyond, angles = rows @ [-math.sin(start), math.cos(start)] > 0, [start]
    for _ in range(steps):
        angles.append(angle_of_cut(points.means(beyond.astype(np.intp), 2)[0]))
        beyond = two_means(Batch([Tree(points).root]), beyond, passes=1)
    return angles


def bisecting_kmeans(a: float = 0.6, steps: int = 7) -> str:
    rows = ellipse(a)
    ours = np.degrees(cut_angles(rows, math.radians(80), steps))
    predicted = np.degrees(np.arctan(a ** (2 * np.arange(steps + 1)) * math.tan(math.radians(80))))
    lines = [[name, *(f"{x:.2f}°" for x in row)] for name, row in (("Eq. 6", predicted), ("**ours**", ours))]
    gap = np.abs(ours - predicted).max()
    pddp = angle_of_cut(quantize.cluster(rows, 2, method="pddp").centers)
    ends = [quantize.cluster(rows, 2, method="bkdp", param={"start": "random"}, seed=s) for s in range(DRAWS)]
    furthest = math.degrees(max(abs(angle_of_cut(end.centers) - pddp) for end in ends))
    return f"""## Bisecting k-means on an ellipse

Savaresi and Boley, Eq. 6 and Propositions 1 and 2, on {len(rows):,} points that evenly fill an ellipse
with semi-axes a = {a} and 1.

{table(["Pass", *map(str, range(steps + 1))], lines)}

- The cut's angle follows α′ = atan(a² tan α). {verdict(gap < 0.5)} The largest difference is {gap:.2f}°.
- It ends at PDDP's cut. {verdict(furthest < 0.5)}
  {DRAWS} random starts all end within {furthest:.2f}° of it."""


def digits() -> str:
    images, classes = load_digits(return_X_y=True)

    def scores(method: str, seed: int) -> tuple[float, float, float]:
        param = {"move_margin": 0.4} if method.startswith("fcdc") else {}
        labels = quantize.cluster(images, 10, method=method, param=param, seed=seed).labels
        return (
            quantize.total_entropy(labels, classes),
            100 * quantize.clustering_error(labels, classes),
            100 * quantize.relative_quantization_error(images, labels, centered=False),
        )

    ours = np.transpose(
        [np.mean([scores(m, s) for s in range(DRAWS if m == "kmeans" else 1)], axis=0) for m in SEVEN_METHODS]
    )
    rows = []
    for (measure, published), found in zip(FCDC_DIGITS.items(), ours, strict=True):
        rows.append([measure, "paper", *(f"{value:.2f}" for value in published)])
        rows.append(["", "**ours**", *(f"**{value:.2f}**" for value in found)])
    entropies = ours[0]
    pddp, bkdp, fcdc = entropies[:3]
    return f"""## Handwritten digits

Fang and Saad, Table 5, **on other data**: they cluster 390 binary images of 20×16, and we the
{len(images):,} grey images of 8×8 that come with scikit-learn (E. Alpaydin's, from the UCI repository).
So only the order of the methods can be compared. K is 10, FCDC's `move_margin` is the paper's 0.4, and
`kmeans` is the mean of {DRAWS} starts. The relative error is taken about the origin, as the paper's
figures imply.

{table(["Measure", "", *(f"`{method}`" for method in SEVEN_METHODS)], rows)}

- BKDP and FCDC have less entropy than PDDP. {verdict(max(bkdp, fcdc) < pddp)}
- FCDC has less than BKDP. {verdict(fcdc < bkdp)}
- k-means improves all three. {verdict((entropies[4:] < entropies[:3]).all())}
- FCDC with k-means is the best of the seven. {verdict(entropies.argmin() == 6)}
  Our best is `{SEVEN_METHODS[entropies.argmin()]}`."""


def documents(folder: Path) -> str:
    found, sizes = {"paper, J1": np.array(list(FCDC_DOCUMENTS.values()))}, []
    for name, (file, words, classes) in COLLECTIONS.items():
        stored = loadmat(folder / file)
        rows, topics = normalize(csr_array(stored[words])), stored[classes].ravel()
        found[name] = np.array([[entropy(rows, topics, k, m) for m in SEVEN_METHODS] for k in FCDC_DOCUMENTS])
        sizes.append(
            f"{name} ({rows.shape[0]:,} abstracts, {rows.shape[1]:,} words, {len(set(topics))} topics)"
        )
    lines = [
        [k, name, *(f"{value:.3f}" for value in entropies[row])]
        for row, k in enumerate(FCDC_DOCUMENTS)
        for name, entropies in found.items()
    ]
    lines = [
        line if line[1] not in COLLECTIONS else [line[0], *(f"**{x}**" for x in line[1:])] for line in lines
    ]

    def claim(text: str, holds: Callable[[Floats], NDArray[np.bool_]]) -> str:
        counts = {name: int(holds(found[name]).sum()) for name in COLLECTIONS}
        where = " and ".join(f"{count} on {name}" for name, count in counts.items())
        agrees = verdict(min(counts.values()) == len(FCDC_DOCUMENTS))
        return f"- {text} {agrees}\n  Of the {len(FCDC_DOCUMENTS)} values of K, that holds at {where}."

    claims = [
        claim("BKDP has less entropy than PDDP.", lambda e: e[:, 1] < e[:, 0]),
        claim("FCDC has less than PDDP.", lambda e: e[:, 2] < e[:, 0]),
        claim("FCDC has less than BKDP.", lambda e: e[:, 2] < e[:, 1]),
        claim("All three start k-means better than chance does.", lambda e: e[:, 4:].max(axis=1) < e[:, 3]),
        claim("FCDC starts it best.", lambda e: e[:, 6] <= e[:, 4:6].min(axis=1)),
    ]
    return f"""## Documents

Fang and Saad, Table 7, **on other data**: they cluster Boley's J1 (185 documents, 10,536 words, 10 topics),
and we {" and ".join(sizes)},
as the coclust project distributes them. So only the order of the methods can be compared. The figures are
total entropy. Rows are sparse and of unit length, FCDC's `move_margin` is the paper's 0.1, and `kmeans` is
the mean of {DRAWS} starts.

{table(["K", "Documents", *(f"`{method}`" for method in SEVEN_METHODS)], lines)}

""" + "\n".join(claims)


def entropy(rows: csr_array, topics: NDArray[np.integer], k: int, method: str) -> float:
    runs = [
        quantize.cluster(rows, k, method=method, seed=s) for s in range(DRAWS if method == "kmeans" else 1)
    ]
    return float(np.mean([quantize.total_entropy(run.labels, topics) for run in runs]))


def page(photos: Sequence[Bytes], called: str, collections: Path | None) -> str:
    introduction = f"""# The papers' results, repeated

Experiments from the papers behind the [methods](methods.md), with our results beside the published ones.
We do not have the papers' pictures. Ours are {called}: {len(photos)} of them, each cropped to a square and
reduced to {SIDE}×{SIDE}. Times are left out, since the papers' machines are decades old.

This command writes the whole page, and needs the `bench` extra. The documents are `classic3.mat` and
`cstr.mat`; without their folder, that section is left out.

```text
python -m benchmarks.papers FOLDER_OF_PHOTOS --documents FOLDER --called "{called}"
```"""
    sections = [introduction, fcdc_colours(photos), mean_split(photos), rpddp(), bisecting_kmeans(), digits()]
    if collections:
        sections.append(documents(collections))
    return "\n\n".join(sections) + "\n"


def main() -> None:
    parser = argparse.ArgumentParser(description="Repeat the papers' experiments and write docs/papers.md.")
    parser.add_argument("folder", nargs="?", type=Path, default=ROOT / "sample_images")
    parser.add_argument("--documents", type=Path, help="the folder of classic3.mat and cstr.mat")
    parser.add_argument("--called", help="what the page calls the photos; by default, after their folder")
    parser.add_argument("-o", "--output", type=Path, default=ROOT / "docs" / "papers.md")
    arguments = parser.parse_args()
    photos = square_photos(arguments.folder)
    if not photos:
        parser.error(f"{arguments.folder} holds no opaque PNG or JPEG")
    for file, _, _ in COLLECTIONS.values():
        if arguments.documents and not (arguments.documents / file).is_file():
            parser.error(f"{arguments.documents} holds no {file}")
    name = arguments.folder.resolve().name.removesuffix("_images")
    called = arguments.called or f"the {'Kodak' if name == 'kodak' else name} photos"
    arguments.output.write_text(page(photos, called, arguments.documents), encoding="utf-8")
    print(f"wrote {arguments.output}")


if __name__ == "__main__":
    main()
