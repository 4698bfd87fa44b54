"""Measurements beside the peers, in the same run. `python -m benchmarks --help` starts here."""
