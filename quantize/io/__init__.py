"""Decoding, encoding and palette files. Pillow stays here."""
