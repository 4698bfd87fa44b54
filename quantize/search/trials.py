"""Tries ways to map a picture, and remembers the best so far by each measure."""

from collections.abc import Callable
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

from quantize.io.formats import format_named
from quantize.io.write.writer import encode
from quantize.result import Result

# An animation is judged by its mean score, but as no more than this above its worst frame.
_WORST_FRAME_BELOW = 9
_QUICK_LEVEL = 6


class Search(NamedTuple):
    """A picture, as a search sees it."""

    attempt: Callable[[int, float, float], Result]  # colours, dither strength and loss
    scores: Callable[[Result], list[float]]  # of each frame
    second_scores: Callable[[Result], list[float]] | None  # must pass too, where the first can be fooled
    sample_score: Callable[[int, float, float], float] | None
    keeps_details: Callable[[int], bool]
    favour_frames: Callable[[list[float]], None] | None
    counts: range
    strength: float
    is_strength_free: bool
    lossy: float | None  # None if it is free
    is_animated: bool
    pixels: int
    flat_share: float


class Setting(NamedTuple):
    colours: int
    strength: float
    lossy: float


class Trial(NamedTuple):
    setting: Setting
    score: float
    size: int


def judged(scores: list[float]) -> float:
    return min(fmean(scores), min(scores) + _WORST_FRAME_BELOW)


class Trials:
    """Holds the pixels of only the trial that `rank` puts first. The others are quick to make again."""

    def __init__(
        self, search: Search, rank: Callable[[Trial], tuple[float, ...]], has_true_sizes: bool
    ) -> None:
        self._search, self._rank, self._has_true_sizes = search, rank, has_true_sizes
        self.done: dict[Setting, Trial] = {}
        self.best: tuple[Trial, Result] | None = None

    def run(self, setting: Setting) -> Trial:
        if setting not in self.done:
            result = self._search.attempt(*setting)
            scores = self._search.scores(result)
            second = self._search.second_scores(result) if self._search.second_scores else scores
            score = min(judged(scores), judged(second))
            trial = self.done[setting] = Trial(setting, score, self._size(result))
            if self.best is None or self._rank(trial) < self._rank(self.best[0]):
                self.best = trial, replace(result, ssimulacra2=fmean(scores))
        return self.done[setting]

    def _size(self, result: Result) -> int:
        if self._has_true_sizes:
            return len(result.to_bytes())
        settings = result._settings
        return len(
            encode(
                result._indexed(),
                format_named(settings.format or "png"),
                level=_QUICK_LEVEL,
                threads=settings.threads,
            )
        )
