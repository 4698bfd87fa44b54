"""From indices to a file. `writer.encode` is the way in."""
