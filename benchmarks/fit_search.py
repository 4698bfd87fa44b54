"""Fits the constants of the search for a quality, and prints them for `search/space.py` and `optimiser.py`.

    python -m benchmarks.fit_search FOLDER...

It searches a sample of each folder at the best effort, and regresses the winners on the pictures' features.
The constants in the source come from the folders that docs/benchmarks.md lists as tuned on.
"""

import math
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import combinations, cycle
from pathlib import Path
from typing import NamedTuple

import numpy as np

from quantize.options.checking import settings_of
from quantize.search.optimiser import Optimiser
from quantize.search.space import features_of, space_of
from quantize.search.trials import Goal, Trial, Trials
from quantize.stages.analysis import analyse
from quantize.stages.loading import load
from quantize.stages.planning import first_plan

QUALITIES = 80, 88, 70, 84, 91, 60, 76
MOST_FILES, MOST_PIXELS, TRIES, TRIES_FOR_A_PHOTO = 80, 700_000, 32, 14


class Search(NamedTuple):
    features: list[float]
    is_photo: bool
    winner: Trial
    share: float
    trials: list[Trial]


def searched(path: Path, score: float) -> Search | None:
    settings = settings_of({"quality": score, "threads": 1})
    analysis = analyse(load(path, settings), settings, 1)
    if analysis.picture.pixels[..., 0].size > MOST_PIXELS or analysis.histogram.size < 8:
        return None
    space = space_of(analysis, first_plan(analysis, settings), settings, score)
    space = space._replace(strengths=(space.guess(analysis, score).strength,))
    trials = Trials(analysis, space, Goal(score, math.inf), {})
    Optimiser(trials, TRIES_FOR_A_PHOTO if analysis.is_photo else TRIES).run()
    good = [trial for trial in trials.done.values() if trial.score >= score and not trial.is_damaged]

    if not good or (winner := min(good, key=lambda trial: trial.size)).score == 100:
        return None
    plain = trials.run(space.plan(winner.plan.colors, winner.plan.dither_strength, 0))
    share = math.log((100 - winner.score) / max(100 - plain.score, 1))
    return Search(
        features_of(analysis, space.plan(256, space.strengths[0], 1), score),
        analysis.is_photo,
        winner,
        min(share, 1),
        [*trials.done.values()],
    )


def guess_of(search: Search) -> list[float]:
    plan = search.winner.plan
    return [math.log(plan.colors), math.log1p(plan.lossy.amount), search.share]


def slopes(searches: list[Search], same: str, position: Callable[[Trial], float]) -> Iterator[float]:
    """Yield how the shortfall changes between trials near a winner that have the `same` option."""
    for search in searches:
        near = [
            trial
            for trial in search.trials
            if abs(trial.score - search.winner.score) < 4 and trial.score < 99
        ]
        for first, second in combinations(near, 2):
            is_pair = all(
                getattr(first.plan, name) == getattr(second.plan, name) for name in (same, "dither_strength")
            )
            if is_pair and abs(step := position(first) - position(second)) > 0.03:
                yield math.log((100 - first.score) / (100 - second.score)) / step


def main() -> None:
    folders = [sorted(Path(folder).glob("*.png")) for folder in sys.argv[1:]]
    paths = [path for files in folders for path in files[1 :: max(2, len(files) // MOST_FILES)]]
    with ProcessPoolExecutor() as pool:
        searches = list(filter(None, pool.map(searched, paths, cycle(QUALITIES))))
    features, targets = np.array([each.features for each in searches]), np.array([*map(guess_of, searches)])
    weights = np.array([[search.winner.size**0.3] for search in searches])  # Large files matter more.
    fitted = np.linalg.lstsq(features * weights, targets * weights)[0]
    print(f"{len(searches)} pictures; residuals {(features @ fitted - targets).std(axis=0).round(2)}")
    print("_FIRST_GUESS =", fitted.T.round(3).tolist())
    photos = [search for search in searches if search.is_photo]  # Only there does the loss never run out.
    for name, among, same, position in (
        ("_BY_COLOURS", searches, "lossy", lambda trial: -math.log(trial.plan.colors)),
        ("_BY_LOSS", photos, "colors", lambda trial: math.log1p(trial.plan.lossy.amount)),
        ("_BY_SIZE", searches, "lossy", lambda trial: -math.log(trial.size)),
    ):
        print(f"{name} = {np.median(list(slopes(among, same, position))):.2f}")


if __name__ == "__main__":
    main()
