"""Camera raw files."""

from jaxca.io.raw.light import Camera, Mosaic
from jaxca.io.raw.shot import Shot, read_shot

__all__ = ["Camera", "Mosaic", "Shot", "read_shot"]
