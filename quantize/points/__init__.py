"""Private: colour spaces, and the way from pixels to weighted points."""
