"""Point-spread functions: their arrays, their calibration, and wave optics."""
