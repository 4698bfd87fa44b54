"""Fits `_ROUNDING` in `measures/ssimulacra2.py`, and reports how far our scores are from libjxl's.

    python -m benchmarks.fit_score FOLDER...

Every other picture of the sample is kept out of the fit.
"""

import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image

import quantize
from benchmarks.agreement import libjxls_score
from quantize.measures import ssimulacra2

MOST_FILES, MOST_PIXELS = 24, 2_000_000
SAFETY = 0.1  # We aim this far under libjxl's score, because too high a one would let `--quality` miss.
Pair = tuple[ssimulacra2.Reference, ssimulacra2.Shown, float]


def pairs_of(path: Path) -> Iterator[Pair]:
    pixels = np.asarray(Image.open(path).convert("RGBA"))
    if min(pixels.shape[:2]) < ssimulacra2.LEAST_SIDE or pixels[..., 0].size > MOST_PIXELS:
        return
    reference = ssimulacra2.Reference(ssimulacra2.Shown(pixels), is_kept=True)
    with tempfile.TemporaryDirectory() as folder:
        Image.fromarray(pixels).save(original := Path(folder, "a.png"), compress_level=1)
        for quality in (80, 91):
            (result := quantize.quantize(pixels, quality=quality)).save(other := Path(folder, "b.png"))
            if result.rmse:
                score = libjxls_score(original, other)
                yield reference, ssimulacra2.Shown(result.indices, result.palette[:]), score


def gaps(pairs: list[Pair]) -> np.ndarray:
    return np.array([reference.score(other) - score for reference, other, score in pairs])


def misfit(pairs: list[Pair]) -> float:
    return float(((gaps(pairs) + SAFETY) ** 4).sum())


def main() -> None:
    folders = sys.argv[1:]
    warnings.simplefilter("ignore", quantize.QuantizeWarning)
    listed = [sorted(Path(folder).glob("*.png")) for folder in folders]
    paths = [path for files in listed for path in files[:: max(1, len(files) // MOST_FILES)]]
    fitted, unseen = (
        [pair for path in half for pair in pairs_of(path)] for half in (paths[::2], paths[1::2])
    )
    rounding, least = ssimulacra2._ROUNDING, misfit(fitted)
    for factor in (0.5, 2, 0.7, 1.4, 0.85, 1.2):
        # X has no weight to speak of, so it follows Y.
        for part in (np.s_[:2], np.s_[2:], *(np.s_[:, step] for step in range(3))):
            while True:
                rounding[part] *= factor
                if (error := misfit(fitted)) >= 0.995 * least:
                    rounding[part] /= factor
                    break
                least = error
    channels, steps = (rounding[:, 0] / rounding[1, 0]).round(2), (rounding[1] / 1e-15).round(1)
    print(f"_ROUNDING = 1e-15 * np.outer({channels.tolist()}, {steps.tolist()})")
    found, is_high = gaps(unseen), np.array([score for *_, score in unseen]) > 90
    for label, chosen in (("up to 90", found[~is_high]), ("over 90", found[is_high])):
        print(
            f"{len(chosen)} unseen scores {label}: {chosen.min():+.2f} to {chosen.max():+.2f} from libjxl's"
        )


if __name__ == "__main__":
    main()
