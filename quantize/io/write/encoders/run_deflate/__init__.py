"""Deflate (RFC 1951) for data that is mostly runs of one byte, as flat artwork is.

libdeflate's best level searches at every byte of a run, which takes most of a chart's time. Searching only
where runs begin and end is several times quicker, and leaves time to search deeper.
"""
