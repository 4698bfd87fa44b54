"""MP4, MOV, MKV, WebM and AVI, through the optional PyAV. Times are in milliseconds."""

import struct
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from itertools import chain
from typing import IO, Any

from quantize.io.colour.icc import profile_of_cicp
from quantize.io.read import timing
from quantize.io.read.decoding import Decoded, Frame, Request
from quantize.io.read.resizing import size_for
from quantize.io.read.streams import DEMUXERS
from quantize.picture import Bytes, Tags

# By the signs of the display matrix's a, b, c and d, as EXIF numbers them.
_ORIENTATIONS = {
    (-1, 0, 0, 1): 2,
    (-1, 0, 0, -1): 3,
    (1, 0, 0, -1): 4,
    (0, 1, 1, 0): 5,
    (0, 1, -1, 0): 6,
    (0, -1, -1, 0): 7,
    (0, -1, 1, 0): 8,
}
_UNSPECIFIED = 2
_WIDE_PRIMARIES, _HDR_TRANSFERS = (9, 11, 12), (16, 18)  # players show all others as sRGB
_DECODERS_OF_ALPHA = {"vp8": "libvpx", "vp9": "libvpx-vp9"}  # FFmpeg's own drop a WebM's alpha
_MOST_THREADS = 4  # each holds frames of its own
_MISSING_AT_THE_END = 500  # less than this is only a loosely stated length


def decode(file: IO[bytes], request: Request, file_format: str) -> Decoded:
    """Decode the wanted stretch of the main video stream."""
    try:
        import av  # noqa: F401
    except ImportError as fault:
        raise request.missing_extra("video", "video") from fault
    request.leave_out("it is a video")
    clip = _Clip(file, DEMUXERS[file_format], request)
    first = clip.first
    orientation, full_size = _orientation(first), _with_square_pixels(first, clip.pixel_aspect)
    size = final_size = size_for(full_size, orientation, request)
    # Scaling as the colours are converted is several times as fast, but cannot crop or weigh by alpha.
    has_alpha = first.format.has_palette or any(part.is_alpha for part in first.format.components)
    if has_alpha or request.fill:
        size = first.width, first.height
    frames = clip.frames(size, "rgba" if has_alpha else "rgb24")
    tags = Tags(_profile(first))
    decoded = Decoded(size, "RGB", frames, 1, tags, orientation, full_size, is_retimed=True)
    if request.frame is not None:
        return replace(decoded, frames=_picked(frames, request))
    return replace(decoded, count=clip.count(final_size), is_counted=False)


class _Clip:
    """One video stream. Each pass over it opens it afresh, since not every file can seek to its start."""

    def __init__(self, file: IO[bytes], demuxer: str, request: Request) -> None:
        self.file, self.demuxer, self.request = file, demuxer, request
        self.start, self.end = timing.stretch_of(request)
        self.origin = 0  # the timestamp of the first frame
        with self._opened() as (container, stream):
            self.first: Any = next(_pictures(container, stream), None)
            if self.first is None:
                raise EOFError
            self.tick = 1000 * stream.time_base
            self.usual_duration = float(1000 / (stream.guessed_rate or stream.average_rate or 25))
            self.pixel_aspect = float(stream.sample_aspect_ratio or 1)
            first_packet = stream.start_time or 0
            self.stated_length = self._stated_length(container, stream)
        request.check_size(self.first.width, self.first.height)
        self.origin = self._stamp(self.first) or 0
        # In an AVI, a frame has the stamp of the later packet that made the decoder give it up.
        self.lag = float((self.origin - first_packet) * self.tick) if demuxer == "avi" else 0

    def count(self, size: tuple[int, int]) -> int:
        """Return about how many frames are wanted, without decoding any. Refuses too many."""
        count, reached, fps = 0, 0.0, self.request.fps
        with self._opened(self.start) as (container, stream):
            for packet in container.demux(stream):
                if not packet.size or packet.is_discard:
                    continue
                if packet.dts is not None and (packet.dts - self.origin) * self.tick + self.lag >= self.end:
                    reached = self.end
                    break
                time = self._time(packet, reached) + self.lag
                reached = max(reached, time + self._duration(packet))
                count += self.start - timing.SLACK <= time < self.end - timing.SLACK
                self.request.check_size(
                    *size, timing.frames_until(reached, fps, self.request) if fps else count, or_more=True
                )
        if reached + _MISSING_AT_THE_END < min(self.stated_length, self.end):
            self.request.warn(f"it ends at {reached / 1000:g} seconds, before it should; it may be truncated")
        if 0 < reached <= self.start:
            raise timing.starts_too_late(reached, self.request)
        return max(1, timing.frames_until(reached, fps, self.request) if fps else count)

    def frames(self, size: tuple[int, int], layout: str) -> Iterator[Frame]:
        """Yield the wanted frames. Only those are converted to RGB."""
        from av.video.reformatter import VideoReformatter

        scaler = VideoReformatter()

        def lasting(timed: Iterator[tuple[float, Any]], time: float, shown: Any) -> Iterator[Frame]:
            for next_time, following in timed:
                yield Frame(_converted(shown, scaler, size, layout), next_time - time)
                time, shown = next_time, following
            yield Frame(_converted(shown, scaler, size, layout), self._duration(shown))

        with closing(self._timed()) as timed:
            time, shown = next(timed)
            yield from timing.retimed(lasting(timed, time, shown), self.request, time)

    def _timed(self) -> Generator[tuple[float, Any]]:
        """Yield the time and picture of each frame, from one that is not after the start."""
        for start in (self.start, 0):
            with self._opened(start) as (container, stream):
                pictures = _pictures(container, stream)
                first = next(pictures, None)
                if first is None or (start and self._time(first, self.end) > start + timing.SLACK):
                    continue  # the seek overshot
                time = None
                for picture in chain([first], pictures):
                    expected = 0 if time is None else time + self.usual_duration
                    stated = self._time(picture, expected)
                    time = stated if time is None or stated > time else expected
                    yield time, picture
                return

    @contextmanager
    def _opened(self, start: float = 0) -> Iterator[tuple[Any, Any]]:
        import av

        self.file.seek(0)
        # FFmpeg gets our open file and no protocol to open another, and does not choose the demuxer.
        options = {"protocol_whitelist": "none", "max_pixels": str(min(self.request.max_pixels, 2**31 - 1))}
        # Before PyAV 19, a title that is not UTF-8 is an error unless we say otherwise.
        lenient: Any = {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}
        with av.open(self.file, "r", self.demuxer, options, **lenient) as container:
            stream: Any = container.streams.best("video")
            if stream is None or stream.disposition & av.stream.Disposition.attached_pic:
                raise self.request.refusal("it holds no video; give a file that does")
            if (codec := stream.codec_context) is None:
                raise self.request.refusal("its video codec is not supported; export it as H.264")
            self.request.check_size(codec.width or 1, codec.height or 1)
            codec.thread_type, codec.thread_count = "AUTO", min(self.request.threads, _MOST_THREADS)
            if start and not self.first.format.has_palette:  # a palette comes once, at the beginning
                with suppress(av.FFmpegError):  # then we decode our way there
                    container.seek(self.origin + int(start / self.tick), stream=stream)
            yield container, stream

    def _stamp(self, frame_or_packet: Any) -> int | None:
        # AVI stores only the order of decoding, and FFmpeg's guesses at the other are out of order.
        return frame_or_packet.dts if self.demuxer == "avi" else frame_or_packet.pts

    def _time(self, frame_or_packet: Any, otherwise: float) -> float:
        stamp = self._stamp(frame_or_packet)
        return otherwise if stamp is None else float((stamp - self.origin) * self.tick)

    def _duration(self, frame_or_packet: Any) -> float:
        return float((frame_or_packet.duration or 0) * self.tick) or self.usual_duration

    def _stated_length(self, container: Any, stream: Any) -> float:
        ticks = stream.frames if self.demuxer == "avi" else stream.duration
        if ticks or len(container.streams) > 1:  # the sound may last longer
            return float((ticks or 0) * self.tick)
        return ((container.duration or 0) - (container.start_time or 0)) / 1000


def _pictures(container: Any, stream: Any) -> Iterator[Any]:
    import av

    decoder = stream.codec_context
    tags = {key.lower(): value for key, value in stream.metadata.items()}
    if (
        tags.get("alpha_mode") == "1"
        and (name := _DECODERS_OF_ALPHA.get(decoder.name)) in av.codecs_available
    ):
        decoder = av.CodecContext.create(str(name), "r")
    for packet in container.demux(stream):
        yield from decoder.decode(packet)


def _converted(picture: Any, scaler: Any, size: tuple[int, int], layout: str) -> Iterator[Bytes]:
    from av.video.reformatter import Interpolation as How

    # Like players, take a video that names no matrix for BT.709 if it is larger than a DVD.
    is_hd = picture.width >= 1280 or picture.height > 576
    matrix = "ITU709" if picture.colorspace == _UNSPECIFIED and is_hd else None
    how = How.LANCZOS | How.FULL_CHR_H_INT | How.FULL_CHR_H_INP | How.ACCURATE_RND | How.BITEXACT
    yield scaler.reformat(picture, *size, layout, matrix, interpolation=how, threads=1).to_ndarray()


def _picked(frames: Iterator[Frame], request: Request) -> Iterator[Frame]:
    count = 0
    for count, frame in enumerate(frames, 1):
        if count - 1 == request.frame:
            yield frame
            return
    request.frames_of(count)


def _orientation(picture: Any) -> int:
    matrix = picture.side_data.get("DISPLAYMATRIX")
    if matrix is None:
        return 1
    a, b, _, c, d = struct.unpack_from("=5i", bytes(matrix))
    nearest = (a, 0, 0, d) if abs(a) >= abs(b) else (0, b, c, 0)
    signs: Any = tuple((value > 0) - (value < 0) for value in nearest)
    return _ORIENTATIONS.get(signs, 1)


def _with_square_pixels(picture: Any, aspect: float) -> tuple[float, float]:
    """Like browsers, stretch one side and never shrink the other."""
    return picture.width * max(aspect, 1), picture.height / min(aspect, 1)


def _profile(picture: Any) -> bytes | None:
    primaries = picture.color_primaries if picture.color_primaries in _WIDE_PRIMARIES else _UNSPECIFIED
    transfer = picture.color_trc if picture.color_trc in _HDR_TRANSFERS else _UNSPECIFIED
    return profile_of_cicp(primaries, transfer)
