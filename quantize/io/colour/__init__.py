"""What samples mean: profiles, colours as people write them, and backgrounds."""
