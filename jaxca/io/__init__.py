"""Image, raw and PSF files."""
