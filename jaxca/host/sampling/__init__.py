"""Choosing and cutting the parts of a frame that measuring looks at."""
