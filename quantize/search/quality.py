"""Finds the smallest file that reaches a perceptual score.

For a number of colours and a strength of dither, the loss that just reaches the score takes about three
tries. A first guess at the other two is right for most photos. Where tries are cheap, as on icons and
screenshots, their neighbours are then tried in ever smaller steps.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from statistics import fmean

from quantize.errors import TargetError
from quantize.result import Result
from quantize.search.trials import Search, Setting, Trial, Trials, judged
from quantize.show.text import size_text

# The palette's share of the shortfall in a first guess. Where loss saves little, as on grey pictures, whose
# rows are filtered, a second guess gives it nearly all.
_PALETTE_SHARE, _ALL_THE_SHORTFALL = 0.55, 0.93
_LOSS_PAYS, _ROOM_FOR_LOSS = 0.85, 1.5
# A shortfall is 100 less the score. It grows about as colours^-_FALL, and by _RISE × loss^_BEND.
_FALL, _RISE, _BEND = 0.4, 3.7, 1.15
_LEAST_LOSS, _MOST_LOSS = 0.005, 40.0
# In motion, loss is also flicker, which no score of single frames sees. So it may be 1 at this shortfall,
# and grows with its square.
_SHORTFALL_FOR_LOSS_IN_MOTION = 21
_MOST_LOSS_IN_MOTION = 6.0  # about that of a coarse score
# Above the score, where a try is as good as another. A sample predicts to about the second.
_CLOSE_ENOUGH, _CLOSE_ENOUGH_IF_SAMPLED = 0.3, 0.9
# By effort: the pixels that all tries together may map, and the fewest and most tries.
_BUDGETS = {"fast": (0, 4, 4), "normal": (1_500_000, 6, 36), "best": (20_000_000, 12, 80)}
# On flat artwork a try costs little, and the first guess is least sure. It gets this many times the tries.
_TIMES_IF_FLAT = 4
# A first guess that keeps more than this share of the colours keeps them all, and saves building a palette.
_WORTH_A_NEW_PALETTE = 0.6
# Below this score, entries are so far apart that dither at full strength may do better.
_COARSE_SCORE = 50
_HALVINGS_FOR_SIZE, _ROUNDS_FOR_SIZE = 7, 8
# Unless its frames' scores are this even, each is weighted by its shortfall to one of these powers.
_EVEN_ENOUGH, _FAVOURS = 4, (0.5, 1, 2)


def meet_quality(
    search: Search, quality: tuple[float, float], max_size: int | None, effort: str, name: str
) -> Result:
    """Return the smallest result that scores `quality[1]`, or else the best. All are within `max_size`."""
    least, wanted = quality
    limit = max_size or math.inf

    def rank(trial: Trial) -> tuple[float, ...]:
        return max(trial.size, limit) if max_size else 0, -min(trial.score, wanted), trial.size

    _even_out_frames(search)
    trials = Trials(search, rank, has_true_sizes=max_size is not None)
    pixels, fewest, most = _BUDGETS[effort]
    tries = min(
        round(max(pixels / search.pixels, fewest * (1 + (_TIMES_IF_FLAT - 1) * search.flat_share))), most
    )
    if search.sample_score:
        tries = 1  # The first guess is as good as any.
    if _Climb(search, trials, wanted).run(tries).size > limit:
        _fit(search, trials, wanted, limit, min(tries, 2 * fewest))
    assert trials.best
    best, result = trials.best
    if best.size > limit:
        raise TargetError(
            f"{name}: --max-size {size_text(limit)} is out of reach; the closest is {best.size:,} bytes",
            best.size,
        )
    score = judged(search.scores(result)) if search.second_scores else best.score
    if score >= wanted:
        return result
    missed = least if score < least else wanted
    # Rounded as the summary has it, unless that would seem to be enough.
    reached = f"{score:.1f}" if round(score, 1) < missed else f"{math.floor(score * 100) / 100:.2f}"
    reached += " as its worst frame counts" * (score != result.ssimulacra2)
    is_held_back = any(trial.score > best.score for trial in trials.done.values())
    within = f" within {size_text(limit)}" if max_size and is_held_back else ""
    message = f"{name}: --quality {missed:g} is out of reach{within}; the best found scores {reached}"
    if score < least:
        raise TargetError(message, score)
    return replace(result, warnings=(*result.warnings, message))


def _even_out_frames(search: Search) -> None:
    """One palette serves some scenes far worse than others. Give those more say, and less loss."""
    if (favour := search.favour_frames) is None:
        return
    plain = search.counts[-1], 0, 0
    scores = search.scores(search.attempt(*plain))
    if fmean(scores) - min(scores) < _EVEN_ENOUGH:
        return
    # The stronger favour may cost the mean more than it gains the worst frame.
    options = [[(101 - score) ** power for score in scores] for power in _FAVOURS]

    def outcome(weights: list[float]) -> float:
        favour(weights)
        return judged(search.scores(search.attempt(*plain)))

    best = max(options, key=outcome)
    if best is not options[-1]:
        favour(best)


def _fit(search: Search, trials: Trials, wanted: float, limit: float, tries: int) -> None:
    """Try for the best score within a size that the wanted score exceeds."""
    least = Setting(
        search.counts[0], 0 if search.is_strength_free else search.strength, _loss_at_most(search)
    )
    if trials.run(least).size > limit or _close_in(search, trials, wanted, limit, tries):
        return
    # Where loss has stopped paying, size no longer follows the score. What is left is colours and dither.
    for share in (1, 0.5, 0) if search.is_strength_free else (1,):
        _most_colours_within(search, trials, share * search.strength, limit)


def _close_in(search: Search, trials: Trials, wanted: float, limit: float, tries: int) -> bool:
    """Lower the score that is aimed for until the file fits. Return whether one comes close to the limit."""
    low, high = max(1.0, 100 - wanted), math.inf
    for _ in range(_ROUNDS_FOR_SIZE):
        if high == math.inf and low >= 100 - _COARSE_SCORE:
            break
        shortfall = 2 * low if high == math.inf else math.sqrt(low * high)
        size = _Climb(search, trials, 100 - shortfall).run(tries).size
        if 0.98 * limit < size <= limit:
            return True
        low, high = (shortfall, high) if size > limit else (low, shortfall)
    return False


def _most_colours_within(search: Search, trials: Trials, strength: float, limit: float) -> None:
    low, high = search.counts[0] - 0.4, search.counts[-1] + 0.4
    lossy = _MOST_LOSS_IN_MOTION if search.is_animated and search.lossy is None else _loss_at_most(search)
    for _ in range(_HALVINGS_FOR_SIZE):
        middle = math.sqrt(low * high)
        fits = trials.run(Setting(round(middle), strength, lossy)).size <= limit
        low, high = (middle, high) if fits else (low, middle)


def _loss_at_most(search: Search) -> float:
    return _MOST_LOSS if search.lossy is None else search.lossy


class _Climb:
    """One search for one score."""

    def __init__(self, search: Search, trials: Trials, score: float) -> None:
        self._search, self._trials, self._score = search, trials, score
        self._rise, self._met = _RISE, dict[tuple[int, float], Trial]()
        in_motion = ((100 - score) / _SHORTFALL_FOR_LOSS_IN_MOTION) ** 2
        self._limit = round(min(in_motion, _MOST_LOSS), 4) if search.is_animated else _MOST_LOSS

    def run(self, tries: int) -> Trial:
        """Return the smallest trial that reaches the score, or else the one that comes closest."""
        last = len(self._trials.done) + tries
        best = self._first()
        for step in (2, 2**0.5, 2**0.25, 2**0.125):
            has_moved = True
            while has_moved:
                has_moved = False
                for colours, strength in self._around(best.setting, step):
                    if len(self._trials.done) + 2 > last:
                        return best
                    if self._rank(trial := self._meet(colours, strength, best)) < self._rank(best):
                        best, has_moved = trial, True
                        break
        return best

    def _rank(self, trial: Trial) -> tuple[float, float]:
        return -min(trial.score, self._score), trial.size

    def _first(self) -> Trial:
        search = self._search
        best = self._plain(search.counts[-1], search.strength)
        # A photo large enough to sample scores higher with dither.
        if search.is_strength_free and (search.sample_score is None or best.score < self._score):
            best = max(best, self._plain(search.counts[-1], 0), key=lambda trial: trial.score)
        if search.is_strength_free and best.score < min(self._score, _COARSE_SCORE):
            best = max(best, self._plain(search.counts[-1], 1), key=lambda trial: trial.score)
        if best.score < self._score:
            return best
        if search.lossy is not None:
            return self._guess(best, _ALL_THE_SHORTFALL)
        trial = self._guess(best, _PALETTE_SHARE)
        if trial.size < _LOSS_PAYS * best.size or best.score < self._score + _ROOM_FOR_LOSS:
            return trial
        return min(trial, self._guess(best, _ALL_THE_SHORTFALL), key=self._rank)

    def _guess(self, finest: Trial, share: float) -> Trial:
        """Leave the palette this share of the shortfall that is allowed, and the loss the rest."""
        most, strength, _ = finest.setting
        ratio = max(100 - finest.score, 1) / (share * max(100 - self._score, 1))
        colours = self._within_range(most * max(ratio ** (1 / _FALL), 1 / 16))
        if colours > _WORTH_A_NEW_PALETTE * most and share < _ALL_THE_SHORTFALL:
            colours = most
        while (trial := self._meet(colours, strength, None)).score < self._score:
            colours = self._within_range(colours * 1.3 + 1)
        return trial

    def _within_range(self, colours: float) -> int:
        counts = self._search.counts
        return min(max(round(colours), counts[0]), counts[-1])

    def _around(self, setting: Setting, step: float) -> Iterator[tuple[int, float]]:
        search = self._search
        if search.is_strength_free and step > 1.3:
            others = (0, search.strength / 2, search.strength)
            yield from ((setting.colours, strength) for strength in others if strength != setting.strength)
        for colours in (setting.colours / step, setting.colours * step):
            yield self._within_range(colours), setting.strength

    def _plain(self, colours: int, strength: float) -> Trial:
        return self._trials.run(Setting(colours, strength, self._search.lossy or 0.0))

    def _meet(self, colours: int, strength: float, rival: Trial | None) -> Trial:
        """Return the trial of the most loss that reaches the score, or one that shows that none will win."""
        if (colours, strength) not in self._met:
            if colours < self._search.counts[-1] and not self._search.keeps_details(colours):
                self._met[colours, strength] = Trial(Setting(colours, strength, 0), -math.inf, 0)
            else:
                self._met[colours, strength] = self._most_loss(self._plain(colours, strength), rival)
        return self._met[colours, strength]

    def _learn_rise_from_sample(self, plain: Setting, allowed: float) -> None:
        if (sample_score := self._search.sample_score) is None:
            return
        lossless = sample_score(*plain)
        for _ in range(3):
            lossy = min((allowed / self._rise) ** (1 / _BEND), _MOST_LOSS)
            fall = lossless - sample_score(*plain._replace(lossy=lossy))
            self._rise = max(fall / lossy**_BEND, self._rise / 8)
            if 2 / 3 < fall / allowed < 3 / 2:
                return

    def _most_loss(self, plain: Trial, rival: Trial | None) -> Trial:
        """Use the secant method, on an axis along which the score falls about evenly."""
        if plain.score < self._score or self._search.lossy is not None:
            return plain
        close = _CLOSE_ENOUGH_IF_SAMPLED if self._search.sample_score else _CLOSE_ENOUGH
        good, bad, aim = plain, None, self._score + 0.4 * close
        if plain.score > self._score + close:
            self._learn_rise_from_sample(plain.setting, plain.score - aim)
        for tried in range(6):
            slack = good.score - self._score
            if slack <= max(close, _CLOSE_ENOUGH * (tried - 1)) or good.setting.lossy >= self._limit:
                break
            start = good.setting.lossy**_BEND
            slope = (
                self._rise if bad is None else (good.score - bad.score) / (bad.setting.lossy**_BEND - start)
            )
            lossy = min(round((start + (good.score - aim) / slope) ** (1 / _BEND), 4), self._limit)
            if lossy < _LEAST_LOSS:
                break
            trial = self._trials.run(plain.setting._replace(lossy=lossy))
            if trial.score < self._score:
                bad = trial
                if rival and trial.size >= rival.size:
                    break
            else:
                good = trial
            self._rise = max((plain.score - trial.score) / max(lossy, 1e-4) ** _BEND, self._rise / 8)
        return min(good, plain, key=lambda trial: trial.size)
