"""Private: planning, running and reporting a folder, or several files.

Only workers read images, and they import numpy on first use, so a finished folder is checked without it.
"""
