"""What a correction found and did, as plain data. `batch/wording.py` puts it into words."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Literal, NamedTuple

from jaxca.auto.measuring.belief import Belief
from jaxca.optics.profile import Profile


class RawLens(NamedTuple):
    """The lens of a raw file, as it was found before the file was developed."""

    profile: Profile
    beliefs: Mapping[str, Belief] = MappingProxyType({})
    is_stated: bool = False  # Whether the shift is the one in the DNG's opcodes.


class RawFindings(NamedTuple):
    demosaic: Literal["joint", "libraw"]
    lens: RawLens
    why_libraw: str = ""  # If the user did not ask for it.
    was_corrected: bool = False  # Whether jaxca wrote the file, and has now corrected it again.


class Findings(NamedTuple):
    method: str
    shape: tuple[int, ...]
    # Why the pixels are the input's, unless that is for want of visible fringes.
    idle: Literal["strength", "mask", "same pixels"] | None = None
    profile: Profile | None = None  # For a method that undoes a lens.
    beliefs: Mapping[str, Belief] = MappingProxyType({})  # Empty for a profile that was given.
    stages: tuple[str, ...] = ()  # The names of those that made the change.
    is_tuned: bool = False  # Whether the user set the false color filter, and so expects it to run.
    raw: RawFindings | None = None

    @property
    def changed(self) -> bool:
        return bool(self.stages) and not self.idle
