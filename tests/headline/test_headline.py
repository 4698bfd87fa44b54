"""Real pictures keep their score and their size.

After a change that is meant to move them, `python -m tests.headline.test_headline` prints the new table.
"""

import io
from pathlib import Path

import pytest

import quantize
from quantize.io.write.encoders import png_pixels
from quantize.render.dither.model_based import palette_tuning
from quantize.search import policy
from tests.pictures import SAMPLES

# It applies to the bytes, and to the score's distance from 100.
SLACK = 1.02
# The picture, the options, the least score and the most bytes.
CASES = [
    ("coffee.png", {"preset": "photo"}, 87.5, 142651),
    ("astronaut.png", {"preset": "photo", "colors": 32}, 53.9, 63913),
    ("chelsea.png", {"preset": "web"}, 87.9, 72834),
    ("coffee.png", {"quality": 75}, 75, 67491),
    ("astronaut.png", {"quality": 75}, 75, 65712),
    ("chelsea.png", {"max_size": "50KB"}, 56.3, 49500),
    ("chelsea.png", {"quality": 90, "max_size": "50KB"}, 82.9, 49785),
    ("screenshot.png", {"preset": "web"}, 93.1, 29441),
    ("screenshot.png", {"quality": 85}, 85, 18576),
    ("chart.png", {"preset": "photo"}, 94.3, 12177),
    ("chart.png", {"quality": 80}, 80, 8280),
    ("icon.png", {"preset": "photo"}, 94.3, 6315),
    ("icon.png", {"quality": 80}, 80, 2431),
    ("clip.webp", {"preset": "web", "format": "gif"}, 89.3, 175566),
    ("clip.webp", {"quality": 70, "format": "gif"}, 70, 104547),
]

pytestmark = pytest.mark.filterwarnings("ignore::quantize.QuantizeWarning")


def measured(name, options):
    path = SAMPLES / name if (SAMPLES / name).exists() else Path(__file__).with_name(name)
    file = quantize.quantize(path, **options).to_bytes()
    return quantize.ssimulacra2(path, io.BytesIO(file)), len(file)


def check(name, options, least_score, most_bytes):
    score, size = measured(name, options)
    assert 100 - score <= SLACK * (100 - least_score)
    assert size <= SLACK * most_bytes


@pytest.mark.parametrize("case", CASES, ids=lambda case: "-".join(map(str, [case[0], *case[1].values()])))
def test_a_picture_is_as_good_and_as_small_as_it_was(case):
    check(*case)


@pytest.mark.parametrize(
    ("module", "constant", "value", "option"),
    [
        (policy, "_BYTES", 10000, "quality"),
        (png_pixels, "_OPTIMAL", 9, "preset"),
        (palette_tuning, "_STRIDE", 0, "preset"),
    ],
    ids=["search", "deflate level", "palette tuning"],
)
def test_the_table_notices_one_spoilt_constant(module, constant, value, option, monkeypatch):
    monkeypatch.setattr(module, constant, value)
    with pytest.raises(AssertionError):
        for case in CASES:
            if option in case[1]:
                check(*case)


if __name__ == "__main__":
    for name, options, _, _ in CASES:
        score, size = measured(name, options)
        print(f"    {(name, options, min(round(score, 1), options.get('quality', 100)), size)},")
