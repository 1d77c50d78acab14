"""Blind measurement of a lens: patches in, a `Profile` out."""
