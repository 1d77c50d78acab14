"""NumPy arrays in and out, of any size: correcting, measuring, reading and developing."""
