"""Fits `_ROUNDING` in `measures/ssimulacra2.py`, and reports how far our scores are from libjxl's.

    python -m benchmarks.fit_score PROGRAM FOLDER...

PROGRAM is libjxl's `ssimulacra2`. Every other picture of the sample is kept out of the fit.
"""

import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image

import quantize
from quantize.measures import ssimulacra2

MOST_FILES, MOST_PIXELS = 24, 2_000_000
Pair = tuple[ssimulacra2.Reference, ssimulacra2.Shown, float]


def pairs_of(program: str, path: Path) -> Iterator[Pair]:
    pixels = np.asarray(Image.open(path).convert("RGBA"))
    if min(pixels.shape[:2]) < 8 or pixels[..., 0].size > MOST_PIXELS:
        return
    reference = ssimulacra2.Reference(ssimulacra2.Shown(pixels), is_kept=True)
    with tempfile.TemporaryDirectory() as folder:
        Image.fromarray(pixels).save(original := Path(folder, "a.png"), compress_level=1)
        for quality in (80, 91):
            (result := quantize.quantize(pixels, quality=quality)).save(other := Path(folder, "b.png"))
            if result.rmse:
                score = float(
                    subprocess.run([program, original, other], capture_output=True, check=True).stdout
                )
                yield reference, ssimulacra2.Shown(result.indices, result.palette[:]), score


def gaps(pairs: list[Pair]) -> np.ndarray:
    return np.array([reference.score(other) - score for reference, other, score in pairs])


def main() -> None:
    program, *folders = sys.argv[1:]
    warnings.simplefilter("ignore", quantize.QuantizeWarning)
    listed = [sorted(Path(folder).glob("*.png")) for folder in folders]
    paths = [path for files in listed for path in files[:: max(1, len(files) // MOST_FILES)]]
    fitted, unseen = (
        [pair for path in half for pair in pairs_of(program, path)] for half in (paths[::2], paths[1::2])
    )
    rounding, least = ssimulacra2._ROUNDING, (gaps(fitted) ** 4).sum()
    for factor in (0.5, 2, 0.7, 1.4, 0.85, 1.2):
        for channels in (np.s_[:2], np.s_[2:]):  # X has no weight to speak of, so it follows Y.
            while True:
                rounding[channels] *= factor
                if (error := (gaps(fitted) ** 4).sum()) >= 0.995 * least:
                    rounding[channels] /= factor
                    break
                least = error
    print("_ROUNDING =", [float(f"{each:.2g}") for each in rounding])
    found, is_high = gaps(unseen), np.array([score for *_, score in unseen]) > 90
    for label, chosen in (("up to 90", found[~is_high]), ("over 90", found[is_high])):
        print(
            f"{len(chosen)} unseen scores {label}: {chosen.min():+.2f} to {chosen.max():+.2f} from libjxl's"
        )


if __name__ == "__main__":
    main()
