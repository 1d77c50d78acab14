"""Camera raw files."""

from jaxca.io.raw.shot import Camera, Mosaic, Shot, read_shot

__all__ = ["Camera", "Mosaic", "Shot", "read_shot"]
