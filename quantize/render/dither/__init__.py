"""Dithering and lossy mapping. `frames.dither_frames` is the way in."""
