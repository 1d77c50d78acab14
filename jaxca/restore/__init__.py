"""Inverse problems: deconvolution, PSF calibration and joint demosaicking."""
