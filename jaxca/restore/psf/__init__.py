"""Point-spread functions: their arrays, their calibration, and their blind fit by wave optics."""
