"""Compiling, its cache, tiles and devices. It knows no method."""
