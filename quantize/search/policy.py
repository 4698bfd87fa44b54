"""How much the search gambles, and when it stops. Both depend on how long a try takes."""

from typing import NamedTuple

from quantize.stages.analysis import Analysis

# A try must save these bytes, and this share of the size. See benchmarks/fit_constants.py.
_BYTES, _SHARE = 18, 0.013
# That share is less for a picture that is smaller or flatter than this, and so quicker.
_BUSY_PIXELS, _BUSY_SHARE = 90_000, 0.4
# A try skips flat areas, so it is cheap for its size on a wide flat picture. Beyond about this many flat
# pixels, the saving that it must bring falls in step with them, down to this share of the usual one.
_WIDE_FLAT, _LEAST_IF_FLAT = 80_000, 0.2
_BY_EFFORT, _FOR_A_SIZE, _LONG_ON_A_PHOTO = {"fast": 3, "normal": 1, "best": 0.01}, 0.12, 0.3
_MOST_GROWTH = 7  # of the share with the tries, so that a large saving is always worth another
# A photo needs more tries to find its colours if it has few, or below this score. A large one gets none.
_FINE_SCORE, _LARGE = 65, 2_000_000


class Policy(NamedTuple):
    busy: float  # from 0 to 1
    haste: float
    is_long: bool = False  # whether it varies the dither too
    is_slow: bool = False  # whether it plays safe, and stops soon
    caution: tuple[float, float] = (0.3, 0.1)  # the shares of the deviations that it allows for
    regret: float = 0.008  # the share of the size that a miss costs, times the tries so far
    new_palette: float = 0  # the share of the size that another palette must save

    def least_gain(self, size: int, tries: int) -> float:
        """Return the share of the size that another try must be expected to save."""
        growth = min(tries**3 / 3 if self.is_slow else 1 + tries, _MOST_GROWTH)
        return (_BYTES / size + _SHARE * self.busy) * self.haste * growth


def policy_for(analysis: Analysis, effort: str, score: float, has_limit: bool) -> Policy:
    pixels, unflat = analysis.picture.pixels[..., 0].size, 1 - analysis.flat_share
    busy, haste = min(1, pixels / _BUSY_PIXELS) * min(1, unflat / _BUSY_SHARE), _BY_EFFORT[effort]
    if has_limit or effort == "best":
        haste *= _FOR_A_SIZE if has_limit else _LONG_ON_A_PHOTO if analysis.is_photo else 1
        return Policy(busy, haste, is_long=True, caution=(1, 1))
    is_foreseeable = analysis.is_continuous_tone and score >= _FINE_SCORE
    if analysis.scenes or (analysis.is_photo and (is_foreseeable or pixels > _LARGE)):
        return Policy(busy, haste, is_slow=True, caution=(1, 0.3), regret=0.03, new_palette=0.015)
    haste *= max(_WIDE_FLAT / max(pixels * analysis.flat_share**2, _WIDE_FLAT), _LEAST_IF_FLAT)
    return Policy(busy, haste, new_palette=0.005)
