"""Private: turns the package's inner loops into cached machine code. numba stays here."""
