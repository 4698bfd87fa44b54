"""One file per method, each with a function `fit`. `registry.py` lists them."""
