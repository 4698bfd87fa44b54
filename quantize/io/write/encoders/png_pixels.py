"""The pixels of a PNG, filtered and deflated. A trial on a few rows chooses the filters and the level.

Rows of indices usually compress best as they are. Where neighbours in the palette are neighbours in
the picture, as with greys, differences win by up to a third. Rules that judge one row at a time
mislead on indices, so we ask the compressor itself, for each band of rows.
"""

import zlib
from typing import NamedTuple

import deflate
import numpy as np

from quantize.io.png_filters import AVERAGE, NONE, PAETH, SUB, UP, filtered
from quantize.io.write.compression import HIGHEST_LEVEL, Compression
from quantize.io.write.encoders.zlib_stream import is_mostly_runs, zlib_stream
from quantize.jit.threads import in_parallel, spans
from quantize.picture import Bytes

_QUICK = 6  # levels 7 to 9 take up to three times as long on indices, and gain under 1%
_THOROUGH = 9  # from here on, size matters more than time
_OPTIMAL = 10  # the first that weighs each match against its cost: 7% smaller, in 7 times the time

_SAMPLE_BYTES, _LEAST_SAMPLE_ROWS = 1 << 12, 8
_MOST_BANDS = 16
_MARGIN = 1.06  # that a filter must win by on colours, whose distant matches a sample misses
_HOPELESS = 1.06  # where Paeth loses by this much, no other filter gains anything
_LEAST_SAVING = 0.02  # If the samples promise less, the optimal level does better on plain rows throughout.
_CLOSE_CALL = 1.03  # between filtered and plain rows, at the quick level
_SMALL = 1 << 17  # bytes of rows for which any level is done in a moment
_MEDIUM = 1 << 20  # for which the highest level tries every filter and both compressors
_LARGE = 5_000_000  # and for which the optimal level would take most of a command's time
_FLAT = 0.1  # the share that flat artwork compresses to; its long matches repay a deeper search


class _Trial(NamedTuple):
    filters: Bytes  # for each row
    sample: bytes  # some rows of every band, filtered
    share: float  # of its size that the sample compresses to
    saving: float  # the share of the compressed sample that the filters save


def deflated(
    rows: Bytes, compression: Compression, *, total: int = 0, is_grey: bool = False, channels: int = 1
) -> bytes:
    """Return the zlib stream of these packed rows. `total` is the size of all frames' rows together."""
    rows, (level, adapt, threads) = np.ascontiguousarray(rows), compression
    size = max(total, rows.size)
    sparseness = 12 if level < _THOROUGH else 1 if size <= _SMALL else 4
    trial = _trial(rows, sparseness, 1 if is_grey else _MARGIN, channels, threads)
    if level >= _THOROUGH and size > _SMALL and trial.saving < _LEAST_SAVING:
        trial.filters[:] = NONE
    if adapt and level >= _THOROUGH:
        # Artwork with a busy part compresses less, but its runs still make the highest level quick.
        is_runs = size <= _MEDIUM and not trial.filters.any() and is_mostly_runs(rows.reshape(-1))
        level = _level_for(size, is_runs or trial.share <= _FLAT, level)
    is_short = size <= (_MEDIUM if compression.level == HIGHEST_LEVEL else _SMALL)
    # Where the bands disagree, plain rows throughout may win. Beside the optimal level, that is quick to try.
    is_doubtful = trial.share <= _FLAT or (level >= _OPTIMAL and size <= _LARGE and not trial.filters.all())
    if is_short or (trial.filters.any() and (is_doubtful or _repeats_from_afar(rows, trial))):
        return _best_of_whole(rows, trial.filters, channels, level, compression)
    data = filtered(rows, trial.filters, channels=channels)
    is_grainy = adapt and level == _QUICK and trial.filters.any()
    if is_grainy and len(_runs_only(trial.sample)) < _quick_size(trial.sample):
        return _runs_only(data.data)
    return zlib_stream(data, level, threads)


def _repeats_from_afar(rows: Bytes, trial: _Trial) -> bool:
    """Lines of text do. A sample misses that, and its mix of filters would break the repeats."""
    some = rows[: _MEDIUM // rows.shape[1] + 1]
    return len(deflate.zlib_compress(some.reshape(-1).data, 1)) < trial.share * some.size


def _best_of_whole(rows: Bytes, filters: Bytes, channels: int, level: int, compression: Compression) -> bytes:
    """Samples say little of a small or repetitive picture, and to compress all of it is cheap."""
    is_thorough, threads = compression.level == HIGHEST_LEVEL, compression.threads
    # One filter throughout lets all rows share their codes and matches.
    commonest = int(np.bincount(filters[filters != NONE], minlength=1).argmax())
    kinds = range(PAETH + 1) if is_thorough else {NONE, commonest}
    choices = {each.tobytes(): each for each in (*(np.full_like(filters, kind) for kind in kinds), filters)}
    ways = [filtered(rows, each, channels=channels) for each in choices.values()]
    if len(ways) > 1:
        quick = sorted(((zlib_stream(way, min(level, _QUICK), threads), way) for way in ways), key=_size_of)
        if level <= _QUICK:
            return quick[0][0]
        close = [way for stream, way in quick if len(stream) <= _CLOSE_CALL * _size_of(quick[0])]
        ways = close[: 3 if is_thorough else 1]
    tries = [(way, by_runs) for way in ways for by_runs in ((False, True) if is_thorough else (None,))]
    return min((zlib_stream(way, level, threads, by_runs) for way, by_runs in tries), key=len)


def _trial(rows: Bytes, sparseness: int, margin: float, channels: int, threads: int) -> _Trial:
    """Try the filters on at most one row in `sparseness`."""
    height, width = rows.shape
    sample_rows = max(_LEAST_SAMPLE_ROWS, _SAMPLE_BYTES // width)
    bands = spans(height, max(sample_rows * sparseness, -(-height // _MOST_BANDS)))

    def tried(band: slice, kind: int) -> tuple[float, int, bytes]:
        count = min(sample_rows, band.stop - band.start)
        top = (band.start + band.stop - count) // 2
        sample = filtered(rows, np.full(count, kind, np.uint8), top, channels).tobytes()
        return _quick_size(sample) * (1 if kind == NONE else margin), kind, sample

    def best_in(band: slice) -> tuple[float, int, bytes, float]:
        """The last is the size with no filter."""
        plain, paeth = tried(band, NONE), tried(band, PAETH)
        if paeth[0] > _HOPELESS * plain[0]:
            return *plain, plain[0]
        return *min(plain, paeth, *(tried(band, kind) for kind in (SUB, UP, AVERAGE))), plain[0]

    winners = in_parallel(best_in, bands, threads if rows.size > _SMALL else 1)
    sizes, kinds, samples, plain_sizes = zip(*winners, strict=True)
    filters, sample = np.array(kinds, np.uint8).repeat(bands[0].stop)[:height], b"".join(samples)
    return _Trial(filters, sample, sum(sizes) / len(sample), 1 - sum(sizes) / sum(plain_sizes))


def _level_for(size: int, is_flat: bool, asked: int) -> int:
    if size <= _SMALL or (is_flat and size <= _LARGE):
        return HIGHEST_LEVEL
    if asked == _THOROUGH:
        return _OPTIMAL if is_flat or size <= _LARGE else _QUICK
    return asked


def _size_of(way: tuple[bytes, Bytes]) -> int:
    return len(way[0])


def _quick_size(data: bytes) -> int:
    return len(deflate.zlib_compress(data, _QUICK))


def _runs_only(data: bytes | memoryview) -> bytes:
    """Deflate with no matches but runs. In a photo's grain the others are chance, and cost 5% more."""
    compressor = zlib.compressobj(strategy=zlib.Z_RLE)
    return compressor.compress(data) + compressor.flush()
