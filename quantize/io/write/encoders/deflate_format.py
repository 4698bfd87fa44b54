"""The limits and constants of deflate (RFC 1951)."""

import numpy as np

WINDOW = 1 << 15  # how far back a match may reach
SHORTEST, LONGEST = 3, 258  # of a match
END_OF_BLOCK = 256
EMPTY_STORED_BLOCK = b"\0\0\xff\xff"  # after its first three bits, and padding to a whole byte
HEADER_ORDER = np.array([16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15], np.uint8)
