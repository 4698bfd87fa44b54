"""Private: how close a result is to its original, and how good a clustering is."""
