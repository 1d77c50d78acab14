"""Fitting parameters to synthetic ground truth."""
