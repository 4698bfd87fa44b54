"""Private: planning, running and reporting a folder.

Only `work.py` reads images, and it imports numpy on first use, so a finished folder is checked without it.
"""
