"""One module per output format. Each `encode` expects an image that already fits its format."""
