"""Private: the methods that cluster weighted points, and the way from their centres to a palette."""
