"""What a pixel's dtype implies. It needs no JAX, so that files can be read while JAX imports."""

import numpy as np


def white_level(dtype: np.dtype) -> float:
    return float(np.iinfo(dtype).max) if np.issubdtype(dtype, np.integer) else 1.0


def working_dtype(dtype: np.dtype) -> np.dtype:
    """Integers travel to the device as they are, in native byte order; floats as float32."""
    return dtype.newbyteorder("=") if dtype.kind == "u" else np.dtype(np.float32)
