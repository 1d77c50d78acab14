"""What a method must offer to run on tiles."""

from typing import Any, NamedTuple, Protocol

from jaxtyping import Array, Int

from jaxca.planes import Plane, Planes


class Place(NamedTuple):
    """Where a window lies in its frame."""

    origin: Int[Array, "2"]  # Row and column of the first pixel inside the margin.
    frame: Int[Array, "2"]  # Height and width of the whole frame.


class Method(Protocol):
    """Whatever fixes the compiled code is a field; whatever may change between calls is in `values`."""

    @property
    def margin(self) -> tuple[int, int]:
        """The rows and columns around a window's result. Beyond the frame, edges are replicated."""

    def __call__(self, planes: Planes, place: Place, values: Any) -> tuple[Plane, Plane]:
        """Correct red and blue, which come and go in the method's `encoding`."""
