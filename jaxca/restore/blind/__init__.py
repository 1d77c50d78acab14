"""The blind fit: from a photograph's edges and spectra to a blur that varies over its frame."""
