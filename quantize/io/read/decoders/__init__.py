"""One module per kind of input. Each returns a `Decoded`, and is imported only when needed."""
