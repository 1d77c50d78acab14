"""Camera raw files."""

from jaxca.io.raw.shot import Mosaic, Shot, read_shot

__all__ = ["Mosaic", "Shot", "read_shot"]
