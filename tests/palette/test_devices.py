"""Catalogues and grids, from the outside."""

import numpy as np
import pytest

import quantize
from tests.pictures import sample


@pytest.mark.parametrize("options", [{}, {"preset": "photo"}, {"max_rmse": 22}, {"keep": "#00f"}])
def test_a_catalogue_gives_its_best_entries_with_their_names(options):
    catalogue = quantize.read_palette("pico-8") if not options else quantize.read_palette("web-safe")
    result = quantize.quantize(sample(), 10, palette=catalogue, **options)
    assert len(result.palette) <= 10
    assert set(result.palette.hex) <= set(catalogue.hex)
    assert ("#0000ff" in result.palette.hex) == ("keep" in options)
    if not options:
        assert result.palette.names == [
            catalogue.names[catalogue.hex.index(each)] for each in result.palette.hex
        ]


@pytest.mark.parametrize("options", [{}, {"preset": "web"}, {"quality": 10}, {"method": "wu"}])
@pytest.mark.parametrize("name", ["coffee.png", "bubbles.png"])
def test_every_entry_lies_on_the_grid(name, options):
    palette = quantize.quantize(sample(name), 64, bits=4, **options).palette[:]
    assert not (palette % 17).any()
    assert len(np.unique(palette, axis=0)) == len(palette) > 1
