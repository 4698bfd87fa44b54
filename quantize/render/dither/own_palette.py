"""Sets up dithering on a palette that was built for the picture, and so lies close to its colours."""

from quantize.picture import Bytes
from quantize.points.matching import Matches
from quantize.points.spaces import Space
from quantize.points.statistics import ColourStatistics
from quantize.render.dither.diffusion.error_buffer import SELF_LIMITING
from quantize.render.dither.ditherer import Ditherer, flats_for
from quantize.render.dither.gamut.lookup_table import WHOLE_GAMUT, gamut_for
from quantize.render.dither.settings import DitherSettings
from quantize.render.dither.tables import metric_of, tables_for

# A flat area stays flat if its entry is within this many levels. Further off, dots beat a wrong tone.
FLAT_TOLERANCE = 20
# A palette with more entries than this surrounds nearly every colour of its picture.
_SPARSE = 48
# Grain in colour shows less than grain in lightness, so in a perceptual space dots may stray further in it.
_CHROMA_OF_DOTS = 0.68


def own_palette_ditherer(
    palette: Bytes,
    matches: Matches,
    space: Space,
    stats: ColourStatistics,
    style: DitherSettings,
    threads: int,
) -> Ditherer:
    chroma = _CHROMA_OF_DOTS if space.is_for_the_eye and style.mixes else 1
    chroma += (1 - chroma) * style.steadiness  # But it flickers.
    metric = metric_of(
        space.tables.cones, space.tables.mix * [[1], [chroma], [chroma]], levels=space.tables.light
    )
    is_sparse = len(palette) <= _SPARSE
    tables, gamut = tables_for(palette, metric, is_sparse), WHOLE_GAMUT
    if is_sparse and space.is_srgb and style.mixes and style.strength > SELF_LIMITING:
        gamut = gamut_for(tables.light, stats.histogram, tints=tables.light[:0], keeps_hue=False)
    is_strict = style.lossy > 0 and style.is_photo  # On artwork, dots would stray into small flat areas.
    flats = flats_for(palette, space, stats.flat_colours, FLAT_TOLERANCE, is_strict=is_strict)
    return Ditherer(palette, matches, space, stats, style, threads, tables, gamut, flats)
