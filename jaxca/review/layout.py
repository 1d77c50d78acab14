"""How the frame that is corrected lies in the picture that is shown."""

from typing import NamedTuple

from jaxca.io.photo import Photo, development_of, mirrorings

Point = tuple[float, float]  # Down and right, in pixels from the corner.


class Layout(NamedTuple):
    frame: tuple[int, int]  # Its height and width.
    rows: range  # Those of the frame that are shown.
    columns: range
    orientation: int

    @classmethod
    def of(cls, photo: Photo, is_developed: bool) -> "Layout":
        """A photograph that `is_developed` was corrected as the sensor's whole frame."""
        development = development_of(photo) if is_developed else None
        height, width = (development or photo).pixels.shape[:2]
        rows, columns = development.crop if development else (slice(None),) * 2
        orientation = development.orientation if development else photo.orientation
        return cls((height, width), range(height)[rows], range(width)[columns], orientation)

    @property
    def shape(self) -> tuple[int, int]:
        """Of the picture."""
        height, width = len(self.rows), len(self.columns)
        return (width, height) if self.orientation > 4 else (height, width)

    def in_frame(self, point: Point) -> Point:
        down, right = self._mirrored(*point[:: -1 if self.orientation > 4 else 1])
        return down + self.rows.start, right + self.columns.start

    def in_picture(self, point: Point) -> Point:
        down, right = self._mirrored(point[0] - self.rows.start, point[1] - self.columns.start)
        return (right, down) if self.orientation > 4 else (down, right)

    def _mirrored(self, down: float, right: float) -> Point:
        reverses_rows, reverses_columns = mirrorings(self.orientation)
        return (
            len(self.rows) - down if reverses_rows else down,
            len(self.columns) - right if reverses_columns else right,
        )
