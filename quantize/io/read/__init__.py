"""From a file, a PIL image or an array to a Picture. `reader.read` is the way in."""
