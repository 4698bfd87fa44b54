"""Private: maps pixels to a palette, with or without dithering."""
