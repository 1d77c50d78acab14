"""Image, raw, parameter, profile and PSF files."""
