"""LibRaw's AHD on a bare RGGB mosaic, as a peer."""

import io

import numpy as np
import rawpy
import tifffile

WHITE = 16383


def as_dng(mosaic: np.ndarray) -> bytes:
    file, counts = io.BytesIO(), (mosaic.clip(0, 1) * WHITE).round().astype(np.uint16)
    tags = [
        (50706, "B", 4, (1, 4, 0, 0)),
        (33421, "H", 2, (2, 2)),
        (33422, "B", 4, (0, 1, 1, 2)),
        (50717, "H", 1, WHITE),
    ]
    tifffile.imwrite(file, counts, photometric="cfa", extratags=tags, metadata=None)
    return file.getvalue()


def ahd(dng: bytes) -> np.ndarray:
    """Sixteen bits, with no change of color or tone."""
    with rawpy.imread(io.BytesIO(dng)) as raw:
        return raw.postprocess(
            demosaic_algorithm=rawpy.DemosaicAlgorithm.AHD,
            user_wb=[1, 1, 1, 1],
            output_color=rawpy.ColorSpace.raw,
            gamma=(1, 1),
            no_auto_bright=True,
            adjust_maximum_thr=0,
            output_bps=16,
        )
