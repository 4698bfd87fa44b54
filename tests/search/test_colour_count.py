import pytest

import quantize
from tests.pictures import SAMPLES, sample


@pytest.mark.parametrize("limit", [4, 9, 30, 200])
def test_max_rmse_finds_the_fewest_colours(limit):
    result = quantize.quantize(sample(), max_rmse=limit)
    assert result.rmse <= limit
    k = len(result.palette)
    assert all(quantize.quantize(sample(), fewer).rmse > limit for fewer in range(max(1, k - 5), k))


@pytest.mark.parametrize("format", ["png", "gif"])
def test_max_size_finds_the_most_colours_that_fit(format):
    result = quantize.quantize(sample(), max_size="8KB", format=format)
    assert len(result.to_bytes()) <= 8000
    assert len(quantize.quantize(sample(), len(result.palette) + 1).to_bytes(format)) > 8000


def test_a_generous_size_gives_the_most_colours_allowed():
    assert len(quantize.quantize(sample(), 100, max_size="1MB").palette) == 100


def test_an_unreachable_target_gives_the_closest_value():
    closest = quantize.quantize(sample(), 32).rmse
    with pytest.raises(quantize.TargetError, match=f"closest is {closest:.3f}, with 32 colours") as caught:
        quantize.quantize(sample(), 32, max_rmse=1)
    assert caught.value.closest == closest
    smallest = len(quantize.quantize(sample(), 1).to_bytes())
    with pytest.raises(quantize.TargetError, match=f"closest is {smallest} bytes"):
        quantize.quantize(sample(), max_size=20)


def test_a_size_that_leaves_one_colour_says_so():
    with pytest.warns(quantize.QuantizeWarning, match="one flat colour"):
        assert len(quantize.quantize(sample(), max_size=200).palette) == 1


def test_both_targets_must_hold():
    with pytest.raises(quantize.TargetError, match="max_size="):
        quantize.quantize(sample(), max_rmse=4, max_size="2KB")


def test_a_target_never_costs_the_transparency():
    assert quantize.quantize(sample("bubbles.png"), max_rmse=255).palette[:, 3].tolist() == [0, 255]


def test_saving_in_a_bulkier_format_cannot_break_the_size(tmp_path):
    with pytest.raises(quantize.OutputError, match="max_size"):
        quantize.quantize(sample(), max_size="8KB").save(tmp_path / "out.bmp")
    assert not list(tmp_path.iterdir())


def test_skip_if_larger(tmp_path):
    assert not quantize.quantize(SAMPLES / "rocket.jpg").save(tmp_path / "a.bmp", skip_if_larger=True)
    assert quantize.quantize(SAMPLES / "coffee.png").save(tmp_path / "b.png", skip_if_larger=True)
    assert [path.name for path in tmp_path.iterdir()] == ["b.png"]
