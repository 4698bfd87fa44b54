"""How hard an encoder is asked to compress."""

from typing import NamedTuple

HIGHEST_LEVEL = 12


class Compression(NamedTuple):
    """What every encoder gets beside its image."""

    level: int  # libdeflate's, from 1 to 12
    adapt: bool  # whether a trial may move the level to where the time pays
    threads: int  # never changes the bytes
