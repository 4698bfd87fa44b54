"""Reduce images to a small palette."""

__version__ = "1.0.0"
